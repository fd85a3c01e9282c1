"""The Python functions. docs/python.md lists their options, which are those of the command line."""

import operator
import os
from collections.abc import Mapping
from typing import Any, Unpack, cast

from mrgraph.formats.loaded import LoadedGraph
from mrgraph.keyword_types import Keywords, ReadKeywords
from mrgraph.model.plan import AlgorithmSpec
from mrgraph.results.report import PrepareReport, UpdateReport
from mrgraph.results.result import Result
from mrgraph.route.weights import offering_unweighted
from mrgraph.workflows import loading, running
from mrgraph.workflows.keywords import public, reading_options, split_options


def _run(spec: AlgorithmSpec, source: Any, options: Keywords, seeds: Any = None) -> Any:
    """Return a Result, or for some algorithms Totals or an EdgeList."""
    reading, run_options = split_options(options, source)
    return running.run(spec, source, seeds, reading, run_options)


@public
def pagerank(source: Any, *, damping: float = 0.85, seeds: Any = None, **options: Unpack[Keywords]) -> Result:
    """Rank the vertices, by Brin and Page, "The Anatomy of a Large-Scale Hypertextual Web Search Engine".

    Args:
        source: The graph, in any form that `load` takes.
        damping: The chance that the walk follows an edge rather than restarts. It is at least 0 and below 1.
        seeds: Where the walk restarts, for personalized ranks: a name, several, or weights by name.

    Returns:
        Ranks that sum to 1, largest first. They are within `tol` of the exact ones in L1.

    >>> import mrgraph
    >>> ranks = mrgraph.pagerank([("a", "b"), ("b", "c")])
    >>> {name: round(rank, 3) for name, rank in ranks.items()}
    {'c': 0.474, 'b': 0.341, 'a': 0.184}
    """
    return _run(AlgorithmSpec("pagerank", {"damping": float(damping)}), source, options, seeds)


@public
def pagerank_many(
    source: Any, queries: Any, *, damping: float = 0.85, **options: Unpack[Keywords]
) -> dict[Any, Result]:
    """Compute the personalized ranks of `pagerank` for many queries, which share their passes over the graph.

    Args:
        source: The graph, in any form that `load` takes.
        queries: A mapping from each query to its seeds, or a list of vertices that are each a query.
        damping: The chance that the walk follows an edge rather than restarts.

    Returns:
        The ranks of each query. `top` keeps each one's first ranks.

    >>> import mrgraph
    >>> found = mrgraph.pagerank_many([("a", "b"), ("b", "c")], {"x": "a", "y": {"a": 1, "b": 9}}, top=1)
    >>> {query: list(ranks) for query, ranks in found.items()}
    {'x': ['a'], 'y': ['b']}
    """
    from mrgraph.formats.queries import QueryFile
    from mrgraph.workflows import querying

    if isinstance(queries, str):
        queries = [queries]
    if not isinstance(queries, Mapping | QueryFile):
        queries = {seed: [seed] for seed in queries}
    spec = AlgorithmSpec("pagerank", {"damping": float(damping)})
    reading, run_options = split_options(options, source)
    return cast(dict[Any, Result], querying.run_queries(spec, source, queries, reading, run_options))


@public
def components(source: Any, *, min_weight: float | None = None, **options: Unpack[Keywords]) -> Result:
    """Find the weakly connected components, by union-find (Tarjan, "Efficiency of a Good But Not Linear Set Union
    Algorithm"). The papers' strategies run HCC (Kang et al., "PEGASUS: A Peta-Scale Graph Mining System").

    Args:
        source: The graph, in any form that `load` takes.
        min_weight: If it is given, weights are read, and lighter edges join nothing.

    Returns:
        The smallest name in each vertex's component, in name order.

    >>> import mrgraph
    >>> mrgraph.components([(10, 9), (3, 4)]).to_dict()
    {3: 3, 4: 3, 9: 9, 10: 9}
    >>> mrgraph.components([("a", "b", 0.9), ("b", "c", 0.4)], min_weight=0.8).to_dict()
    {'a': 'a', 'b': 'a', 'c': 'c'}
    """
    parameters = {} if min_weight is None else {"min_weight": float(min_weight)}
    return _run(AlgorithmSpec("components", parameters), source, options)


