"""The jobs that build a graph's partitions, stage them for a run, or do both at once for a graph that only it uses."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mrgraph import arrays
from mrgraph.arrays import Array, Arrays, readable
from mrgraph.graph import validation
from mrgraph.graph.blocks import Block, block_bounds
from mrgraph.graph.cover import EdgeCounts, edge_counts
from mrgraph.graph.disk_blocks import blocks_on_disk
from mrgraph.graph.edges import BATCH_EDGES, Edges, in_degrees
from mrgraph.graph.graph import Part
from mrgraph.graph.names import Names
from mrgraph.graph.prepared import Manifest
from mrgraph.model.plan import Plan
from mrgraph.tasks.bulk import BulkMessages, BulkOperator, Inbox
from mrgraph.tasks.job import job_class
from mrgraph.tasks.prepare.order import Renumbering
from mrgraph.tasks.prepare.routing import NamedVertices, Received, routed_edges, routed_vertices
from mrgraph.tasks.protocol import AlgorithmOperator, RoundSummary, Summary
from mrgraph.tasks.staging import vertex_arrays
from mrgraph.tasks.task import Task, side_name
from mrgraph.tasks.wire import Routed, RoutedBatches


@dataclass
class Building:
    """What a graph is built from, and where."""

    manifest: Manifest
    address: str
    names: str  # This is the output of the job that numbered them.
    name_bounds: list[int]
    renumbering: Renumbering | None  # If there is one, an input is the number of such a partition.

    def _named(self, task: Task, partition: int) -> NamedVertices:
        file = arrays.loads(task.read(f"{self.names}/{side_name('names', partition)}"))
        name_rank = np.arange(*self.name_bounds[partition : partition + 2], dtype=np.uint32)
        return NamedVertices(Names.from_arrays(file), name_rank, file["declared"])

    def renumbered(self, task: Task, partition: int) -> BulkMessages:
        assert self.renumbering
        ids, edges = self.renumbering.of(task, partition, self.name_bounds[partition])
        yield from routed_vertices(self._named(task, partition), ids, np.array(self.manifest.bounds))
        yield from routed_edges(edges, np.array(self.manifest.bounds))

    def write_part(self, task: Task, received: Received, blocks: list[Block]) -> tuple[Array, Array]:
        """Write a partition's file, and return its vertices' out-weights and their places in name order."""
        out_weight = received.out_weight()
        vertices = received.vertices() if self.renumbering else self._named(task, received.partition)
        part = Part(received.first, vertices.names, vertices.name_rank, out_weight, vertices.declared, blocks)
        task.write_arrays(f"{self.address}/{self.manifest.part_name(received.partition)}", part.arrays())
        return out_weight, vertices.name_rank


@dataclass
class _Build(BulkOperator[Summary]):
    building: Building

    def map(self, task: Task, number: int, contents: Arrays) -> BulkMessages:
        return self.building.renumbered(task, number)


@dataclass
class BuildParts(_Build[EdgeCounts]):
    summary_type = EdgeCounts

    def reduce(self, task: Task, partition: int, inbox: Inbox) -> Routed:
        received = Received(self.building.manifest, partition, inbox)

        def ending() -> Iterator[Edges]:
            return (edges.shifted(0, received.first) for edges in received.ending_here())

        in_degree = in_degrees(ending(), received.size)
        bounds = block_bounds(in_degree, np.array([0, received.size]))
        blocks = blocks_on_disk(ending(), bounds, in_degree, received.weighted, received.dedupe, first=received.first)
        task.stats.summary = edge_counts(blocks, received.bounds, partition)
        self.building.write_part(task, received, blocks)
        return iter(())


@dataclass
class BuildStaged(_Build[RoundSummary], AlgorithmOperator[RoundSummary]):
    """Builds and stages in one, for a graph that only this run will use. Its parts have no edges.

    Both ends of a cut edge have it, so a partition can split for itself what staging would have sent it.
    """

    summary_type = RoundSummary

    def reduce(self, task: Task, partition: int, inbox: Inbox) -> Routed | RoutedBatches:
        received = Received(self.building.manifest, partition, inbox)
        out_weight, name_rank = self.building.write_part(task, received, [])
        pieces, edges = _pieces_for_itself(self.plan, received)
        return stage_partition(task, partition, vertex_arrays(out_weight, name_rank, edges), pieces)


def _pieces_for_itself(plan: Plan, received: Received) -> tuple[list[Arrays], int]:
    """Return the pieces that staging would send a partition, and the number of edges that end in it."""
    split, partition, sizes = job_class(plan.strategy).split, received.partition, list[int]()

    def ending() -> Iterator[Edges]:
        for edges in received.without_repeats(received.ending_here(), "sources"):
            sizes.append(edges.size)
            yield edges

    of_others = (split(plan, other, [edges]) for other, edges in received.by_partition(received.leaving(), "targets"))
    messages = itertools.chain(split(plan, partition, ending()), itertools.chain.from_iterable(of_others))
    return [piece for receiver, piece in messages if receiver == partition], sum(sizes)


@dataclass
class Stage(BulkOperator[RoundSummary], AlgorithmOperator[RoundSummary]):
    """An input is a partition's number, with its share of any warm start."""

    summary_type = RoundSummary

    parts: list[str]

    def map(self, task: Task, number: int, contents: Arrays) -> BulkMessages:
        with task.copied_array_file(self.parts[number]) as part:
            edges = part.length("near_sources") + part.length("far_sources")
            bounds, signed = self.plan.bounds, not self.plan.weighted  # The driver has refused any other use.
            with readable(part.address):
                size = bounds[number + 1] - bounds[number]
                columns = validation.out_weight_of(part, size, signed), validation.name_rank_of(part, size, bounds[-1])
                validation.require("far_weights" in part or not self.plan.weighted)
            yield number, {**vertex_arrays(*columns, edges), **contents}
            chunks = validation.edges_in_file(part, bounds, number, BATCH_EDGES, signed)
            yield from job_class(self.plan.strategy).split(self.plan, number, chunks)

    def reduce(self, task: Task, partition: int, inbox: Inbox) -> Routed | RoutedBatches:
        pieces = list(inbox)
        vertices = pieces.pop(next(index for index, piece in enumerate(pieces) if "name_rank" in piece))
        return stage_partition(task, partition, vertices, pieces)


def stage_partition(task: Task, partition: int, vertices: Arrays, pieces: list[Arrays]) -> Routed | RoutedBatches:
    """Keep a partition's staged form and its stats, and return its share of the first round's input."""
    staged = job_class(task.plan.strategy).assemble(task.plan, partition, vertices, pieces)
    for kind, contents in staged.state.items():
        task.keep(kind, partition, contents)
    task.stats.summary = replace(staged.summary, edges=int(vertices["edges"][0]))
    return staged.records
