"""A job is one query: map tasks read files in shared storage, Spark shuffles, and reducers write files there again.

Nothing stays in Spark between two jobs. So there is no lineage and no cache, and a lost executor costs only its tasks.
"""

import functools
import itertools
import os
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

from mrgraph import progress
from mrgraph.errors import InputError, MrgraphError, warn
from mrgraph.formats.tables.spark_frames import is_sparks
from mrgraph.results.output import check_folder_writable
from mrgraph.results.report import SPARK_COUNTERS
from mrgraph.route.options import RunOptions
from mrgraph.runners.base import Job, JobFailed, Measured, Runner, TooLarge, reported_error
from mrgraph.runners.local import machine_megabytes
from mrgraph.runners.spark import frames, queries, session
from mrgraph.runners.spark.connect import is_connect
from mrgraph.runners.spark.file_server import DriversLender
from mrgraph.runners.spark.log import error_text
from mrgraph.runners.spark.memory import executors_memory
from mrgraph.runners.spark.settings import setting
from mrgraph.storage import temporary
from mrgraph.storage.addresses import is_remote, joined
from mrgraph.storage.spark import SparkStores
from mrgraph.tasks.spark import stages
from mrgraph.tasks.spark.visibility import visibility_check
from mrgraph.tasks.splits import map_inputs
from mrgraph.threads import Outcome

_IN_HOME = "tmp/mrgraph"
_WORD = 0xFFFFFFFF


