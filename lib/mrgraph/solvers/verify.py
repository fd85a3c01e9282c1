"""--verify: checks a result against the edge list, in plain NumPy, with no kernel, solver or reference answer."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mrgraph.arrays import Array
from mrgraph.errors import MrgraphError
from mrgraph.graph.edges import Adjacency, Edges, in_batches
from mrgraph.graph.graph import Graph
from mrgraph.iteration.setting import Setting
from mrgraph.kernels import portable
from mrgraph.kernels.sums import Sums
from mrgraph.programs.base import (
    Combiner,
    Program,
    RandomWalk,
    Vertices,
    advance,
    measured,
    on_edges,
    sending,
    starting,
)

_ROUNDING = 1e-13  # relative, for sums that are taken in another order


@dataclass
class _Passes:
    """The edges, as often as they are asked for."""

    graph: Graph
    both_ways: bool = False

    def __iter__(self) -> Iterator[Edges]:
        for chunk in in_batches(self.graph.edge_stream().chunks(1), self.graph.size):
            yield from (chunk, chunk.backward()) if self.both_ways else (chunk,)


def verify(graph: Graph, setting: Setting, values: Array, error_bound: float | None, start: Array | None) -> str:
    """What was shown. Raises MrgraphError if the result is wrong."""
    program, edges = setting.program, _Passes(graph)
    sums = Sums(graph.size, portable.add_carefully)
    for chunk in edges:
        sums.add(chunk.sources, np.ones(chunk.size) if chunk.weights is None else chunk.weights)
    out_weight = sums.result()
    edges.both_ways = program.both_ways
    vertices = setting.vertices(0, out_weight, graph.name_rank)
    start = starting(program, vertices) if start is None else start

    if setting.iterations is not None:
        x, totals = start, measured(program, start, start, vertices)
        for _ in range(setting.iterations):
            x, totals = advance(program, x, _combined(program, edges, x, vertices), vertices, totals)
        if not np.allclose(values, x, rtol=1e-9, atol=0):
            raise _wrong(graph, ~np.isclose(values, x, rtol=1e-9, atol=0), "differs from the same steps in plain NumPy")
        return f"{setting.iterations} steps in plain NumPy give the same values"

    combined = _combined(program, edges, values, vertices)
    following, totals = advance(program, values.copy(), combined, vertices, measured(program, values, values, vertices))
    if program.monotone:
        if (following != values).any() or (program.combine_all(values, start) != values).any():
            raise _wrong(
                graph, (following != values) | (program.combine_all(values, start) != values), "can be improved"
            )
        if not (reached := _reached(program, edges, values, start, vertices)).all():
            raise _wrong(graph, ~reached, "comes along no path")
        return "no edge improves a value, and every value comes along a path"

    if isinstance(program, RandomWalk) and error_bound:
        allowed = error_bound * (1 - program.damping)
        if values.min() < 0 or abs(values.sum() - 1) > 1e-9:
            raise MrgraphError("verification failed: the ranks are not a probability distribution")
    else:
        allowed = 2 * (setting.epsilon or setting.tol)
    if not totals["change"] <= allowed + _ROUNDING * np.abs(values[np.isfinite(values)]).sum():
        raise MrgraphError(f"verification failed: the residual is {totals['change']:.2e}, above {allowed:.2e}")
    return f"one more step changes the values by {totals['change']:.2e}"


def _wrong(graph: Graph, marks: Array, how: str) -> MrgraphError:
    return MrgraphError(f"verification failed: the value of {graph.names[int(np.argmax(marks))]!r} {how}")


def _combined(program: Program, edges: _Passes, x: Array, vertices: Vertices) -> Array:
    sent, combiner = sending(program, x, vertices), Combiner(program, len(x), portable.add_carefully)
    for chunk in edges:
        combiner.add(chunk.targets, on_edges(program, chunk.weights, sent[chunk.sources]))
    return combiner.result()


def _reached(program: Program, edges: _Passes, x: Array, start: Array, vertices: Vertices) -> Array:
    """From the vertices that kept their start value, along the edges that give exactly their target's."""
    sent = sending(program, x, vertices)
    reached = x == start

    def tight() -> Iterator[Edges]:
        for chunk in edges:
            chunk = chunk.take(~reached[chunk.targets])
            yield chunk.take(on_edges(program, chunk.weights, sent[chunk.sources]) == x[chunk.targets])

    def spread(chunks: list[Edges]) -> None:
        lists, frontier = Adjacency.of(chunks, len(x)), np.flatnonzero(reached)
        while len(frontier):
            targets = lists.edges_from(frontier).targets
            frontier = np.unique(targets[~reached[targets]])
            reached[frontier] = True

    before = -1
    while before < np.count_nonzero(reached) < len(x):  # edges that do not fit in memory take several passes
        before = int(np.count_nonzero(reached))
        for chunks in ([chunk] for chunk in tight()) if edges.graph.budget else [list(tight())]:
            spread(chunks)
    return reached
