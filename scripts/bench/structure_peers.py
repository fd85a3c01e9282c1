"""What a user would otherwise run for a graph's structure: -m bench.structure_peers LIBRARY ALGORITHM INPUT OUTPUT LOG

It goes from file to file, and adds to LOG the seconds of the computation alone, without building the library's graph.
Ids that no edge has become isolated vertices, which change no other vertex's value, and are not written.
"""

import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

from bench.peers import in_use, read

TOL = 1e-6
Computation = Callable[[], list[Any]]  # It returns the result's columns.


def _simple(sources: Any, targets: Any) -> tuple[Any, Any]:
    """NumPy drops loops and repeats much faster than the libraries do."""
    keys = np.minimum(sources, targets).astype(np.int64) << 32 | np.maximum(sources, targets)
    keys = np.sort(keys[sources != targets])
    keys = keys[np.append(True, keys[1:] != keys[:-1])]
    return keys >> 32, keys & 0xFFFFFFFF


def scipy(algorithm: str, sources: Any, targets: Any, size: int) -> Computation:
    from scipy import sparse
    from scipy.sparse import csgraph, linalg

    matrix = sparse.csr_array((np.ones(len(sources)), (sources, targets)), (size, size))

    def hits() -> list[Any]:
        product = linalg.LinearOperator((size, size), lambda vector: matrix.T @ (matrix @ vector), dtype=float)
        authority = np.abs(linalg.eigsh(product, 1, v0=np.ones(size), tol=TOL)[1][:, 0])
        return [scores / scores.sum() for scores in (authority, matrix @ authority)]

    return hits if algorithm == "hits" else lambda: [csgraph.connected_components(matrix, connection="strong")[1]]


def networkit(algorithm: str, sources: Any, targets: Any, size: int) -> Computation:
    import networkit as nk

    ends = _simple(sources, targets) if algorithm in ("cores", "triangles") else (sources, targets)
    graph = nk.GraphFromCoo(tuple(end.astype(np.uint64) for end in ends), size, directed=algorithm == "scc")
    computations: dict[str, Computation] = {
        "scc": lambda: [nk.components.StronglyConnectedComponents(graph).run().getPartition().getVector()],
        "cores": lambda: [nk.centrality.CoreDecomposition(graph).run().scores()],
        "triangles": lambda: [nk.centrality.LocalClusteringCoefficient(graph, turbo=True).run().scores()],
        "communities": lambda: [nk.community.PLM(graph).run().getPartition().getVector()],
    }
    return computations[algorithm]


def igraph(algorithm: str, path: str) -> Computation:
    """Its own reader is faster than building its graph from arrays."""
    import igraph

    graph = igraph.Graph.Read_Edgelist(path, directed=algorithm in ("scc", "hits"))
    if algorithm in ("cores", "triangles"):
        graph.simplify()
    computations: dict[str, Computation] = {
        "scc": lambda: [graph.connected_components("strong").membership],
        "cores": lambda: [graph.coreness()],
        "triangles": lambda: [graph.transitivity_local_undirected(mode="zero")],
        "communities": lambda: [graph.community_leiden("modularity").membership],
        "hits": lambda: [np.divide(scores, sum(scores)) for scores in (graph.authority_score(), graph.hub_score())],
    }
    return computations[algorithm]


def main(library: str, algorithm: str, path: str, output: str, log: str) -> None:
    sources, targets, size = read(path)
    if library == "igraph":
        computation = igraph(algorithm, path)
    else:
        computation = {"scipy": scipy, "networkit": networkit}[library](algorithm, sources, targets, size)
    started = time.perf_counter()
    columns = computation()
    with open(log, "a") as file:
        print(time.perf_counter() - started, file=file)
    names = np.flatnonzero(in_use(sources, targets, size))
    table = {"name": names, **{str(index): np.asarray(column)[names] for index, column in enumerate(columns)}}
    csv.write_csv(pa.table(table), output, csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none"))


if __name__ == "__main__":
    main(*sys.argv[1:])
