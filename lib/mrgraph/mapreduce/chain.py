"""The jobs of one run: their folder in shared storage, the checkpoint, and clearing up."""

from __future__ import annotations

import contextlib
import json
import tempfile
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic

from mrgraph import progress
from mrgraph.arrays import Arrays
from mrgraph.errors import MrgraphError, warn
from mrgraph.iteration.checkpoint import Workspace
from mrgraph.mapreduce.state import ChainState
from mrgraph.results.report import Counters, added_up
from mrgraph.runners.base import Job, Measured, Runner
from mrgraph.storage import temporary
from mrgraph.tasks import bulk, node_cache, wire
from mrgraph.tasks.protocol import COUNTERS, Operator, Summary, TaskConfig, TaskStats

_NOT_COMPILED = (
    "the compiled kernels do not load on %s, whose tasks fall back to NumPy and are slower (%s); "
    "MRGRAPH_KERNELS can give nodes their own"
)


@dataclass
class Finished(Generic[Summary]):
    """A job that has run."""

    output: str  # This is its name within the run's folder.
    task_stats: list[TaskStats[Summary]]
    measured: Measured
    reducers: int
    own_counters: Counters  # A round's job may count what it likes.

    @property
    def map_tasks(self) -> int:
        return self.measured.map_tasks or max((stats.map_tasks for stats in self.task_stats), default=0)

    @property
    def summaries(self) -> list[Summary]:
        return [stats.summary for stats in self.task_stats]


class JobChain:
    """It runs one job after another on a runner, and owns the folder in which each leaves its output for the next."""

    def __init__(self, runner: Runner, workspace: Workspace) -> None:
        self.runner = runner
        self.workspace = workspace
        self.checkpoint = workspace.checkpoint
        work_dir = workspace.work_dir
        if not workspace.is_resumed and (not work_dir or not runner.tasks_reach(work_dir.address)):
            self.checkpoint.folder = runner.temporary_folder(self.checkpoint.run)
        self.folder = workspace.folder
        self.state = workspace.state(ChainState)
        self.storage = runner.stores[self.folder]
        self.needs: list[str] = []  # These are packages that the run's tasks will import, beside NumPy.
        self._destinations: list[str] = []
        self._outputs: set[str] = set()
        self._has_files = workspace.is_resumed
        self._is_kept = work_dir is not None
        self._warned = False

    def __enter__(self) -> JobChain:
        if self.workspace.is_resumed:
            self.runner.stop_jobs_of(self.checkpoint.run)
            temporary.remove_abandoned()
            # Whatever a killed driver left goes at the next `save`, unless it is needed.
            self._outputs |= self.storage.entries(self.folder).keys()
        return self

    def address(self, output: str) -> str:
        return f"{self.folder}/{output}"

    def will_write(self, folder: str, packages: Sequence[str] = ()) -> None:
        """Note that a later job will write there, so that the first one can tell whether that is going to fail."""
        self._destinations.append(folder)
        self.needs += packages

    def new_output(self, title: str) -> str:
        """Return a unique name, so that a job that outlived its driver cannot write into a later one's output."""
        if not self._has_files:
            self.workspace.write()  # This comes before any job, so that a later run can find and stop them.
            self.storage.make_private_folder(self.folder)
            self._has_files = True
        name = f"{title}-{uuid.uuid4().hex[:6]}"
        self._outputs.add(name)
        return name

    def run(
        self,
        title: str,
        doing: str,
        operator: Operator[Summary],
        inputs: list[str],
        reducers: int,
        *,
        few_maps: bool = False,
        pins: list[str] | None = None,
        jobconf: dict[str, str | int] | None = None,
        elsewhere: Sequence[str] = (),
        megabytes: int = 0,
        files: Sequence[str] = (),
        upstream: Callable[[Any], Any] | None = None,
        map_tasks: int | None = None,
        watch_shuffle: Callable[[Sequence[str]], None] | None = None,
    ) -> Finished[Summary]:
        """Run a job. `title` names its output, and `doing` tells the user what it is for.

        `inputs` are addresses, and so is `elsewhere`: what else its tasks read or write outside the folder.
        """
        config = TaskConfig(
            self.checkpoint.run, self.folder, self.new_output(title), reducers, operator, needs=self.needs
        )
        self.state.jobs += 1
        with progress.step(f"job {self.state.jobs}: {doing}") as step:
            progress.say("%s", step.title, passing=not self.runner.is_cluster)
            job = Job(config, inputs, few_maps, pins, jobconf or {}, elsewhere, megabytes, files, upstream, step)
            job.map_tasks = map_tasks
            job.watch_shuffle = watch_shuffle
            job.destinations = self._destinations
            task_stats, measured = self.runner.run(job)
        self._warn_once_of_slow_tasks(task_stats)
        counted = self.storage.read_all(config.output, COUNTERS) if job.is_round else []
        own_counters = added_up(map(json.loads, counted))
        self.state.counters = added_up([self.state.counters, own_counters])
        return Finished(config.job, task_stats, measured, reducers, own_counters)

    def _warn_once_of_slow_tasks(self, task_stats: list[TaskStats[Any]]) -> None:
        for stats in task_stats:
            if stats.why_not_compiled and not self._warned:
                self._warned = True
                warn(_NOT_COMPILED, stats.host, stats.why_not_compiled)

    def report(self) -> dict[str, Any]:
        """Return the fields of the run's report that count its jobs."""
        counters = {"counters": self.state.counters} if self.state.counters else {}
        return {"jobs": self.state.jobs, **counters}

    @contextlib.contextmanager
    def uploading(self, title: str) -> Iterator[tuple[str, Path]]:
        """Yield a name like a job's, and a local folder whose files become its output."""
        name = self.new_output(title)
        with tempfile.TemporaryDirectory(dir=self.runner.scratch) as scratch:
            yield name, Path(scratch)
            self.storage.make_folder(self.address(name))
            self.storage.put(sorted(Path(scratch).iterdir()), self.address(name))

    def inputs_for(self, contents: Mapping[int, Arrays]) -> str:
        """Return the address of files that make a map task of each of these inputs to bulk work."""
        with self.uploading("inputs") as (name, folder):
            for number, arrays in contents.items():
                lines = wire.lines([bulk.input_record(number, arrays)], 1)
                (folder / f"part-{number:05d}").write_bytes(b"".join(lines))
        return self.address(name)

    def save(self, needed: set[str | None]) -> None:
        """Write the checkpoint, and then remove the jobs' outputs that it does not need."""
        self.checkpoint.state = self.state.to_json()
        kept = {name for name in (*needed, self.state.graph) if name}
        # A graph's folder is named before the job that fills it, and its parts have checksums of their own.
        self.workspace.write(kept - {str(self.state.graph)})
        old = self._outputs - kept
        self._outputs -= old
        self.storage.remove([self.address(name) for name in old])

    def discard(self) -> None:
        """Leave nothing, even in a work dir."""
        if self.workspace.work_dir:
            self.workspace.work_dir.clear()
        self._is_kept = False

    def __exit__(self, *_: object) -> None:
        node_cache.forget(self.checkpoint.run, self.runner.cache_parent)
        if self._has_files and not self._is_kept:
            try:
                self.storage.remove([self.folder])
            except (MrgraphError, OSError) as error:
                warn("could not remove %s: %s", self.folder, error)
