"""What every job shares: records as bytes, routing by partition tag, counting, and running by itself."""

import contextlib
import io
import itertools
import os
import re
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from operator import index
from typing import IO, ClassVar, SupportsIndex

import numpy as np

from mrgraph import progress
from mrgraph.arrays import Array, Arrays
from mrgraph.graph.edges import Edges, run_starts
from mrgraph.model.plan import Plan
from mrgraph.streams import set_aside_stdout
from mrgraph.tasks import wire
from mrgraph.tasks.batches import Records
from mrgraph.tasks.mrjob_base import MRJob
from mrgraph.tasks.protocol import Operator, RoundOperator, Summary, TaskConfig
from mrgraph.tasks.staging import Staged
from mrgraph.tasks.task import Task
from mrgraph.tasks.wire import Routed, RoutedBatches

_LONGEST_PAUSE = 60.0


class MapOperator(Operator[Summary]):
    """Work on a split of plain text, in a job without reducers."""

    job_file = "map_only"

    def run(self, task: Task, address: str, start: int, text: IO[bytes]) -> None:
        """Read all of the split that begins at that byte of that file, and set the task's summary."""
        raise NotImplementedError


class TaggedJob(MRJob):
    """mapper(_, record) and reducer(partition, records) yield (partition, record) pairs.

    The reducer takes its partition from the key, because mrjob's local runners give one task several keys. The loops
    below replace mrjob's protocols, which cost more a record than the jobs themselves.
    """

    task: Task

    @classmethod
    def run(cls) -> None:
        """Be the task that a runner has started. A file that a user starts needs a driver, and becomes one."""
        if "--task-config" in sys.argv and not {"--mapper", "--reducer"}.isdisjoint(sys.argv):
            cls().execute()
        else:
            os.execv(sys.executable, [sys.executable, "-P", "-m", "mrgraph.cli.standalone", *sys.argv])

    def configure_args(self) -> None:
        super().configure_args()
        self.add_file_arg("--task-config", help="the driver's description of this job, in JSON")

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        """Set `self.task` up for the block, and report to the driver how that has ended."""
        with open(self.options.task_config, "rb") as file:
            self.task = Task(TaskConfig.decoded(file.read()))
        try:
            self.task.check_needs()
            with self._printing_to_the_log(), heartbeat(lambda: self.set_status("working")):
                yield
                self.stdout.flush()
                self.task.publish_counters("map" if self.options.run_mapper else "reduce")
                self.task.cache.trim()
        except Exception as error:
            self.task.report_failure(error)
            raise
        except SystemExit as stop:  # With the status 0, a user's sys.exit() would pass for a task that has finished.
            failure = RuntimeError(f"the task ended early, with exit({stop.code!r})").with_traceback(stop.__traceback__)
            self.task.report_failure(failure)
            raise failure from None

    @contextlib.contextmanager
    def _printing_to_the_log(self) -> Iterator[None]:
        """Send whatever a user's program prints to the log, since standard output is for records."""
        records = self.stdout
        log = self.stderr
        printed = io.TextIOWrapper(log, "utf-8", "backslashreplace", write_through=True)
        with contextlib.ExitStack() as stack:
            stack.callback(printed.detach)  # It would close the log otherwise.
            if records is getattr(sys.__stdout__, "buffer", None):  # In a process of its own, C may print too.
                descriptor = stack.enter_context(set_aside_stdout())
                records = stack.enter_context(open(descriptor, "wb", closefd=False))
            self.sandbox(self.stdin, records, log)
            stack.enter_context(contextlib.redirect_stdout(printed))
            stack.enter_context(contextlib.redirect_stderr(printed))
            yield

    def increment_counter(self, group: str, counter: str, amount: SupportsIndex = 1) -> None:
        """Add to one of the job's own counters. They bypass Hadoop's, for the reasons in tasks/protocol.py."""
        counts = self.task.counters.setdefault(str(group), {})
        counts[str(counter)] = counts.get(str(counter), 0) + index(amount)

    def emit(self, records: Routed | RoutedBatches) -> int:
        """Write the records to the task's output, and return their bytes."""
        written = 0
        for lines in wire.lines(records, self.task.config.reducers):
            self.stdout.write(lines)
            written += len(lines)
        return written

    def run_mapper(self, step_num: int = 0) -> None:
        with self.running():
            reducers = self.task.config.reducers
            self.emit(self.mapped(wire.partitions_of_lines(block, reducers) for block in wire.blocks_of(self.stdin)))

    def mapped(self, blocks: Iterator[tuple[Array, Records]]) -> Routed | RoutedBatches:
        """Map the lines of the task's input, which come with their partitions."""
        for partitions, lines in blocks:
            for partition, record in zip(partitions.tolist(), wire.decoded(lines), strict=True):
                yield from self.mapper(partition, record)

    def reduced(self, partition: int, batches: Iterator[Records]) -> Routed | RoutedBatches:
        return self.reducer(partition, itertools.chain.from_iterable(batches))

    def run_reducer(self, step_num: int = 0) -> None:
        with self.running():
            for partition, runs in itertools.groupby(self._runs_of_lines(), lambda run: run[0]):
                self._reduce(partition, (lines for _, lines in runs))

    def _runs_of_lines(self) -> Iterator[tuple[int, Records]]:
        """Yield the reducer's input in batches, none of which has lines of two partitions."""
        for block in wire.blocks_of(self.stdin):
            partitions, lines = wire.partitions_of_lines(block, self.task.config.reducers)
            starts = np.flatnonzero(run_starts(partitions)).tolist()
            for start, stop in itertools.pairwise([*starts, len(lines)]):
                yield int(partitions[start]), lines[start:stop]

    def _reduce(self, partition: int, batches: Iterator[Records]) -> None:
        self.task.begin(partition)
        started = self._clock()
        stats = self.task.stats
        tag = wire.tags(self.task.config.reducers)[partition]

        def counted(lines: Records) -> Records:
            stats.records += len(lines)
            stats.shuffle_bytes += wire.shuffled_size(len(tag), lines.sizes - len(tag) - 2)
            return wire.decoded(lines)

        emitted = self.emit(self.reduced(partition, map(counted, batches)))
        stats.written_bytes += emitted
        self.stdout.flush()
        stats.seconds = self._clock() - started
        for name in ("records", "shuffle_bytes", "messages"):
            super().increment_counter("mrgraph", name, getattr(stats, name))
        self.task.publish()

    def _clock(self) -> float:
        """Return the seconds without those spent on fetches, which say nothing of the node's speed."""
        return time.perf_counter() - self.task.fetch_seconds


