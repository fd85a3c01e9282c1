"""The methods, on a whole graph in this process."""

from dataclasses import asdict
from functools import cached_property
from typing import Protocol

import numpy as np

from mrgraph.arrays import Array, Arrays
from mrgraph.graph.blocks import Block
from mrgraph.graph.edges import Adjacency, Edges
from mrgraph.graph.graph import Graph
from mrgraph.iteration.checkpoint import Workspace
from mrgraph.iteration.loop import round_of
from mrgraph.iteration.setting import Setting
from mrgraph.kernels import native
from mrgraph.memory.edge_log import EdgeLog
from mrgraph.programs.base import ROUNDING, RandomWalk, Totals, Vertices, measured
from mrgraph.results.report import Round, new_round
from mrgraph.solvers.gather import along, stepped
from mrgraph.solvers.settle import Settled, by_levels, settled, starters
from mrgraph.solvers.streamed import BlockHearing
from mrgraph.solvers.walk import Solver, SolverState
from mrgraph.solvers.workers import Workers
from mrgraph.threads import parallel_map


class WholeGraphMethod(Protocol):
    """The arithmetic of a round. The engine adds the threads' life and the checkpoint's files."""

    def step(self) -> Round: ...

    def values(self) -> Array: ...

    def state(self) -> tuple[object, Arrays]:
        """Numbers for the checkpoint's JSON, and vectors for a file beside it."""

    def restore(self, workspace: Workspace, arrays: Arrays) -> None: ...


class Steps:
    """Synchronous rounds, for any program."""

    def __init__(self, graph: Graph, setting: Setting, vertices: Vertices, start: Array, workers: Workers) -> None:
        self.program, self.vertices, self.x, self.workers = setting.program, vertices, start, workers
        if self.program.both_ways:
            graph = graph.rebuilt(workers.threads, both_ways=True)
        self.graph, self.totals = graph, measured(self.program, start, start, vertices)

    def step(self) -> Round:
        def with_pending(combined: Array, sent: Array) -> Array:
            for edges in self.graph.pending:
                combined = self.program.combine_all(combined, along(self.program, edges, sent, len(sent)))
            return combined

        self.x, self.totals = stepped(
            self.program, self.graph.blocks, self.x, self.vertices, self.totals, self.workers, with_pending
        )
        return round_of(self.program, self.totals)

    def values(self) -> Array:
        return self.x

    def state(self) -> tuple[Totals, Arrays]:
        return self.totals, {"x": self.x}

    def restore(self, workspace: Workspace, arrays: Arrays) -> None:
        self.totals, self.x = workspace.state(Totals), arrays["x"].copy()


class Solve:
    """A random walk, a sweep a round."""

    def __init__(self, graph: Graph, setting: Setting, vertices: Vertices, start: Array, workers: Workers) -> None:
        walk = setting.program
        assert isinstance(walk, RandomWalk)
        self.walk, self.log = walk, EdgeLog(Edges.joined(graph.pending), graph.size) if graph.pending else None
        teleport, added = walk.teleport(vertices), self.log.edges.size if self.log else 0
        self.solver = Solver(graph.blocks, vertices.share, walk.damping, teleport, start, workers, other_edges=added)

    def _inflow(self, sent: Array) -> Array:
        assert self.log
        return along(self.walk, self.log.edges, sent, len(sent)) if self.solver.is_careful else self.log.multiply(sent)

    def step(self) -> Round:
        change = self.solver.step(self._inflow if self.log else None) / self.solver.mass
        return new_round(change, (change + ROUNDING) / (1 - self.solver.damping))

    def values(self) -> Array:
        return self.solver.y / self.solver.mass

    def state(self) -> tuple[object, Arrays]:
        numbers, vectors = self.solver.state()
        return asdict(numbers), vectors

    def restore(self, workspace: Workspace, arrays: Arrays) -> None:
        self.solver.restore(workspace.state(SolverState), arrays)


class Settle:
    """A monotone program. Most reach their end in one round."""

    UNHEARD = "unheard"

    def __init__(self, graph: Graph, setting: Setting, vertices: Vertices, start: Array, workers: Workers) -> None:
        self.graph, self.program, self.vertices, self.workers = graph, setting.program, vertices, workers
        self.threads = workers.threads
        self.reached = Settled(start, starters(self.program, start))

    @cached_property
    def _lists(self) -> list[Adjacency]:
        chunks = [*parallel_map(Block.edges, self.graph.blocks, self.threads), *self.graph.pending]
        # Two sets of lists can be built at once: the two directions, or else two halves of the edges.
        halves = (
            [chunks, [chunk.reversed() for chunk in chunks]] if self.program.both_ways else [chunks[::2], chunks[1::2]]
        )
        return list(parallel_map(lambda half: Adjacency.of(half, self.graph.size), halves, self.threads))

    def step(self) -> Round:
        self.reached = self._advanced()
        return new_round(waiting, None) if (waiting := len(self.reached.unheard)) else new_round(0, 0.0)

    def _advanced(self) -> Settled:
        reached = settled(self.program, self._lists, self.reached, self.vertices)
        if not len(reached.unheard):
            del self._lists  # before the result needs the room
        return reached

    def values(self) -> Array:
        return self.reached.x

    def state(self) -> tuple[object, Arrays]:
        return {"change": len(self.reached.unheard)}, {"x": self.reached.x, self.UNHEARD: self.reached.unheard}

    def restore(self, workspace: Workspace, arrays: Arrays) -> None:
        self.reached = Settled(arrays["x"].copy(), arrays.get(self.UNHEARD, self.reached.unheard[:0]))


class SettleFromDisk(Settle):
    """Level by level, each with a pass over the blocks."""

    @cached_property
    def _hear(self) -> BlockHearing:
        is_in_blocks = self.graph.blocks and not self.graph.pending and not self.program.both_ways
        graph = self.graph if is_in_blocks else self.graph.rebuilt(self.threads, self.program.both_ways)
        return BlockHearing(self.program, graph.blocks, graph.size, self.workers)

    def _advanced(self) -> Settled:
        return by_levels(self.program, self._hear, self.graph.edge_count, self.reached, self.vertices)


class Unite(Settle):
    """Components by union-find, in one pass. The items are places in name order, so a root is a label."""

    def _advanced(self) -> Settled:
        graph, parent = self.graph, np.arange(self.graph.size, dtype=np.uint32)
        is_in_name_order = np.array_equal(graph.name_rank, parent)
        edges = (
            graph.edge_stream()
            if is_in_name_order
            else graph.edge_stream().map(lambda own: own.renamed(graph.name_rank))
        )
        for chunk in edges.chunks(self.threads):
            native().unite(parent, chunk.sources, chunk.targets)
        native().flatten(parent)
        return Settled((parent if is_in_name_order else parent[graph.name_rank]).astype(float), np.empty(0, np.int64))
