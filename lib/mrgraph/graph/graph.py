"""A whole graph in this process, and one partition of it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from mrgraph import progress
from mrgraph.arrays import Array, Arrays, InPieces
from mrgraph.graph import scores
from mrgraph.graph.blocks import Block, block_bounds, blocks_from_arrays, blocks_in_pieces, build_blocks
from mrgraph.graph.budget import MemoryBudget
from mrgraph.graph.disk_blocks import blocks_on_disk
from mrgraph.graph.edges import Edges, in_degrees, out_weights
from mrgraph.graph.names import Names
from mrgraph.graph.partitions import Partitioned
from mrgraph.kernels import loops
from mrgraph.threads import parallel_map


@dataclass(frozen=True)
class Part:
    """A range of vertices and the edges that end in it."""

    first: int
    names: Names
    name_rank: Array
    out_weight: Array
    declared: Array
    blocks: list[Block]

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Part:
        names = Names.from_arrays(arrays)
        vertex_columns = arrays["name_rank"], arrays["out_weight"], arrays["declared"]
        return cls(int(arrays["first"][0]), names, *vertex_columns, blocks_from_arrays(arrays))

    def arrays(self) -> dict[str, Array | InPieces]:
        names = {**self.names.arrays(), "name_index": self.names.index}
        columns = {"name_rank": self.name_rank, "out_weight": self.out_weight, "declared": self.declared}
        return {"first": np.array([self.first], np.int64), **names, **columns, **blocks_in_pieces(self.blocks)}


class Origin(NamedTuple):
    """The stored graph that one was opened from."""

    folder: str
    revision: str
    has_log: bool


class EdgeStream(NamedTuple):
    """Edges on disk that are not in blocks yet."""

    loaders: tuple[Callable[[], Edges], ...] = ()  # Each gives a chunk, at every call.
    size: int = 0
    is_deduped: bool = False  # Each block then sorts its edges, as --dedupe does in memory.

    def map(self, change: Callable[[Edges], Edges]) -> EdgeStream:
        """Return these chunks with `change` applied. It must keep each chunk's size."""
        return EdgeStream(tuple(partial(_mapped, change, load) for load in self.loaders), self.size)

    def chunks(self, threads: int) -> Iterator[Edges]:
        return (chunk for chunk in parallel_map(lambda load: load(), self.loaders, threads) if chunk.size)

    def counted(self, threads: int) -> EdgeStream:
        return self._replace(size=sum(chunk.size for chunk in self.chunks(threads)))


def _mapped(change: Callable[[Edges], Edges], load: Callable[[], Edges]) -> Edges:
    return change(load())


def _without_weights(chunk: Edges) -> Edges:
    return chunk._replace(weights=None)


