"""A job is one query: map tasks read files in shared storage, Spark shuffles, and reducers write files there again.

Nothing stays in Spark between two jobs. So there is no lineage and no cache, and a lost executor costs only its tasks.
"""

import os
import tempfile
import time
import uuid
from functools import cached_property
from typing import Any

from mrgraph import progress
from mrgraph.formats.results.output import check_folder_writable
from mrgraph.formats.results.report import SPARK_COUNTERS
from mrgraph.iteration.options import RunOptions
from mrgraph.runners.base import Job, Measured, Runner, TooLarge
from mrgraph.runners.local import machine_megabytes
from mrgraph.runners.spark import queries, session
from mrgraph.runners.spark.keys import keys_for
from mrgraph.storage.addresses import is_remote, joined
from mrgraph.storage.spark import SparkStores
from mrgraph.tasks.spark import stages
from mrgraph.tasks.spark.sight import witnessed
from mrgraph.tasks.spark.splits import map_inputs


class SparkRunner(Runner):
    is_cluster = True

    def __init__(self, options: RunOptions) -> None:
        super().__init__(options)
        self.stores = SparkStores()
        self._session: session.Session | None = None

    def __exit__(self, *_: object) -> None:
        if self._session:
            self._session.close()
        super().__exit__()

    def use(self, spark: Any) -> None:
        """Run in this session, which is that of a DataFrame."""
        self._session = session.theirs(spark, self.options.spark_master)

    @property
    def spark(self) -> Any:
        """Not started before it is needed, so that bad input is refused at once."""
        if not self._session:
            with progress.step("starting Spark"):
                self._session = session.opened(self.options.spark_master)
        return self._session.spark

    @cached_property
    def _shared(self) -> str | None:
        """The folder that the user has named for tasks to share."""
        named = self.options.spark_tmp_dir or self.options.work_dir or self.spark.conf.get("spark.checkpoint.dir", None)
        if not named:
            return None
        check_folder_writable(address := os.fspath(named), self.stores)
        return address if is_remote(address) else os.path.abspath(address)

    def temporary_folder(self, run: str) -> str:
        return joined(self._shared, f"mrgraph-{run}") if self._shared else super().temporary_folder(run)

    def lasting_folder(self, title: str) -> str:
        if not self._shared:
            return tempfile.mkdtemp(prefix=f"mrgraph-{title}-")
        return self.temporary_folder(f"{title}-{uuid.uuid4().hex[:10]}")

    def tasks_reach(self, address: str) -> bool:
        """Executors that share one local folder with the driver are taken to share others, and each task checks."""
        return is_remote(address) or not is_remote(self._shared or "")

    def _asks_for_more_memory(self, job: Job) -> bool:
        return job.reducer_megabytes > 0  # Spark cannot be asked, and its cluster kills an executor that takes it

    def _run(self, job: Job) -> Measured:
        orders, spark = job.orders, self.spark
        if spark.conf.get("spark.master", "").startswith("local") and job.reducer_megabytes > machine_megabytes():
            raise TooLarge(f"this machine has {machine_megabytes():,} MB")
        if not session.is_connect(spark) and (address := spark.sparkContext.uiWebUrl):
            job.started_as(spark.sparkContext.applicationId, address)
        orders.publish_to, orders.on_spark = orders.output, True
        self.stores[orders.output].make_folder(orders.output)
        inputs = map_inputs(self._sizes(job), job.few_maps)
        with witnessed(orders.job, orders.run, [orders.output, *job.files, *job.elsewhere]) as seen:
            common = orders.work.job_file, orders.encoded(), orders.output, keys_for(orders.reducers), seen

            def query() -> Any:
                frame = queries.mapped(
                    queries.tasks(spark, len(inputs)), stages.Mapping(*common, inputs), stages.PIECES
                )
                if not orders.reducers:
                    return frame
                frame = frame.repartition(orders.reducers, "reducer").sortWithinPartitions("reducer", "map", "place")
                return queries.mapped(frame, stages.Reducing(*common), stages.PIECES)

            started = time.perf_counter()
            _, shuffled = queries.collected(spark, query, job)
        counters = None if shuffled is None else {SPARK_COUNTERS: {"Shuffle bytes written": shuffled}}
        return Measured(counters, time.perf_counter() - started, shuffled)

    def _sizes(self, job: Job) -> dict[str, int]:
        parts = (
            joined(folder, name) for folder in job.inputs for name in sorted(self.stores[folder].names(folder, "part-"))
        )
        files = list(job.files or parts)
        return dict(zip(files, self.stores.for_each(lambda file: self.stores[file].size(file), files), strict=True))
