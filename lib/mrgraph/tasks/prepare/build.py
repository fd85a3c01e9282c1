"""Job 3 builds a graph's partitions. Staging them for a run is the same job, if only that run uses them."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mrgraph.arrays import Arrays, readable
from mrgraph.graph import validation
from mrgraph.graph.blocks import block_bounds
from mrgraph.graph.cover import EdgeCounts, edge_counts
from mrgraph.graph.disk_blocks import blocks_on_disk
from mrgraph.graph.edges import BATCH_EDGES, Edges, in_degrees
from mrgraph.model.plan import Plan
from mrgraph.tasks.bulk import BulkMessages, BulkOperator, Inbox
from mrgraph.tasks.job_classes import strategy_class
from mrgraph.tasks.mirror_table import new_hubs
from mrgraph.tasks.prepare.building import Building
from mrgraph.tasks.prepare.routing import Received
from mrgraph.tasks.protocol import AlgorithmOperator, RoundSummary, Summary
from mrgraph.tasks.staging import vertex_arrays
from mrgraph.tasks.task import Task
from mrgraph.tasks.wire import Routed, RoutedBatches


@dataclass
class _Build(BulkOperator[Summary]):
    building: Building

    def map(self, task: Task, number: int, contents: Arrays) -> BulkMessages:
        return self.building.messages(task, number, contents)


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
        if hubs := new_hubs(self.plan, partition, itertools.chain(received.ending_here(), received.leaving())):
            return _not_staged(task, hubs)
        out_weight, name_rank = self.building.write_part(task, received, [])
        pieces, edges = _pieces_for_itself(self.plan, received)
        return stage_partition(task, partition, vertex_arrays(out_weight, name_rank, edges), pieces)


def _pieces_for_itself(plan: Plan, received: Received) -> tuple[list[Arrays], int]:
    """Return the pieces that staging would send a partition, and the number of edges that end in it."""
    split = strategy_class(plan).split
    partition = received.partition
    sizes = list[int]()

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
            bounds = self.plan.bounds
            signed = not self.plan.weighted  # The driver has refused any other use.
            with readable(part.address):
                size = bounds[number + 1] - bounds[number]
                columns = validation.out_weight_of(part, size, signed), validation.name_rank_of(part, size, bounds[-1])
                validation.require("far_weights" in part or not self.plan.weighted)
            yield number, {**vertex_arrays(*columns, edges), **contents}
            chunks = validation.edges_in_file(part, bounds, number, BATCH_EDGES, signed)
            yield from strategy_class(self.plan).split(self.plan, number, chunks)

    def reduce(self, task: Task, partition: int, inbox: Inbox) -> Routed | RoutedBatches:
        if hubs := new_hubs(self.plan, partition, (Edges.from_arrays(piece) for piece in inbox if "sources" in piece)):
            return _not_staged(task, hubs)
        pieces = list(inbox)
        vertices = pieces.pop(next(index for index, piece in enumerate(pieces) if "name_rank" in piece))
        return stage_partition(task, partition, vertices, pieces)


def _not_staged(task: Task, hubs: list[int]) -> Routed:
    task.stats.summary = RoundSummary(new_hubs=hubs)
    return iter(())


def stage_partition(task: Task, partition: int, vertices: Arrays, pieces: list[Arrays]) -> Routed | RoutedBatches:
    """Keep a partition's staged form and its stats, and return its share of the first round's input."""
    staged = strategy_class(task.plan).assemble(task.plan, partition, vertices, pieces)
    for kind, contents in staged.state.items():
        task.keep(kind, partition, contents)
    task.stats.summary = replace(staged.summary, edges=int(vertices["edges"][0]))
    return staged.records