class StrategyJob(TaggedJob):
    """One round of any program."""

    keeps_table: ClassVar[bool] = False  # It keeps a table on its node, so its reducers are pinned.
    combines_early: ClassVar[bool] = False  # It applies combine_all to part of a vertex's messages.
    sends_little: ClassVar[bool] = False  # One map task can then read all of a small round's input.
    phases: ClassVar[int] = 1  # A round takes this many jobs.
    rereads_graph: ClassVar[bool] = False  # Each round's input is the staged graph as well as the round before.

    @property
    def operator(self) -> RoundOperator:
        assert isinstance(self.task.config.operator, RoundOperator)
        return self.task.config.operator

    @staticmethod
    def split(plan: Plan, partition: int, chunks: Iterable[Edges]) -> Iterator[tuple[int, Arrays]]:
        """Begin staging: yield what other partitions need to know of the edges that end in this one."""
        raise NotImplementedError

    @classmethod
    def assemble(cls, plan: Plan, partition: int, columns: Arrays, pieces: list[Arrays]) -> Staged:
        """End staging: make the first round's input from a partition's own vertices and what `split` sent it."""
        raise NotImplementedError


PRINTED = b"mrgraph task: "  # On Spark, this tells a program's own lines from the log around them.


def relay_prints(log: bytes, mark: bytes = b"") -> None:
    """Show what a task's program printed, without what mrjob writes for Hadoop."""
    printed = re.sub(rb"reporter:(counter|status):.*\n", b"", log)
    if mark:
        printed = b"".join(mark + line + b"\n" for line in printed.splitlines())
    if printed:
        progress.write(printed.decode(errors="replace"))


@contextlib.contextmanager
def heartbeat(report: Callable[[], None]) -> Iterator[None]:
    """Report several times within the job's timeout, since Streaming kills a task that is silent for that long."""
    timeout = int(os.environ.get("mapreduce_task_timeout") or 0) / 1000  # noqa: SIM112
    is_over = threading.Event()

    def beat() -> None:
        while not is_over.wait(min(timeout / 5, _LONGEST_PAUSE)):
            report()

    if timeout > 0:
        threading.Thread(target=beat, daemon=True).start()
    try:
        yield
    finally:
        is_over.set()
