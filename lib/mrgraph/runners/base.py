"""What all runners share, and the way from a name after -r to its runner."""

from __future__ import annotations

import importlib
import os
import re
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mrgraph import progress
from mrgraph.errors import DISK_FULL, InputError, MrgraphError
from mrgraph.graph.partitions import FULL_TASK_MEGABYTES
from mrgraph.results.report import Counters
from mrgraph.route.options import MAX_MAP_TASKS, RunOptions
from mrgraph.route.source import Limits
from mrgraph.runners.turns import Turns
from mrgraph.storage import temporary
from mrgraph.storage.addresses import is_remote, joined
from mrgraph.storage.local import local_path
from mrgraph.storage.stores import Stores
from mrgraph.tasks.protocol import FAILURE, STATS, Failure, RoundOperator, TaskConfig, TaskStats
from mrgraph.threads import Outcome

MAP_TASKS = ("mapreduce.job.maps", "mapred.map.tasks")  # Hadoop knows this setting by both names.

_DISK_FULL = re.compile("|".join(rf"\[Errno {number}\]" for number in DISK_FULL))
# Each place that runs tasks has its own words for one that needs more memory than it may have.
_OUT_OF_MEMORY = re.compile(
    "|".join(
        [
            r"is running .*beyond .*memory limit",  # YARN has killed it.
            r"capability required is more than the supported max|InvalidResourceRequestException",  # YARN has no room.
            r"killed by YARN for exceeding|OOMKilled|MEMORY_LIMIT_SERVERLESS",  # Spark's executor was killed.
            r"Signals\.SIGKILL|(code|status):?( is)? 137\b|Python worker exited unexpectedly",  # Linux has killed it.
            r"\b(OutOf)?MemoryError\b",
        ]
    )
)
_CLASSES = {
    "inline": "local.LocalRunner",
    "local": "local.LocalRunner",
    "hadoop": "hadoop.HadoopRunner",
    "emr": "emr.runner.EmrRunner",
    "spark": "spark.runner.SparkRunner",
}


@dataclass
class Job:
    """A job's config, and what the runner needs to know beside them."""

    config: TaskConfig
    inputs: list[str]
    few_maps: bool = False  # Its input is small, so one map task can read many files.
    pins: list[str] | None = None  # It has a host for each reducer.
    jobconf: dict[str, str | int] = field(default_factory=dict)
    elsewhere: Sequence[str] = ()  # Its tasks use these addresses, beside its inputs and the run's folder.
    megabytes: int = 0  # A reducer needs this much, or a mapper if there is none. It may be more than usual.
    files: Sequence[str] = ()  # `inputs` stand for these, unless they are the outputs of earlier jobs.
    upstream: Callable[[Any], Any] | None = None  # On Spark, it makes a query whose one row is the job's input.
    step: progress.Step = field(default_factory=lambda: progress.Step("job"))
    destinations: Sequence[str] = ()  # This job or a later one writes into these folders, beside the run's.
    map_tasks: int | None = None  # The user has asked for so many.
    watch_shuffle: Callable[[Sequence[str]], None] | None = None  # A local runner shows it the mappers' output files.

    @property
    def is_round(self) -> bool:
        return isinstance(self.config.operator, RoundOperator)

    def started_as(self, name: str, address: str) -> None:
        """Tell the user what the cluster calls it, and where it can be followed."""
        self.step.note = name
        self.step.address = address
        progress.say("track %s at %s", name, address)

    def shares(self, maps: float = 0, reduces: float = 0) -> dict[str, float]:
        return {"map": maps, "reduce": reduces} if self.config.reducers else {"map": maps}


@dataclass
class Measured:
    """What the runner itself knows of a job that has finished, if it knows."""

    counters: Counters | None = None
    seconds: float | None = None
    shuffle_bytes: int | None = None
    map_tasks: int | None = None


class JobFailed(MrgraphError):
    """Says what the runner knows of a failure. A task's own report takes precedence over that."""

    def __init__(self, message: str, logs: str = "") -> None:
        super().__init__(message)
        self.logs = logs


class TooLarge(MrgraphError):
    """A job's task needs more memory than can be had."""


def reported_error(job: str, logs: str) -> MrgraphError | None:
    """Return a task's own error, if the logs hold one from that job."""
    for failure in Failure.all_in(logs):
        if failure.job == job:
            if failure.is_bad_input:
                return InputError(failure.cause)
            return MrgraphError(f"a task failed on {failure.host}: {failure.cause}")
    return None


