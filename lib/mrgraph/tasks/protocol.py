"""What passes between the driver and a job's tasks, as JSON: a config on the way out, and stats on the way back.

Hadoop's counters cannot carry the stats: they are integers, there may be only 120, and on EMR they come minutes late.
"""

from __future__ import annotations

import contextlib
import importlib
import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Generic, TypeVar

import numpy as np

from mrgraph.arrays import Array
from mrgraph.model.plan import Plan
from mrgraph.model.program import Totals
from mrgraph.serial import from_json
from mrgraph.tasks.shuffles import ByTag, Shuffle

STATS = "_stats-"
COUNTERS = "_counters-"
FAILURE = "failure-"
_MARK = "mrgraph failure: "
Summary = TypeVar("Summary")


class Operator(Generic[Summary]):
    """What one job is to do. Each subclass is a dataclass of all that its tasks need to know."""

    summary_type: type[Summary]  # Its tasks' stats have a summary of this type.

    @property
    def job_file(self) -> str:
        raise NotImplementedError

    @property
    def shuffle(self) -> Shuffle:
        return ByTag()


@dataclass
class TaskConfig:
    """A job's operator, and its place in the run."""

    run: str
    folder: str  # It is the run's, in storage that all tasks reach.
    job: str  # This is the name of the job's output in that folder.
    reducers: int
    operator: Operator[Any]
    publish_to: str | None = None  # It says where side files go, if not with the task's own output.
    on_spark: bool = False  # There, no JVM of Hadoop's serves a task its files.
    needs: list[str] = field(default_factory=list)  # The run will import these, and fails early without them.

    @property
    def output(self) -> str:
        return f"{self.folder}/{self.job}"

    def encoded(self) -> str:
        kind = type(self.operator)
        return json.dumps({"kind": f"{kind.__module__}:{kind.__name__}", **asdict(self)})

    @classmethod
    def decoded(cls, text: bytes) -> TaskConfig:
        fields = json.loads(text)
        module, _, name = fields.pop("kind").partition(":")
        kind = getattr(importlib.import_module(module), name)
        return replace(from_json(cls, fields), operator=from_json(kind, fields["operator"]))


@dataclass
class Patches:
    """How many patches (tasks/patches.py) have followed a partition's last whole file, and their bytes together."""

    count: int = 0
    size: int = 0


@dataclass
class StateFiles:
    """A file for each partition, which an earlier job left in its output: whole, or as a patch."""

    job: str
    digests: dict[int, str]  # They are of the whole files.
    patches: dict[int, Patches] = field(default_factory=dict)
    earlier: list[str] = field(default_factory=list)  # These jobs left what the patches go on from, oldest first.

    @property
    def jobs(self) -> list[str]:
        return [*self.earlier, self.job]

    def patches_of(self, partition: int) -> Patches:
        return self.patches.get(partition, Patches())

    def jobs_of(self, partition: int) -> list[str]:
        """Return the job that left a partition's last whole file, and those that left its patches."""
        return self.jobs[-1 - self.patches_of(partition).count :]


@dataclass
class AlgorithmOperator(Operator[Summary]):
    """Work in which the program runs."""

    plan: Plan


@dataclass
class StatefulOperator(AlgorithmOperator[Summary]):
    """Work that goes on from the last round."""

    files: dict[str, StateFiles]  # They go by kind, and include the table.
    aggregates: dict[str, Any]  # This is the JSON of the method's own record.


@dataclass
class Miscount:
    """Vertices that a job has not passed on exactly once."""

    is_lost: bool  # If not, they were repeated.
    count: int
    first: int  # This is the least of their ids.

    @classmethod
    def among(cls, ids: Array, first: int, end: int) -> list[Miscount]:
        """Return what is wrong with these ids, which should be those of a range, once each."""
        times = np.bincount(ids - np.uint32(first), minlength=end - first)
        faulty = {True: np.flatnonzero(times == 0), False: np.flatnonzero(times > 1)}
        return [cls(is_lost, len(places), first + int(places[0])) for is_lost, places in faulty.items() if len(places)]


@dataclass
class RoundSummary:
    """A partition's share of the sums that steer a run, after staging or after a round."""

    totals: Totals = field(default_factory=dict)
    edges: int = 0  # After staging, this is the number that end in the partition.
    new_hubs: list[int] = field(default_factory=list)  # It was not staged, since it has these (mirror_table.py).
    miscounts: list[Miscount] = field(default_factory=list)  # It was not reduced, since the mappers are at fault.


@dataclass
class RoundOperator(StatefulOperator[RoundSummary]):
    """One job of a round."""

    summary_type = RoundSummary

    round: int  # The first is 1.
    phase: int  # The first is 1.

    @property
    def job_file(self) -> str:
        return self.plan.users_job.launcher if self.plan.users_job else self.plan.strategy


@dataclass
class TaskStats(Generic[Summary]):
    partition: int  # In a job without reducers, it is the number of a map task.
    summary: Summary
    digests: dict[str, str] = field(default_factory=dict)  # Each kind of state file that it left has one.
    patches: dict[str, Patches] = field(default_factory=dict)  # It has the kinds that it left as patches.
    host: str = ""
    map_tasks: int = 0  # Hadoop tells each task how many its job has.
    why_not_compiled: str | None = None
    seconds: float = 0.0  # These do not include the time spent fetching.
    messages: int = 0
    records: int = 0
    shuffle_bytes: int = 0
    side_bytes: int = 0
    written_bytes: int = 0

    def encoded(self) -> bytes:
        return json.dumps(asdict(self)).encode() + b"\n"

    @classmethod
    def decoded(cls, line: bytes, summary: type[Summary]) -> TaskStats[Summary]:
        stats = from_json(cls, json.loads(line))
        stats.written_bytes += len(line)
        return replace(stats, summary=from_json(summary, stats.summary))


@dataclass
class NoSummary:
    """The summary of an operator that leaves only files."""


@dataclass
class Failure:
    """Says why a task failed. It is left in the run's folder, and in the task's log in case that cannot be written."""

    job: str
    host: str
    cause: str
    is_bad_input: bool

    def line(self) -> str:
        return _MARK + json.dumps(asdict(self))

    @classmethod
    def all_in(cls, text: str) -> Iterator[Failure]:
        for line in text.splitlines():
            with contextlib.suppress(ValueError):  # A log may have been cut.
                yield from_json(cls, json.loads(line[line.index(_MARK) + len(_MARK) :]))