@public
def bfs(graph: Any, /, source: Any, **options: Unpack[Keywords]) -> Result:
    """Count the fewest edges to each vertex, by Moore, "The Shortest Path Through a Maze".

    Args:
        graph: The graph, in any form that `load` takes.
        source: The vertex to start from, or several, of which the nearest counts.

    Returns:
        The number of edges for each vertex, in name order. It is inf where there is no path.

    >>> import mrgraph
    >>> mrgraph.bfs([("a", "b"), ("c", "a")], source="a").to_dict()
    {'a': 0.0, 'b': 1.0, 'c': inf}
    """
    return _run(AlgorithmSpec("bfs"), graph, options, seeds=source)


@public
def sssp(graph: Any, /, source: Any, **options: Unpack[Keywords]) -> Result:
    """Find the shortest paths, by Dijkstra, "A Note on Two Problems in Connexion with Graphs", in each partition.

    Args:
        graph: The graph, in any form that `load` takes.
        source: The vertex to start from, or several, of which the nearest counts.

    Returns:
        The least total weight for each vertex, in name order. It is inf where there is no path.

    >>> import mrgraph
    >>> mrgraph.sssp([("a", "b", 5), ("a", "c", 1), ("c", "b", 2)], source="a")["b"]
    3.0
    """
    return _run(AlgorithmSpec("sssp"), graph, options, seeds=source)


@public
def scc(source: Any, **options: Unpack[Keywords]) -> Result:
    """Find the strongly connected components, by Tarjan, "Depth-First Search and Linear Graph Algorithms".

    Args:
        source: The graph, in any form that `load` takes.

    Returns:
        The smallest name in each vertex's component, in name order.

    >>> import mrgraph
    >>> mrgraph.scc([("a", "b"), ("b", "a"), ("b", "c")]).to_dict()
    {'a': 'a', 'b': 'a', 'c': 'c'}
    """
    return _run(AlgorithmSpec("scc"), source, options)


@public
def cores(source: Any, **options: Unpack[Keywords]) -> Result:
    """Find the core numbers, by Batagelj and Zaversnik, "An O(m) Algorithm for Cores Decomposition of Networks".

    Directions, loops and repeated edges do not count.

    Args:
        source: The graph, in any form that `load` takes.

    Returns:
        For each vertex the largest k such that it is in a subgraph where all have k neighbours, largest first.

    >>> import mrgraph
    >>> mrgraph.cores([("a", "b"), ("b", "c"), ("c", "a"), ("c", "d")]).to_dict()
    {'a': 2, 'b': 2, 'c': 2, 'd': 1}
    """
    return _run(AlgorithmSpec("cores"), source, options)


@public
def triangles(source: Any, *, clustering: str = "undirected", **options: Unpack[Keywords]) -> Result:
    """Count triangles, by Schank and Wagner, "Finding, Counting and Listing All Triangles in Large Graphs".

    Directions, loops and repeated edges do not count.

    Args:
        source: The graph, in any form that `load` takes.
        clustering: 'undirected', or 'ldbc' for the coefficient of LDBC Graphalytics, which counts the directed edges
            among a vertex's d neighbours, over d (d - 1).

    Returns:
        For each vertex its `triangles`, most first, and its `clustering` as in NetworkX and igraph: the share of the
        pairs of its neighbours that are joined.

    >>> import mrgraph
    >>> mrgraph.triangles([("a", "b"), ("b", "c"), ("c", "a"), ("c", "d")])["a"]
    Row(triangles=1, clustering=1.0)
    """
    spec = AlgorithmSpec("triangles", {"clustering": clustering})
    return _run(spec, source, options)


@public
def communities(source: Any, *, resolution: float = 1.0, method: str = "leiden", **options: Unpack[Keywords]) -> Result:
    """Find communities, by Traag, Waltman and van Eck, "From Louvain to Leiden: Guaranteeing Well-Connected
    Communities". Directions do not count.

    Args:
        source: The graph, in any form that `load` takes.
        resolution: That of modularity. A higher one gives smaller communities.
        method: 'leiden', or 'label-propagation' with `iterations`, which is CDLP of LDBC Graphalytics.

    Returns:
        A label for each vertex, in name order. Under Leiden, that is the smallest name in its community, every
        community is connected, and the report has "modularity" and "communities".

    >>> import mrgraph
    >>> found = mrgraph.communities([(1, 2), (2, 3), (3, 1), (3, 4), (4, 5), (5, 6), (6, 4)])
    >>> found.to_dict(), round(found.report["modularity"], 3)
    ({1: 1, 2: 1, 3: 1, 4: 4, 5: 4, 6: 4}, 0.357)
    """
    spec = AlgorithmSpec("communities", {"resolution": float(resolution), "method": method})
    return _run(spec, source, options)