@dataclass
class Graph(Partitioned):
    """Its edges are those of `blocks` and of `pending`: all of them as read, or those added since it was prepared.

    A graph with a `budget` does not fit in memory. Its edges are `spilled` to disk, and its blocks are built there.
    """

    names: Names
    name_rank: Array  # It has each vertex's place in name order.
    declared: Array  # It says which vertices were listed as such, and so exist without edges.
    bounds: Array
    weighted: bool
    pending: list[Edges] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)
    order: str = "input"
    reading: dict[str, bool] = field(default_factory=dict)  # It says how its edges were read: undirected, dedupe.
    read_with: dict[str, Any] = field(default_factory=dict)  # It has the options by which its rows became edges.
    origin: Origin | None = None
    is_prepared: bool = False  # Its order and partitions were chosen, and are kept unless others are asked for.
    budget: MemoryBudget | None = None
    spilled: EdgeStream = field(default_factory=EdgeStream)

    @classmethod
    def of(cls, names: Names, edges: list[Edges], declared: Array, weighted: bool) -> Graph:
        size = len(names)
        return cls(names, np.arange(size, dtype=np.uint32), declared, np.array([0, size]), weighted, edges)

    @property
    def size(self) -> int:
        return len(self.names)

    @property
    def edge_count(self) -> int:
        in_blocks = sum(block.edge_count for block in self.blocks)
        return in_blocks + sum(chunk.size for chunk in self.pending) + self.spilled.size

    @property
    def has_log(self) -> bool:
        """Tell whether it was opened from a prepared graph that has been updated."""
        return bool(self.origin and self.origin.has_log)

    @cached_property
    def out_weight(self) -> Array:
        return out_weights(self.edge_chunks(), self.size)

    def find(self, names: Names) -> Array:
        return self.names.positions_of(names)

    def edge_chunks(self) -> Iterator[Edges]:
        yield from (block.released_edges() for block in self.blocks)
        yield from self.pending
        yield from self.spilled.chunks(self.budget.threads if self.budget else 1)

    def edge_stream(self) -> EdgeStream:
        in_blocks = (load for block in self.blocks for load in block.slices())
        pending = (partial(Edges._make, chunk) for chunk in self.pending)
        return EdgeStream((*in_blocks, *pending, *self.spilled.loaders), self.edge_count)

    def with_only(self, spilled: EdgeStream) -> Graph:
        return replace(self, pending=[], blocks=[], spilled=spilled)

    @progress.step("sorting the edges into blocks")
    def build_blocks(self, threads: int) -> None:
        """Move the pending edges into blocks, unless there are blocks already."""
        if self.budget and not self.blocks:
            self.build_on_disk(self.budget, self.spilled.is_deduped)
        elif not self.blocks:
            jobs = [lambda: in_degrees(self.pending, self.size), lambda: self.out_weight]
            in_degree, _ = parallel_map(lambda job: job(), jobs, threads)
            self.blocks = build_blocks(self.pending, block_bounds(in_degree, self.bounds), threads)

    def build_on_disk(self, budget: MemoryBudget, dedupe: bool = False) -> None:
        in_degree = np.zeros(self.size)

        def counted(chunk: Edges) -> Edges:
            loops.add_at(in_degree, chunk.targets, None)
            return chunk

        out_weight = out_weights(map(counted, self.edge_chunks()), self.size)
        bounds = block_bounds(in_degree, self.bounds)
        self.blocks = blocks_on_disk(self.edge_chunks(), bounds, in_degree, self.weighted, dedupe, budget)
        self.pending = []
        self.spilled = EdgeStream()
        self.out_weight = out_weights(self.edge_chunks(), self.size) if dedupe else out_weight

    def in_blocks(self, threads: int) -> Graph:
        """Return the graph with its edges in blocks, and leave this one as it is."""
        if self.blocks:
            return self
        copy = replace(self, pending=list(self.pending))
        copy.build_blocks(threads)
        return copy

    def rebuilt(self, threads: int, both_ways: bool = False) -> Graph:
        """Return a copy with all its edges in blocks; with `both_ways`, their mirror images too."""
        if self.budget:
            edges = self.edge_stream()
            copy = self.with_only(EdgeStream(edges.loaders + edges.map(Edges.backward).loaders * both_ways))
        else:
            chunks = list(self.edge_chunks())
            copy = replace(self, pending=chunks + [chunk.backward() for chunk in chunks if both_ways], blocks=[])
        copy.build_blocks(threads)
        return copy

    def transposed(self, threads: int) -> Graph:
        """Return a copy with all its edges reversed, in blocks."""
        edges = self.edge_stream().map(Edges.reversed)
        copy = self.with_only(edges) if self.budget else replace(self, pending=list(edges.chunks(threads)), blocks=[])
        copy.build_blocks(threads)
        return copy

    def unweighted(self) -> Graph:
        if not self.weighted:
            return self
        pending = [*map(_without_weights, self.pending)]
        blocks = [block.unweighted() for block in self.blocks]
        reading = {flag: value for flag, value in self.reading.items() if flag not in scores.FLAGS}
        spilled = self.spilled.map(_without_weights)
        return replace(self, weighted=False, pending=pending, blocks=blocks, spilled=spilled, reading=reading)

    def without_edges_below(self, weight: float, threads: int) -> Graph:
        def heavy(chunk: Edges) -> Edges:
            return chunk.take(slice(0) if chunk.weights is None else chunk.weights >= weight)

        if self.budget:
            return self.with_only(self.edge_stream().map(heavy).counted(threads))
        copy = replace(self, pending=[*map(heavy, self.edge_chunks())], blocks=[])
        if self.blocks:
            copy.build_blocks(threads)
        return copy

    def part(self, partition: int) -> Part:
        assert not self.pending, "a partition holds only blocks"
        first, last = self.bounds[partition : partition + 2].tolist()
        rows = slice(first, last)
        blocks = [block for block in self.blocks if first <= block.first < last]
        names = self.names.between(first, last)
        return Part(first, names, self.name_rank[rows], self.out_weight[rows], self.declared[rows], blocks)

    def digest(self) -> str:
        """Return a digest that differs if a name, an edge, a weight, the order or the partitions differ.

        It does not depend on the chunks in which the edges were read.
        """
        import hashlib

        of_columns = {name: hashlib.sha256() for name in Edges._fields}
        for chunk in self.edge_chunks():
            for name, column in chunk.arrays().items():
                of_columns[name].update(column.data)
        digest = hashlib.sha256(self.names.text.data)
        digest.update(self.bounds.tobytes())
        for of_column in of_columns.values():
            digest.update(of_column.digest())
        return digest.hexdigest()
