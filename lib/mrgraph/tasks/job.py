"""What every job shares: records as bytes, routing by partition tag, counting, and running by itself."""

import contextlib
import importlib
import inspect
import io
import itertools
import os
import re
import sys
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, ClassVar, NoReturn

from mrgraph import progress
from mrgraph.arrays import Array, Arrays
from mrgraph.graph.edges import Edges
from mrgraph.iteration.setting import Setting
from mrgraph.programs.base import Totals
from mrgraph.streams import set_aside_stdout
from mrgraph.tasks import wire
from mrgraph.tasks.heartbeat import beating
from mrgraph.tasks.mrjob_base import MRJob
from mrgraph.tasks.orders import Orders, RoundWork
from mrgraph.tasks.staging import Staged
from mrgraph.tasks.task import KeptFiles, Task
from mrgraph.tasks.wire import Routed


class TaggedJob(MRJob):
    """mapper(_, record) and reducer(partition, records) yield (partition, record) pairs.

    The reducer takes its partition from the key, because mrjob's local runners give one task several keys. The loops
    below replace mrjob's protocols, which cost more a record than the jobs themselves.
    """

    batch_lines: ClassVar[int] = 1  # decoded or written at once; more is faster for small records
    task: Task

    def configure_args(self) -> None:
        super().configure_args()
        self.add_file_arg("--orders", help="the driver's description of this job, in JSON")

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        with open(self.options.orders, "rb") as file:
            self.task = Task(Orders.decoded(file.read()))
        try:
            self.task.check_needs()
            with self._printing_to_the_log(), beating(lambda: self.set_status("working")):
                yield
                self.stdout.flush()
                self.task.cache.trim()
        except Exception as error:
            self.task.report_failure(error)
            raise

    @contextlib.contextmanager
    def _printing_to_the_log(self) -> Iterator[None]:
        """Standard output is for records, and a user's program may print."""
        records, log = self.stdout, self.stderr
        printed = io.TextIOWrapper(log, "utf-8", "backslashreplace", write_through=True)
        with contextlib.ExitStack() as stack:
            stack.callback(printed.detach)  # or it would close the log
            if records is getattr(sys.__stdout__, "buffer", None):  # a process of its own, where C may print too
                records = stack.enter_context(open(stack.enter_context(set_aside_stdout()), "wb", closefd=False))
            self.sandbox(self.stdin, records, log)
            stack.enter_context(contextlib.redirect_stdout(printed))
            stack.enter_context(contextlib.redirect_stderr(printed))
            yield

    def emit(self, records: Iterable[tuple[int, bytes]]) -> int:
        """Returns the bytes written."""
        lines, written = wire.lines(records, self.task.orders.reducers), 0
        while batch := b"".join(itertools.islice(lines, self.batch_lines)):
            self.stdout.write(batch)
            written += len(batch)
        return written

    def mapper_init(self) -> None:
        pass

    def mapper_final(self) -> Routed:
        return iter(())

    def run_mapper(self, step_num: int = 0) -> None:
        with self.running():
            self.mapper_init()
            partition_of = self._partitions()
            pairs = (line[:-1].split(b"\t", 1) for line in self.stdin)
            mapped = (self.mapper(partition_of[tag], wire.unescape(value)) for tag, value in pairs)
            self.emit(itertools.chain.from_iterable(mapped))
            self.emit(self.mapper_final())

    def run_reducer(self, step_num: int = 0) -> None:
        with self.running():
            partition_of = self._partitions()
            for tag, lines in itertools.groupby(self.stdin, lambda line: line[: line.index(9)]):
                self._reduce(partition_of[tag], tag, lines)

    def _reduce(self, partition: int, tag: bytes, lines: Iterator[bytes]) -> None:
        self.task.begin(partition)
        started, tally, sizes = self._clock(), self.task.tally, Counter[int]()
        emitted = self.emit(self.reducer(partition, _records(lines, len(tag) + 1, sizes, self.batch_lines)))
        tally.written_bytes += emitted
        self.stdout.flush()
        tally.seconds, tally.records = self._clock() - started, sizes.total()
        tally.shuffle_bytes = sum(wire.shuffled_size(len(tag), size - len(tag) - 2) * n for size, n in sizes.items())
        for name in ("records", "shuffle_bytes", "messages"):
            self.increment_counter("mrgraph", name, getattr(tally, name))
        self.task.publish()

    def _clock(self) -> float:
        """It stands still during a fetch, which says nothing of the node's speed."""
        return time.perf_counter() - self.task.fetch_seconds

    def _partitions(self) -> dict[bytes, int]:
        return {tag: partition for partition, tag in enumerate(wire.tags(self.task.orders.reducers))}


def _records(lines: Iterator[bytes], start: int, sizes: Counter[int], count: int) -> Iterator[bytes]:
    while batch := list(itertools.islice(lines, count)):
        sizes.update(map(len, batch))
        yield from [wire.unescape(line[start:-1]) for line in batch]


class StrategyJob(TaggedJob):
    """One round of any program."""

    keeps_table: ClassVar[bool] = False  # on its node, so its reducers are pinned
    staged_table: ClassVar[bool] = False  # that table is there before the first round
    combines_early: ClassVar[bool] = False  # it applies combine_all to part of a vertex's messages
    sends_little: ClassVar[bool] = False  # so one map task can read all of a small round's input
    phases: ClassVar[int] = 1  # MapReduce jobs a round
    rereads_graph: ClassVar[bool] = False  # each round's input is the staged graph as well as the round before

    @property
    def work(self) -> RoundWork:
        assert isinstance(self.task.orders.work, RoundWork)
        return self.task.orders.work

    @staticmethod
    def split(setting: Setting, partition: int, chunks: Iterable[Edges]) -> Iterator[tuple[int, Arrays]]:
        """The first half of staging: what other partitions need to know of the edges that end in this one."""
        raise NotImplementedError

    @classmethod
    def assemble(cls, setting: Setting, partition: int, own: Arrays, pieces: list[Arrays]) -> Staged:
        """The second half: the first round's input, from a partition's own vertices and what `split` sent it."""
        raise NotImplementedError

    @staticmethod
    def values(setting: Setting, partition: int, kept: KeptFiles, totals: Totals) -> Array:
        """A partition's values, from the files that the rounds kept."""
        return kept["state"]["x"]

    def run_job(self) -> NoReturn:
        """`python jobs/NAME.py -r inline GRAPH` needs a driver, so this process becomes one."""
        strategy = Path(inspect.getfile(type(self))).stem.replace("_", "-")
        os.execv(sys.executable, [sys.executable, "-P", "-m", "mrgraph.cli.standalone", strategy, *sys.argv[1:]])


def relay_prints(log: bytes) -> None:
    """Show what a task's program printed, without what mrjob writes for Hadoop."""
    if printed := re.sub(rb"reporter:(counter|status):.*\n", b"", log):
        progress.write(printed.decode(errors="replace"))


def job_class(name: str) -> Any:
    """The job of a strategy: the class that its file defines."""
    module = importlib.import_module(f"mrgraph.jobs.{name.replace('-', '_')}")
    own = (item for item in vars(module).values() if isinstance(item, type) and item.__module__ == module.__name__)
    return next(item for item in own if issubclass(item, TaggedJob))
