"""Staging (staging.py) as a job, for a graph in shared storage."""

from dataclasses import dataclass, replace

from mrgraph.arrays import Arrays, readable
from mrgraph.graph import validation
from mrgraph.graph.edges import BATCH_EDGES
from mrgraph.tasks.bulk import BulkMessages, BulkOperator, Inbox
from mrgraph.tasks.config import AlgorithmOperator
from mrgraph.tasks.job import job_class
from mrgraph.tasks.staging import vertex_arrays
from mrgraph.tasks.stats import RoundSummary
from mrgraph.tasks.task import Task
from mrgraph.tasks.wire import Routed, RoutedBatches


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
