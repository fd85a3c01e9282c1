"""What a task tells the driver: a line of JSON for each partition, with its counts and what it found.

Hadoop's counters cannot serve: they are integers, there may be only 120, and on EMR they come minutes late.
"""

from __future__ import annotations

import contextlib
import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from typing import Generic, TypeVar

from mrgraph.model.program import Totals
from mrgraph.serial import from_json

Summary = TypeVar("Summary")

STATS = "_stats-"
FAILURE = "failure-"
_MARK = "mrgraph failure: "


@dataclass
class TaskStats(Generic[Summary]):
    partition: int  # In a job without reducers, it is the number of a map task.
    summary: Summary
    digests: dict[str, str] = field(default_factory=dict)  # Each kind of state file that it left has one.
    host: str = ""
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
class RoundSummary:
    """A partition's share of the sums that steer a run, after staging or after a round."""

    totals: Totals = field(default_factory=dict)
    edges: int = 0  # After staging, this is the number that end in the partition.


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