class Runner:
    """Submits one MapReduce job to the place that `-r` names, and waits for it."""

    is_cluster = False
    pins_reducers = False
    installs_packages = False  # It gives the nodes what the first job's config `needs`, and can add nothing later.
    reads_spark_frames = False  # Its tasks read a Spark DataFrame where it lies.
    jobs_at_once = 1  # So many runs that do not depend on each other may have a job running.

    def __init__(self, options: RunOptions) -> None:
        self.options = options
        self.stores = Stores()
        self._scratch = tempfile.TemporaryDirectory(prefix=temporary.prefix())
        self.scratch = Path(self._scratch.name)
        self.cache_parent: str | None = os.environ.get("MRGRAPH_CACHE_DIR")
        self.turns = Turns()
        self.users_jobconf: dict[str, str] = {}  # The user's -D and configuration files set these.

    def __enter__(self) -> Runner:
        return self

    def __exit__(self, *_: object) -> None:
        self._scratch.cleanup()

    def temporary_folder(self, run: str) -> str:
        """Return a place for a run's files that its tasks can reach."""
        return f"{self.scratch}/run-{run}"

    def lasting_folder(self, title: str) -> str | None:
        """Return a new folder that tasks reach and that outlives the runner, if a result can be read in place."""
        return None

    def use_session_of(self, frame: Any) -> None:
        """Run where this Spark DataFrame is, if it `reads_spark_frames`."""
        raise NotImplementedError

    def start_early(self) -> None:
        """Begin what the first job will wait for, so that the driver can do its own work meanwhile."""

    def side_by_side(self, runs: Sequence[Callable[[], Outcome]]) -> Iterator[tuple[int, Outcome]]:
        """Yield the place and the outcome of each of some runs that do not depend on each other, as it ends."""
        return self.turns.side_by_side(runs, self.jobs_at_once, self._leave_lost_cluster)

    def _leave_lost_cluster(self) -> None:
        """If the cluster no longer answers, make the calls that wait for it fail, so that their runs can end."""

    @property
    def task_megabytes(self) -> int:
        """Return the memory that a task has, beside any JVM, unless its job asks for more."""
        return FULL_TASK_MEGABYTES

    @property
    def map_tasks(self) -> int | None:
        """Return the number of map tasks that the user has asked of each round, if any."""
        return self.options.map_tasks or count_in(self.users_jobconf, *MAP_TASKS)

    def most_task_megabytes(self) -> int:
        """Return the most that a job of one task should ask for."""
        return self.task_megabytes

    def limits(self, with_memory: bool) -> Limits:
        """Return what it can give a run. Asking for the memory may take a call to the cluster, or a Spark session."""
        limits = Limits(self.is_cluster)
        if self.options.balance:
            limits = limits._replace(nodes=len(self.nodes()))
        if with_memory:
            limits = limits._replace(task_megabytes=self.task_megabytes, most_task_megabytes=self.most_task_megabytes())
        return limits

    def tasks_reach(self, address: str) -> bool:
        """Tell whether tasks can write there."""
        return is_remote(address) if self.is_cluster else local_path(address) is not None

    def tasks_read(self, address: str) -> bool:
        """Tell whether tasks read this input where it lies. A plain path is always read by the driver."""
        return is_remote(address) and self.tasks_reach(address)

    def nodes(self) -> list[str]:
        """Return the hosts on which tasks can run, if the runner can ask for them."""
        return []

    def plan(self, kind: str) -> str:
        raise NotImplementedError

    def stop_jobs_of(self, run: str) -> None:
        """Stop what an earlier driver of this run left running."""

    def run(self, job: Job) -> tuple[list[TaskStats[Any]], Measured]:
        """Run a job, and return its task stats in the order of their partitions."""
        output = job.config.output
        try:
            measured = self._run(job)
        except JobFailed as failure:
            raise self._explained(job, failure) from None
        lines = self.stores[output].read_all(output, STATS)
        task_stats = (TaskStats.decoded(line, job.config.operator.summary_type) for line in lines)
        return sorted(task_stats, key=lambda stats: stats.partition), measured

    def input_sizes(self, job: Job) -> dict[str, int]:
        """Return the files that a job's map tasks read, in order, each with its size."""
        # Only part files: Hadoop skips the others too, since their names start with _.
        parts = (
            joined(folder, name) for folder in job.inputs for name in sorted(self.stores[folder].names(folder, "part-"))
        )
        files = list(job.files or parts)
        return dict(zip(files, self.stores.for_each(lambda file: self.stores[file].size(file), files), strict=True))

    def _explained(self, job: Job, known: JobFailed) -> Exception:
        config = job.config
        try:
            reports = [report.decode() for report in self.stores[config.folder].read_all(config.folder, FAILURE)]
        except (OSError, MrgraphError):
            reports = []
        logs = "\n".join([*reports, known.logs])
        reported = reported_error(config.job, logs)
        if not self.is_cluster and not isinstance(reported, InputError) and _DISK_FULL.search(logs + str(known)):
            in_work_dir = f" and {self.options.work_dir}" if self.options.work_dir else ""
            return MrgraphError(f"{reported or known}; the tasks write in {self.scratch.parent}{in_work_dir}")
        if job.megabytes and not isinstance(reported, InputError) and _OUT_OF_MEMORY.search(f"{logs}\n{known}"):
            return TooLarge(str(reported or known))
        return reported or MrgraphError(str(known))

    def _run(self, job: Job) -> Measured:
        raise NotImplementedError


def count_in(jobconf: Mapping[str, object], *names: str) -> int | None:
    """Return the number of tasks that one of Hadoop's settings asks for, under any of its names."""
    name = next((name for name in names if name in jobconf), None)
    if name is None:
        return None
    count = str(jobconf[name]).strip()
    if not (count.isdecimal() and 0 < int(count) <= MAX_MAP_TASKS):
        raise InputError(f"{name} must be a number from 1 to {MAX_MAP_TASKS:,}, not {count!r}")
    return int(count)


def runner_for(options: RunOptions) -> Runner:
    """Import the runner only now, since mrjob takes longer to import than a small graph takes to rank."""
    module, _, name = _CLASSES[options.where].rpartition(".")
    return getattr(importlib.import_module(f"mrgraph.runners.{module}"), name)(options)