@public
def harmonic(source: Any, *, registers: int = 128, **options: Unpack[Keywords]) -> Result:
    """Find harmonic centrality, by Boldi and Vigna, "In-Core Computation of Geometric Centralities with HyperBall".

    The values are exact where one machine takes only seconds for that, and so are the rows of `top`. Otherwise they are
    estimates, and a `MrgraphWarning` says so.

    Args:
        source: The graph, in any form that `load` takes.
        registers: A power of two from 16 to 65,536. An estimate's relative error is about 1.04 / sqrt(registers), and
            each vertex takes twice as many bytes.

    Returns:
        For each vertex the sum of 1 / distance from all others, largest first. The report has "expected_error",
        "neighbourhood_function", "mean_distance" and "effective_diameter".

    >>> import mrgraph
    >>> mrgraph.harmonic([("a", "b"), ("b", "c")]).to_dict()
    {'c': 1.5, 'b': 1.0, 'a': 0.0}
    """
    spec = AlgorithmSpec("harmonic", {"registers": operator.index(registers)})
    return _run(spec, source, options)


@public
def hits(source: Any, **options: Unpack[Keywords]) -> Result:
    """Score authorities and hubs, by Kleinberg, "Authoritative Sources in a Hyperlinked Environment".

    Args:
        source: The graph, in any form that `load` takes.

    Returns:
        For each vertex its `authority`, largest first, and its `hub`. Each column sums to 1. The report has the
        "residual", and whether the answer is "unique". If it is not, this is the limit of Kleinberg's iteration.

    >>> import mrgraph
    >>> scores = mrgraph.hits([("a", "c"), ("b", "c"), ("b", "d")])
    >>> round(scores["c"].authority, 3), round(scores["b"].hub, 3)
    (0.618, 0.618)
    """
    return _run(AlgorithmSpec("hits"), source, options)


@public
def run(
    program: str | os.PathLike[str],
    source: Any,
    *,
    parameters: Mapping[str, Any] | None = None,
    seeds: Any = None,
    **options: Unpack[Keywords],
) -> Result:
    """Run your own algorithm in the form of GIM-V (Kang et al., "PEGASUS: A Peta-Scale Graph Mining System").

    Args:
        program: A Python file that defines one subclass of `Program`.
        source: The graph, in any form that `load` takes.
        parameters: Values for the program's attributes. They must fit in JSON.
        seeds: The vertices that the program sees in `seed_weight`: a name, several, or weights by name.

    Returns:
        The program's value for each vertex.
    """
    spec = AlgorithmSpec.from_file(os.fspath(program), dict(parameters or {}))
    return _run(spec, source, options, seeds)


@public
def load(source: Any, **options: Unpack[Keywords]) -> LoadedGraph:
    """Read or open a graph once.

    Args:
        source: A path, URL or pattern, or several; an open file; a prepared graph; an array, table, mapping or
            iterable of edges; a Spark DataFrame; a SciPy matrix; or a NetworkX graph.

    Returns:
        A graph that can be the source of any number of calls.
    """
    reading, run_options = split_options(options)
    with offering_unweighted(reading):
        return loading.load(source, reading, run_options)


@public
def update(
    graph: str | os.PathLike[str],
    *,
    add: Any = None,
    remove: Any = None,
    memory: int | str | None = None,
    **options: Unpack[ReadKeywords],
) -> UpdateReport:
    """Remove and then add edges of a prepared graph, in one atomic step.

    Args:
        graph: The local folder that `prepare` wrote.
        add: The edges to add, in any form that `load` takes.
        remove: The edges to remove, likewise. Each takes away one copy of its edge.
        memory: The most memory to use, such as '8G'. The changes must fit, and the graph need not.

    Returns:
        The numbers "added", "removed" and "new_vertices", and as "missing" the edges that were not there to remove.
    """
    from mrgraph.workflows import updating

    return updating.update(os.fspath(graph), add, remove, reading_options(options), memory)


@public
def prepare(source: Any, output: str | os.PathLike[str], **options: Unpack[Keywords]) -> PrepareReport:
    """Order, partition and store a graph, so that later runs open it at once.

    The order follows Arai et al., "Scalable Parallel Graph Processing by Optimizing Vertex Order".

    Args:
        source: The graph, in any form that `load` takes.
        output: The folder to write, here or in HDFS or S3.

    Returns:
        Its "vertices", "edges", "partitions", "order", "cut_edges", "values_a_round", "near_share", "jobs"
        and "route".
    """
    from mrgraph.workflows import preparing

    reading, run_options = split_options(options, source)
    with offering_unweighted(reading):
        return preparing.prepare(source, os.fspath(output), reading, run_options)
