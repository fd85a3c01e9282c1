"""What a method works on: a partition in a task, or on one machine the whole graph as a partition with no boundary."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from mrgraph import progress
from mrgraph.arrays import Array, Arrays
from mrgraph.graph.adjacency import Adjacency
from mrgraph.graph.blocks import Block, block_bounds, blocks_from_arrays, build_blocks
from mrgraph.graph.edges import Edges, in_degrees
from mrgraph.graph.graph import Graph
from mrgraph.graph.lists import DiskLists
from mrgraph.model.boundary import Boundary
from mrgraph.model.mirrors import Neighbourhood
from mrgraph.model.program import Vertices
from mrgraph.model.setting import Setting
from mrgraph.model.workers import Workers
from mrgraph.threads import parallel_map

# A traversal leaves this much of what --memory gives it.
_SPARE_BYTES_A_VERTEX = 24
_SPARE_BYTES = 20_000_000


class View(NamedTuple):
    """The form in which a method needs the edges. The engine builds it."""

    both_ways: bool = False  # Each edge is there backward too.
    in_blocks: bool = True  # If not, one machine need not sort the edges into blocks.
    mirrors: bool = False  # A partition has a `neighbourhood`, in the place of blocks and a boundary.
    simple: bool = False  # Its neighbourhood has no loops and no repeats.


class Partition:
    """A range of vertices, the edges between them, and its boundary. Ids count from the start of the range.

    Its table (tasks/boundary_table.py) is fetched only if the method uses it. Only a method's `start` may rely on
    `warm_start`, and on `name_rank`, which is each vertex's place in name order.
    """

    is_on_disk = False  # If so, its edges are streamed, and must not be held all at once.

    def __init__(
        self,
        setting: Setting,
        number: int,
        fetch_table: Callable[[], Arrays],
        name_rank: Array | None = None,
        warm_start: Array | None = None,
    ) -> None:
        self.setting = setting
        self.number = number
        self.workers = Workers()
        self._table = cache(fetch_table)
        self.name_rank = name_rank
        self.warm_start = warm_start
        self.first = setting.bounds[number]
        self.size = setting.bounds[number + 1] - setting.bounds[number]

    @cached_property
    def vertices(self) -> Vertices:
        return self.setting.vertices(self.first, self._table()["out_weight"], self.name_rank)

    @cached_property
    def boundary(self) -> Boundary:
        return Boundary.from_table(self._table())

    @cached_property
    def blocks(self) -> list[Block]:
        return blocks_from_arrays(self._table())

    @cached_property
    def neighbourhood(self) -> Neighbourhood:
        return Neighbourhood.from_arrays(self._table())

    @cached_property
    def transposed_blocks(self) -> list[Block]:
        """Return the blocks of the reversed edges between its vertices, the pending ones included."""
        chunks = [edges.reversed() for edges in self.edges()]
        return build_blocks(chunks, block_bounds(in_degrees(chunks, self.size), np.array([0, self.size])))

    @property
    def pending(self) -> Sequence[Edges]:
        """Return the edges that an update has added, which are not in the blocks."""
        return ()

    def edges(self) -> Iterator[Edges]:
        """Yield all the edges between its vertices, a chunk at a time."""
        return map(Block.edges, self.blocks)

    @cached_property
    def out_lists(self) -> list[Adjacency]:
        """Return each vertex's out-edges, in one or more sets of lists."""
        return [Adjacency.of(list(self.edges()), self.size)]

    @cached_property
    def in_lists(self) -> list[Adjacency]:
        """Return each vertex's in-edges likewise, turned round."""
        return [Adjacency.of([edges.reversed() for edges in self.edges()], self.size)]


class WholeGraph(Partition):
    """A graph on one machine, as the only partition. It needs no table."""

    boundary = Boundary.empty()

    def __init__(self, setting: Setting, graph: Graph, view: View, workers: Workers, warm_start: Array | None) -> None:
        super().__init__(setting, 0, dict, graph.name_rank, warm_start)
        self.graph = graph
        self.workers = workers
        self.is_on_disk = bool(graph.budget)
        self._both_ways = view.both_ways
        self._simple = view.simple

    @cached_property
    def vertices(self) -> Vertices:
        return self.setting.vertices(0, self.graph.out_weight, self.name_rank)

    @cached_property
    def _in_blocks(self) -> Graph:
        if self.graph.blocks and not self._both_ways:
            return self.graph
        return self.graph.rebuilt(self.workers.threads, self._both_ways)

    @cached_property
    def blocks(self) -> list[Block]:
        return self._in_blocks.blocks

    @cached_property
    def neighbourhood(self) -> Neighbourhood:
        with progress.step("listing neighbours"):
            return Neighbourhood.of({0: list(self.edges())}, self.setting, 0, self._simple, self.workers.threads)

    @cached_property
    def transposed_blocks(self) -> list[Block]:
        return self.graph.transposed(self.workers.threads).blocks

    @property
    def pending(self) -> Sequence[Edges]:
        return self._in_blocks.pending

    def edges(self) -> Iterator[Edges]:
        for chunk in self.graph.edge_stream().chunks(self.workers.threads):
            yield from (chunk, chunk.backward()) if self._both_ways else (chunk,)

    @cached_property
    def out_lists(self) -> list[Adjacency]:
        """Return the lists of out-edges.

        Two sets are built side by side: the two directions, or else two halves of the edges.
        """
        threads = self.workers.threads
        chunks = [*parallel_map(Block.edges, self.graph.blocks, threads), *self.graph.pending]
        halves = [chunks, [chunk.reversed() for chunk in chunks]] if self._both_ways else [chunks[::2], chunks[1::2]]
        return list(parallel_map(lambda half: Adjacency.of(half, self.size), halves, threads))

    @cached_property
    def disk_lists(self) -> Adjacency | DiskLists:
        """Return the out-edges of a graph that is on disk. Few of them fit in the memory that its vertices leave."""
        budget = self.graph.budget
        assert budget
        spare = _SPARE_BYTES_A_VERTEX * self.size
        with progress.step("listing neighbours on disk"):
            lists = DiskLists(self.edges, self.size, self.graph.weighted, budget.folder, spare + _SPARE_BYTES)
        return lists.loaded() if lists.nbytes <= spare else lists

    def free_lists(self) -> None:
        for name in ("out_lists", "in_lists", "disk_lists", "neighbourhood", "transposed_blocks"):
            vars(self).pop(name, None)
