"""The jobs that join a run's values back to names, for a graph in shared storage."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mrgraph.arrays import Array, Arrays, groups_of, readable
from mrgraph.graph import validation
from mrgraph.graph.names import Names
from mrgraph.results.columns import CHUNK_ROWS, Rows, descending, value_cells
from mrgraph.results.parts import PartsFolder
from mrgraph.results.runs import chunk_rows, encoded_run, without_places
from mrgraph.tasks import bulk
from mrgraph.tasks.bulk import BulkMessages, BulkOperator, Inbox
from mrgraph.tasks.protocol import NoSummary, StatefulOperator
from mrgraph.tasks.task import Task, side_name
from mrgraph.tasks.wire import Routed


@dataclass
class _Collecting(BulkOperator[NoSummary], StatefulOperator[NoSummary]):
    summary_type = NoSummary

    parts: list[str]  # Each partition's file has one of these addresses.

    def vertices(self, task: Task, partition: int) -> tuple[Names, Array]:
        part, bounds = task.array_file(self.parts[partition]), self.plan.bounds
        with readable(part.address):
            size = bounds[partition + 1] - bounds[partition]
            return validation.names_of(part, size), validation.name_rank_of(part, size, bounds[-1])

    def values(self, task: Task, partition: int) -> Sequence[Array]:
        return self.plan.result(partition, task.state(partition), task.aggregates)


@dataclass
class NameLabels(_Collecting):
    """Each label that is in use meets, at one reducer, the name that it stands for."""

    def map(self, task: Task, number: int, contents: Arrays) -> BulkMessages:
        values, (names, name_rank) = self.values(task, number), self.vertices(task, number)
        columns = zip(self.plan.algorithm.columns, values, strict=True)
        labels = np.array([of_column for column, of_column in columns if column.holds_names], np.int64)
        wanted, partitions = np.unique(labels), self.plan.partitions
        is_offered = (labels == name_rank).any(axis=0) | (not self.plan.method.holds_own_labels)
        offered = np.flatnonzero(is_offered)
        asks, offers = dict(groups_of(wanted % partitions)), dict(groups_of(name_rank[offered] % partitions))
        for reducer in sorted({*asks, *offers}):
            chosen = offered[offers.get(reducer, slice(0))]
            message = {"asker": np.array([number]), "wanted": wanted[asks.get(reducer, slice(0))]}
            yield reducer, {**message, "offered": name_rank[chosen], **names.take(chosen).arrays()}

    def reduce(self, task: Task, partition: int, inbox: Inbox) -> Routed:
        messages = list(inbox)
        known = _Labels([message["offered"] for message in messages], messages)
        answers = ((int(m["asker"][0]), {"labels": m["wanted"], **known.of(m["wanted"]).arrays()}) for m in messages)
        return bulk.records(partition, answers)


class _Labels:
    def __init__(self, labels: list[Array], messages: list[Arrays]) -> None:
        self.labels, self.names = np.concatenate(labels), Names.joined([Names.from_arrays(m) for m in messages])
        self.order = np.argsort(self.labels)

    def of(self, wanted: Array) -> Names:
        return self.names.take(self.order[np.searchsorted(self.labels, wanted, sorter=self.order)])


@dataclass
class _Writing(_Collecting):
    def rows(self, task: Task, partition: int, inbox: Inbox, top: int | None, at_once: int) -> Iterator[Rows]:
        """Yield a partition's first rows in the output's order, each with its place in name order."""
        messages, columns = [message for message in inbox if "labels" in message], self.plan.algorithm.columns
        values, (names, name_rank) = self.values(task, partition), self.vertices(task, partition)
        order = descending(values[0], name_rank, top) if columns[0].descending else np.argsort(name_rank)[:top]
        labels = functools.cache(lambda: _Labels([message["labels"] for message in messages], messages))
        for ids in (order[start : start + at_once] for start in range(0, len(order), at_once)):
            cells = value_cells(columns, values, ids, lambda places: labels().of(places))
            yield {"name": names.take(ids), **cells, "place": name_rank[ids]}


def write_run(task: Task, folder: str | None, partition: int, chunks: Iterable[Rows]) -> None:
    name = side_name("run", partition)
    task.write_pieces(f"{folder}/{name}" if folder else task.in_output(name), encoded_run(chunks))


@dataclass
class WriteRuns(_Writing):
    """Each partition leaves its rows as a sorted run, for the driver to merge."""

    top: int | None
    folder: str | None  # Without one, they go to the job's output.

    def reduce(self, task: Task, partition: int, inbox: Inbox) -> Routed:
        rows = self.rows(task, partition, inbox, self.top, chunk_rows(len(self.plan.occupied)))
        write_run(task, self.folder, partition, rows)
        return iter(())


@dataclass
class WriteParts(_Writing):
    """Each partition writes its part of the user's output."""

    folder: PartsFolder

    def reduce(self, task: Task, partition: int, inbox: Inbox) -> Routed:
        chunks = map(without_places, self.rows(task, partition, inbox, None, CHUNK_ROWS))
        self.folder.write_part(partition, chunks, task.write)
        return iter(())
