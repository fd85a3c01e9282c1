"""The last job: each partition writes its file of the prepared graph, or goes straight on to be staged.

The edges wait on disk and are built a block at a time. A hub's block may be larger than memory. Its edges are all
taken as far, and those are sorted by source, so it is built from one source partition after another.
"""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from mrgraph import arrays
from mrgraph.arrays import Array, Arrays, InPieces
from mrgraph.graph.blocks import MAX_COST, Block, block_bounds, blocks_to_arrays, build_blocks
from mrgraph.graph.cover import EdgeCounts, cover_size
from mrgraph.graph.edges import Edges, in_degrees
from mrgraph.graph.graph import Part
from mrgraph.graph.names import Names
from mrgraph.graph.partitions import owners
from mrgraph.graph.prepared import Manifest
from mrgraph.graph.spool import Spool
from mrgraph.model.plan import Plan
from mrgraph.tasks.bulk import BulkOperator, Inbox, Mail
from mrgraph.tasks.config import AlgorithmOperator
from mrgraph.tasks.job import job_class
from mrgraph.tasks.prepare.order import Renumbering
from mrgraph.tasks.prepare.routing import NamedVertices, Received, routed_edges, routed_vertices
from mrgraph.tasks.staging import own_vertices
from mrgraph.tasks.staging_job import assembled
from mrgraph.tasks.stats import RoundSummary, Summary
from mrgraph.tasks.task import Task, side_name
from mrgraph.tasks.wire import Routed, RoutedBatches

_HUB_EDGES = 2 * MAX_COST  # a block has more only if one vertex has nearly half of them


@dataclass
class Building:
    """What a graph is built from, and where."""

    manifest: Manifest
    address: str  # the graph's folder
    names: str  # the output of the job that numbered them
    name_bounds: list[int]  # of the partitions in name order
    renumbering: Renumbering | None  # if there is one, an input is the number of such a partition

    def _named(self, task: Task, partition: int) -> NamedVertices:
        file = arrays.loads(task.read(f"{self.names}/{side_name('names', partition)}"))
        name_rank = np.arange(*self.name_bounds[partition : partition + 2], dtype=np.uint32)
        return NamedVertices(Names.from_arrays(file), name_rank, file["declared"])

    def renumbered(self, task: Task, partition: int) -> Mail:
        assert self.renumbering
        ids, edges = self.renumbering.of(task, partition, self.name_bounds[partition])
        yield from routed_vertices(self._named(task, partition), ids, np.array(self.manifest.bounds))
        yield from routed_edges(edges, np.array(self.manifest.bounds))

    def write_part(self, task: Task, received: Received, blocks: Mapping[str, Array | InPieces]) -> tuple[Array, Array]:
        """Returns its vertices' out-weights, and their places in name order."""
        out_weight = received.out_weight()
        vertices = received.vertices() if self.renumbering else self._named(task, received.partition)
        part = Part(received.first, vertices.names, vertices.name_rank, out_weight, vertices.declared, [])
        task.write_arrays(f"{self.address}/{self.manifest.part_name(received.partition)}", {**part.arrays(), **blocks})
        return out_weight, vertices.name_rank


@dataclass
class _Build(BulkOperator[Summary]):
    building: Building

    def map(self, task: Task, number: int, contents: Arrays) -> Mail:
        return self.building.renumbered(task, number)


@dataclass
class BuildParts(_Build[EdgeCounts]):
    summary_type = EdgeCounts

    def reduce(self, task: Task, partition: int, inbox: Inbox) -> Routed:
        received = Received(self.building.manifest, partition, inbox)
        blocks, task.stats.summary = _blocks(received)
        self.building.write_part(task, received, blocks.arrays())
        return iter(())


