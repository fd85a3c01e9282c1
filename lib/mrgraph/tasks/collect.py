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
        part = task.array_file(self.parts[partition])
        bounds = self.plan.bounds
        with readable(part.address):
            size = bounds[partition + 1] - bounds[partition]
            return validation.names_of(part, size), validation.name_rank_of(part, size, bounds[-1])

    def values(self, task: Task, partition: int) -> Sequence[Array]:
        return self.plan.result(partition, task.state(partition), task.aggregates)


@dataclass
class NameLabels(_Collecting):
    """Each label that is in use meets, at one reducer, the name that it stands for."""

    def map(self, task: Task, number: int, contents: Arrays) -> BulkMessages:
        values = self.values(task, number)
        names, name_rank = self.vertices(task, number)
        columns = zip(self.plan.algorithm.columns, values, strict=True)
        labels = np.array([of_column for column, of_column in columns if column.holds_names], np.int64)
        wanted = np.unique(labels)
        partitions = self.plan.partitions
        is_offered = (labels == name_rank).any(axis=0) | (not self.plan.method.holds_own_labels)
        offered = np.flatnonzero(is_offered)
        asks = dict(groups_of(wanted % partitions))
        offers = dict(groups_of(name_rank[offered] % partitions))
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
        self.labels = np.concatenate(labels)
        self.names = Names.joined([Names.from_arrays(m) for m in messages])
        self.order = np.argsort(self.labels)

    def of(self, wanted: Array) -> Names:
        return self.names.take(self.order[np.searchsorted(self.labels, wanted, sorter=self.order)])


@dataclass
class Destination:
    """Where tasks write the rows of a result: as the user's parts, as sorted runs for the driver to merge, or both."""

    parts: PartsFolder | None
    has_runs: bool = False
    runs_folder: str | None = None  # Without one, the runs go to the job's output.
    top: int | None = None  # No run needs more rows than this.

    @property
    def folders(self) -> list[str]:
        """Return those outside the run's own folder."""
        folders = [self.parts.address] if self.parts else []
        return [*folders, self.runs_folder] if self.runs_folder else folders

    def write_run(self, task: Task, partition: int, chunks: Iterable[Rows]) -> None:
        name = side_name("run", partition)
        address = f"{self.runs_folder}/{name}" if self.runs_folder else task.in_output(name)
        task.write_pieces(address, encoded_run(chunks))


@dataclass
class WriteRows(_Collecting):
    """Each partition joins its values to their names, and writes those rows in the output's order."""

    destination: Destination

    def reduce(self, task: Task, partition: int, inbox: Inbox) -> Routed:
        columns = self.plan.algorithm.columns
        values = self.values(task, partition)
        names, name_rank = self.vertices(task, partition)
        top = self.destination.top
        order = descending(values[0], name_rank, top) if columns[0].descending else np.argsort(name_rank)[:top]
        messages = [message for message in inbox if "labels" in message]
        labels = functools.cache(lambda: _Labels([message["labels"] for message in messages], messages))

        def rows(at_once: int) -> Iterator[Rows]:
            for start in range(0, len(order), at_once):
                ids = order[start : start + at_once]
                cells = value_cells(columns, values, ids, lambda places: labels().of(places))
                yield {"name": names.take(ids), **cells, "place": name_rank[ids]}

        if self.destination.parts:
            self.destination.parts.write_part(partition, map(without_places, rows(CHUNK_ROWS)), task.write)
        if self.destination.has_runs:
            self.destination.write_run(task, partition, rows(chunk_rows(len(self.plan.occupied))))
        return iter(())