class SparkRunner(Runner):
    is_cluster = True
    reads_spark_frames = True
    jobs_at_once = 4

    def __init__(self, options: RunOptions) -> None:
        super().__init__(options)
        self.stores: SparkStores = SparkStores(DriversLender())
        self._session: session.Session | None = None
        self._early: session.EarlyStart | None = None

    def __exit__(self, *raised: object) -> None:
        """End the run's use of Spark.

        Spark's errors become ours here too, since any call on a session or a DataFrame may raise one.
        """
        error = raised[1] if raised else None
        try:
            if self._session and isinstance(error, Exception) and is_sparks(error):
                failure = self._failure(error)
                raise self._with_log(reported_error(frames.JOB, failure.logs) or failure, failure) from error
        finally:
            if self._early:
                self._early.abandon(waits=not isinstance(error, KeyboardInterrupt))
            if self._session:
                self._session.close()
            super().__exit__()

    def _failure(self, error: Exception) -> JobFailed:
        assert self._session
        return JobFailed(f"a job failed on Spark: {self._session.log.cause_of(error)}", error_text(error))

    def _with_log(self, error: Exception, failure: JobFailed) -> Exception:
        if isinstance(error, InputError):
            return error
        assert self._session
        kind = TooLarge if isinstance(error, TooLarge) else MrgraphError
        return kind(f"{error} {self._session.log.keep(failure.logs, self._session.application)}")

    def _explained(self, job: Job, known: JobFailed) -> Exception:
        return self._with_log(super()._explained(job, known), known)

    def use_session_of(self, frame: Any) -> None:
        self._session = session.theirs(frame.sparkSession, self.options.spark_master)

    def start_early(self) -> None:
        if session.has_to_start(self.options.spark_master):
            self._early = session.EarlyStart(self.options.spark_master)

    @property
    def spark(self) -> Any:
        if not self._session:
            with progress.step("starting Spark"):
                self._session = self._early.session() if self._early else session.opened(self.options.spark_master)
            self._early = None
        return self._session.spark

    def side_by_side(self, runs: Sequence[Callable[[], Outcome]]) -> Iterator[tuple[int, Outcome]]:
        return super().side_by_side([queries.in_callers_name(self.spark, run) for run in runs])

    def _leave_lost_cluster(self) -> None:
        if self._session and self._session.is_lost():
            self._session.spark.client.close()

    @property
    def task_megabytes(self) -> int:
        return executors_memory(self.spark).for_each_task

    def most_task_megabytes(self) -> int:
        return executors_memory(self.spark).for_one_task

    @cached_property
    def _shared(self) -> str | None:
        """Return the folder for tasks to share: one that the user named, or else one in the cluster's file system."""
        options = self.options
        named = options.spark_tmp_dir or options.work_dir or setting(self.spark, "spark.checkpoint.dir")
        address = os.fspath(named) if named else ""
        if not (options.spark_tmp_dir or is_remote(address)):
            address = self._in_default_file_system() or address
        if not address:
            return None
        check_folder_writable(address, self.stores)
        return address if is_remote(address) else os.path.abspath(address)

    def _in_default_file_system(self) -> str | None:
        """Return a folder in the user's home there, if executors may be on other machines and that is shared."""
        spark = self.spark
        if is_connect(spark) or spark.sparkContext.master.startswith("local"):
            return None
        if spark.sparkContext._jsc.hadoopConfiguration().get("fs.defaultFS").startswith("file:"):
            return None
        try:
            folder = self.stores.sparks_hadoop.qualified(_IN_HOME)
            self.stores[folder].check_writable(folder)
        except MrgraphError as error:
            warn("the cluster's file system cannot hold the run's files, so they stay on this machine (%s)", error)
            return None
        return folder

    def temporary_folder(self, run: str) -> str:
        return joined(self._shared, f"mrgraph-{run}") if self._shared else super().temporary_folder(run)

    def lasting_folder(self, title: str) -> str:
        if not self._shared:
            return tempfile.mkdtemp(prefix=f"{temporary.prefix()}{title}-")
        folder = self.temporary_folder(f"{title}-{uuid.uuid4().hex[:10]}")
        self.stores[folder].make_private_folder(folder)
        return folder

    def tasks_reach(self, address: str) -> bool:
        """Tell whether tasks can write there.

        Executors that share one local folder with the driver are taken to share others, and each task checks.
        """
        return is_remote(address) or not is_remote(self._shared or "")

    def _run(self, job: Job) -> Measured:
        config = job.config
        spark = self.spark
        is_local = setting(spark, "spark.master").startswith("local")
        if is_local and job.megabytes > machine_megabytes():
            raise TooLarge(f"this machine has {machine_megabytes():,} MB")
        if not is_connect(spark) and (address := spark.sparkContext.uiWebUrl):
            job.started_as(spark.sparkContext.applicationId, address)
        config.publish_to = config.output
        config.on_spark = True
        self.stores[config.output].make_folder(config.output)
        inputs = [] if job.upstream else map_inputs(self.input_sizes(job), job.few_maps, job.map_tasks)
        used = [config.output, *job.files, *job.elsewhere]
        with visibility_check(config.job, config.run, used) as seen:
            common = config.operator.job_file, config.encoded(), config.output, keys_for(config.reducers), seen
            settings: dict[str, Any] = {"jobconf": job.jobconf, "shuffle": config.operator.shuffle}

            def query() -> Any:
                if job.upstream:
                    return queries.mapped(job.upstream(seen), stages.Following(*common), stages.PIECES, used)
                numbers = queries.tasks(spark, len(inputs))
                frame = queries.mapped(numbers, stages.Mapping(*common, inputs, **settings), stages.PIECES, used)
                if not config.reducers:
                    return frame
                frame = frame.repartition(config.reducers, "reducer").sortWithinPartitions("reducer", "map", "place")
                return queries.mapped(frame, stages.Reducing(*common, **settings), stages.PIECES, used)

            started = time.perf_counter()
            try:
                _, shuffled = queries.collected(spark, query, job, self.turns)
            except Exception as error:
                raise self._failure(error) from error
        counters = None if shuffled is None else {SPARK_COUNTERS: {"Shuffle bytes written": shuffled}}
        return Measured(counters, time.perf_counter() - started, shuffled, len(inputs))


def _rotated(word: int, bits: int) -> int:
    return (word << bits | word >> 32 - bits) & _WORD


def spark_hash(number: int) -> int:
    """Return spark's `hash` of an int: Murmur3 with the seed 42."""
    word = _rotated(number * 0xCC9E2D51 & _WORD, 15) * 0x1B873593 & _WORD
    code = (_rotated(42 ^ word, 13) * 5 + 0xE6546B64 & _WORD) ^ 4
    code = (code ^ code >> 16) * 0x85EBCA6B & _WORD
    code = (code ^ code >> 13) * 0xC2B2AE35 & _WORD
    code ^= code >> 16
    return code - (code >> 31 << 32)


@functools.cache
def keys_for(reducers: int) -> list[int]:
    """Return for each i, the least key that `repartition` sends to task i. Any keys would be right, but slower."""
    found = dict[int, int]()
    numbers = itertools.count()
    while len(found) < reducers:
        number = next(numbers)
        found.setdefault(spark_hash(number) % reducers, number)
    return [found[reducer] for reducer in range(reducers)]