@dataclass
class BuildStaged(_Build[RoundSummary], AlgorithmOperator[RoundSummary]):
    """Building and staging in one, for a graph that only this run will use. Its parts have no edges.

    Both ends of a cut edge have it, so a partition can split for itself what staging would have sent it.
    """

    summary_type = RoundSummary

    def reduce(self, task: Task, partition: int, inbox: Inbox) -> Routed | RoutedBatches:
        received = Received(self.building.manifest, partition, inbox)
        out_weight, name_rank = self.building.write_part(task, received, {})
        pieces, edges = _own_pieces(self.plan, received)
        return assembled(task, partition, own_vertices(out_weight, name_rank, edges), pieces)


def _own_pieces(plan: Plan, received: Received) -> tuple[list[Arrays], int]:
    """And the number of edges that end in the partition."""
    split, partition, sizes = job_class(plan.strategy).split, received.partition, list[int]()

    def ending() -> Iterator[Edges]:
        for edges in received.without_repeats(received.ending_here(), "sources"):
            sizes.append(edges.size)
            yield edges

    of_others = (split(plan, other, [edges]) for other, edges in received.by_partition(received.leaving(), "targets"))
    mail = itertools.chain(split(plan, partition, ending()), itertools.chain.from_iterable(of_others))
    return [piece for receiver, piece in mail if receiver == partition], sum(sizes)


class _SpooledBlocks:
    """What blocks_to_arrays gives, on disk. A block may come in slices."""

    def __init__(self) -> None:
        self._columns, self._table = Spool[str](), list[Array]()
        self._types: dict[str, np.dtype] = {}

    def add(self, block: Block) -> None:
        columns = blocks_to_arrays([block])
        [row] = columns.pop("blocks")
        if self._table and self._table[-1][0] == block.first:
            self._table[-1][2:] += row[2:]  # the lengths of its columns
        else:
            self._table.append(row)
        for name, column in columns.items():
            self._types[name] = column.dtype
            self._columns.add(name, column.view(np.uint8).data)

    def arrays(self) -> dict[str, Array | InPieces]:
        columns = {name: self._columns.column(name, dtype) for name, dtype in self._types.items()}
        return {"blocks": np.array(self._table), **columns}


def _blocks(received: Received) -> tuple[_SpooledBlocks, EdgeCounts]:
    blocks, counts, crossing = _SpooledBlocks(), EdgeCounts(), Spool[int]()
    for block in _each_block(received):
        blocks.add(block)
        counts += EdgeCounts(block.edge_count, near=len(block.near_sources))
        far = block.far_edges()._replace(weights=None)
        for owner, own in far.grouped(owners(received.bounds, far.sources)):
            if owner != received.partition:
                crossing.add_arrays(owner, own.arrays())
    for cut in (crossing.edges(owner, weighted=False) for owner in crossing):
        counts += EdgeCounts(cut=cut.size, values=cover_size(cut))
    return blocks, counts


def _each_block(received: Received) -> Iterator[Block]:
    in_degree = in_degrees((batch.shifted(0, received.first) for batch in received.ending_here()), received.size)
    starts = block_bounds(in_degree, np.array([0, received.size]))
    is_hub, starts = np.add.reduceat(in_degree, starts[:-1]) > _HUB_EDGES, starts + received.first
    slices = _sliced(received, starts, is_hub)
    senders = {index: [0] for index in range(len(is_hub))}
    senders |= {index: [key[1] for key in keys] for index, keys in itertools.groupby(slices, lambda key: key[0])}
    for index, (first, last) in enumerate(itertools.pairwise(starts.tolist())):
        for sender in senders[index]:
            edges = received.merging_repeats(slices.edges((index, sender), received.weighted)).shifted(0, first)
            yield from build_blocks([edges], np.array([0, last - first]), first=first, all_far=is_hub[index])


def _sliced(received: Received, starts: Array, is_hub: Array) -> Spool[tuple[int, int]]:
    """The edges by block, and in a hub's block by their source's partition too."""
    slices = Spool[tuple[int, int]]()
    for batch in received.ending_here():
        for index, edges in batch.grouped(owners(starts, batch.targets)):
            for sender, own in edges.grouped(owners(received.bounds, edges.sources)) if is_hub[index] else [(0, edges)]:
                slices.add_arrays((index, sender), own.arrays())
    return slices
