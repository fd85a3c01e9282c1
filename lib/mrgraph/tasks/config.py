"""What the driver tells a job's tasks. It travels as one JSON file."""

from __future__ import annotations

import importlib
import json
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Generic

from mrgraph.model.plan import Plan
from mrgraph.serial import from_json
from mrgraph.tasks.stats import RoundSummary, Summary


class Operator(Generic[Summary]):
    """What one job is to do. Each subclass is a dataclass of all that its tasks need to know."""

    summary_type: type[Summary]  # Its tasks' stats have a summary of this type.

    @property
    def job_file(self) -> str:
        raise NotImplementedError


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
class StateFiles:
    """A file for each partition, which an earlier job left in its output."""

    job: str
    digests: dict[int, str]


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
class RoundOperator(StatefulOperator[RoundSummary]):
    """One job of a round."""

    summary_type = RoundSummary

    round: int  # The first is 1.
    phase: int  # The first is 1.

    @property
    def job_file(self) -> str:
        return self.plan.strategy
