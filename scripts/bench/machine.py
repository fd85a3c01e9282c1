"""make bench: whole processes on one machine, text file in to result file out, beside the libraries in peers.py."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bench import common
from bench.common import FOLDER, MRGRAPH, process, table

TOL = 5.7e-8  # what the peers' rule, an L1 change below 1e-8, guarantees
PEERS = {
    "scipy-csr": "pyarrow + SciPy (CSR)",
    "scipy-coo": "pyarrow + SciPy (COO)",
    "igraph": "igraph",
    "networkit": "NetworKit",
}
OUT = FOLDER / "result.tsv"


def _result() -> Any:
    return pd.read_csv(OUT, sep="\t", header=None, index_col=0, engine="pyarrow")[1].sort_index()


def _peer(library: str, program: str, graph: Path, *source: str) -> tuple[float, int]:
    return process(sys.executable, Path(__file__).with_name("peers.py"), library, program, graph, OUT, *source)


def _ranked(name: str, graph: Path, peers: dict[str, str]) -> Iterator[list[object]]:
    process(*MRGRAPH, "pagerank", graph, "-q", "--tol", 1e-11, "--verify", "-o", OUT)
    exact, ours = _result(), 0.0
    for library, title in {"": "**mrgraph**", **peers}.items():
        seconds, peak = (
            _peer(library, "pagerank", graph)
            if library
            else process(*MRGRAPH, "pagerank", graph, "-q", "--tol", TOL, "-o", OUT)
        )
        error, ours = float(np.abs(_result() - exact).sum(skipna=False)), ours or seconds
        assert error < TOL, f"{title} is off by {error}"
        yield [name if not library else "", title, seconds, f"{seconds / ours:.1f}", peak, f"{error:.0e}"]


_HEADER = ["graph", "by", "seconds", "times ours", "peak MB", "L1 error"]


def pagerank() -> None:
    graphs = {common.web_name(): common.web(), "Kronecker 20": common.kronecker(20), "tiled 10 times": common.tiled(10)}
    table("PageRank", _HEADER, (row for name, graph in graphs.items() for row in _ranked(name, graph, PEERS)))


def names() -> None:
    table("Named vertices", _HEADER, _ranked("10M edges, URLs", common.urls(), {"pandas-igraph": "pandas + igraph"}))


def traversals() -> None:
    graph = common.kronecker(20)
    with open(graph) as file:
        source = file.readline().split()[0]

    def rows(program: str, *arguments: str) -> Iterator[list[object]]:
        ours, _ = process(*MRGRAPH, program, graph, "-q", "-o", OUT, *arguments)
        expected, times = _result(), []
        for library in ("scipy-csr", "igraph", "networkit"):
            times.append(_peer(library, program, graph, source)[0])
            same = (
                pd.factorize(_result())[0] == pd.factorize(expected)[0]
                if program == "components"
                else _result() == expected
            )
            assert same.all(), f"{library} disagrees"
        yield [program, ours, *times, f"{min(times) / ours:.1f}"]

    header = ["program", "mrgraph", "pyarrow + SciPy", "igraph", "NetworKit", "fastest / ours"]
    table("Kronecker 20, seconds", header, [*rows("components"), *rows("bfs", "--source", source)])


def scaling() -> None:
    def rows() -> Iterator[list[object]]:
        for graph in (
            common.written("three.tsv", lambda: [(np.arange(3), np.arange(1, 4))]),
            *map(common.tiled, (1, 10, 50)),
        ):
            with open(graph, "rb") as file:
                edges = sum(block.count(b"\n") for block in iter(lambda: file.read(1 << 24), b""))
            seconds, peak = process(*MRGRAPH, "pagerank", graph, "-q", "--tol", TOL, "-o", OUT)
            yield [
                edges,
                seconds,
                f"{seconds / edges * 1e9:.0f}" if edges > 3 else "",
                peak,
                round(20 * edges / 1e6 + 150),
            ]

    table("Growth", ["edges", "seconds", "ns an edge", "peak MB", "20 bytes an edge + 150 MB"], rows())


if __name__ == "__main__":
    common.main([pagerank, names, traversals, scaling])
