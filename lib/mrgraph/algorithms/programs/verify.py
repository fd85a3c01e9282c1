"""--verify for a program: checks a result against the edge list, in plain NumPy, with no kernel or solver."""

from collections.abc import Iterator

import numpy as np

from mrgraph.arrays import Array
from mrgraph.errors import MrgraphError
from mrgraph.graph.adjacency import Adjacency
from mrgraph.graph.edges import Edges, in_batches
from mrgraph.kernels.sums import Sums
from mrgraph.model import operations
from mrgraph.model.partition import WholeGraph
from mrgraph.model.program import Program, Totals

_ROUNDING = 1e-13  # Sums that are taken in another order differ by this share.


class Verifier:
    def __init__(self, program: Program, whole: WholeGraph) -> None:
        from mrgraph.kernels import portable

        self.program = program
        self.graph = whole.graph
        self.iterations = whole.setting.iterations
        self._adding = portable.add_carefully
        sums = Sums(self.graph.size, self._adding)
        for chunk in self._edges(both_ways=False):
            sums.add(chunk.sources, np.ones(chunk.size) if chunk.weights is None else chunk.weights)
        self.vertices = whole.setting.vertices(0, sums.result(), self.graph.name_rank)
        self.start = operations.start(program, self.vertices, whole.warm_start)

    def check(self, values: Array, allowed_change: float) -> str:
        """Say what was shown. One more step may move the values of a program that is not monotone by so much."""
        if self.iterations is not None:
            return self._check_steps(values, self.iterations)
        following, totals = self._step(values, operations.measure(self.program, values, values, self.vertices))
        if self.program.monotone:
            self._refuse(
                (following != values) | (self.program.combine_all(values, self.start) != values), "can be improved"
            )
            self._refuse(~self._reached(values), "comes along no path")
            return "no edge improves a value, and every value comes along a path"
        change = totals["change"]
        if not change <= allowed_change + _ROUNDING * np.abs(values[np.isfinite(values)]).sum():
            raise MrgraphError(f"verification failed: the residual is {change:.2e}, above {allowed_change:.2e}")
        return f"one more step changes the values by {change:.2e}"

    def _check_steps(self, values: Array, count: int) -> str:
        x = self.start
        totals = operations.measure(self.program, self.start, self.start, self.vertices)
        for _ in range(count):
            x, totals = self._step(x, totals)
        self._refuse(~np.isclose(values, x, rtol=1e-9, atol=0), "differs from the same steps in plain NumPy")
        return f"{count} steps in plain NumPy give the same values"

    def _refuse(self, is_wrong: Array, how: str) -> None:
        if is_wrong.any():
            raise MrgraphError(
                f"verification failed: the value of {self.graph.names[int(np.argmax(is_wrong))]!r} {how}"
            )

    def _edges(self, both_ways: bool) -> Iterator[Edges]:
        for chunk in in_batches(self.graph.edge_stream().chunks(1), self.graph.size):
            yield from (chunk, chunk.backward()) if both_ways else (chunk,)

    def _step(self, x: Array, totals: Totals) -> tuple[Array, Totals]:
        program = self.program
        sent = operations.send(program, x, self.vertices)
        combiner = operations.Combiner(program, len(x), self._adding)
        for chunk in self._edges(program.both_ways):
            combiner.add(chunk.targets, operations.combine2(program, chunk.weights, sent[chunk.sources]))
        return operations.advance(program, x, combiner.result(), self.vertices, totals)

    def _reached(self, x: Array) -> Array:
        """Search from the vertices that kept their start value, along the edges that give exactly their target's."""
        sent = operations.send(self.program, x, self.vertices)
        reached = x == self.start

        def tight_edges() -> Iterator[Edges]:
            for chunk in self._edges(self.program.both_ways):
                chunk = chunk.take(~reached[chunk.targets])
                brought = operations.combine2(self.program, chunk.weights, sent[chunk.sources])
                yield chunk.take(brought == x[chunk.targets])

        def search(chunks: list[Edges]) -> None:
            lists = Adjacency.of(chunks, len(x))
            frontier = np.flatnonzero(reached)
            while len(frontier):
                targets = lists.edges_from(frontier).targets
                frontier = np.unique(targets[~reached[targets]])
                reached[frontier] = True

        before = -1
        while before < np.count_nonzero(reached) < len(x):  # Edges that do not fit in memory take several passes.
            before = int(np.count_nonzero(reached))
            if self.graph.budget:
                for chunk in tight_edges():
                    search([chunk])
            else:
                search(list(tight_edges()))
        return reached
