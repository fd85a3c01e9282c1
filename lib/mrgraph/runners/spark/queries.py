"""Runs our functions on executors: with our code, with progress, and under a tag by which Ctrl-C cancels them."""

import contextlib
import functools
import pickle
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from mrgraph.errors import require
from mrgraph.runners import bundle
from mrgraph.runners.base import Job
from mrgraph.runners.spark import file_server
from mrgraph.runners.spark.connect import is_connect, without_retries
from mrgraph.runners.turns import Turns
from mrgraph.storage.spark import needs_hadoop
from mrgraph.tasks.mrjob_base import STAND_INS
from mrgraph.tasks.spark import bootstrap
from mrgraph.tasks.spark.bootstrap import Batches
from mrgraph.tasks.spark.served import Served
from mrgraph.threads import on_own_thread, uninterrupted

_CANCELLING_SECONDS = 20
_SHUFFLE_METRIC = "shuffleBytesWritten"


@functools.lru_cache(1)
def _broadcast_code(context: Any) -> Any:
    """Keep the code out of the stages, since Spark warns of every one that has over a megabyte."""
    return context.broadcast(bundle.as_installed())


def mapped(frame: Any, function: Callable[[Batches], Batches], schema: str, addresses: Iterable[str]) -> Any:
    """Apply mapInArrow on executors that lack mrgraph, with a function that uses these addresses.

    The code travels with the function, since a file that was added to the session would stay in it.
    """
    if any(map(needs_hadoop, addresses)):
        frame = file_server.with_contact(frame)
        function = Served(function)
    require("pyspark.cloudpickle", "spark").register_pickle_by_value(bootstrap)
    spark = frame.sparkSession
    code = bundle.as_installed() if is_connect(spark) else _broadcast_code(spark.sparkContext)
    return frame.mapInArrow(bootstrap.with_code(code, STAND_INS, pickle.dumps(function)), schema)


def tasks(spark: Any, count: int) -> Any:
    return spark.range(0, count, 1, max(count, 1))


def collected(
    spark: Any, query: Callable[[], Any], job: Job | None = None, turns: Turns | None = None
) -> tuple[list[Any], int | None]:
    """Return the rows of the DataFrame that `query` makes, and the bytes that it shuffled if Spark says."""
    tag = f"mrgraph-{uuid.uuid4().hex[:10]}"
    is_over = threading.Event()

    # Without Connect, a session's own tags cancel only from the thread that added them.
    add_tag = spark.addTag if is_connect(spark) else spark.sparkContext.addJobTag

    def collect() -> tuple[list[Any], int | None]:
        try:
            add_tag(tag)  # The tag is this thread's, which ends with the query.
            frame = query()
            with tracking_stages(spark, tag, job) if job else contextlib.nullcontext():
                return frame.collect(), _shuffle_bytes(frame)
        finally:
            is_over.set()

    cancel = functools.partial(_cancel, spark, tag, is_over)
    with (turns or Turns()).waiting(cancel):
        try:
            return on_own_thread(in_callers_name(spark, collect))
        except KeyboardInterrupt:
            with contextlib.suppress(Exception):  # The same signal may have ended the JVM, or a server may be gone.
                uninterrupted(cancel)
            raise


def in_callers_name(spark: Any, call: Callable[[], Any]) -> Callable[[], Any]:
    """Return a call that runs in this thread's name.

    On another thread, it has this one's job group, pool and tags. So a notebook's own button cancels it too.
    """
    if is_connect(spark) != require("pyspark.sql.utils", "spark").is_remote():  # Our own session has none.
        return call
    pyspark = require("pyspark", "spark")
    if pyspark.__version__.startswith("3."):
        return call if is_connect(spark) else pyspark.inheritable_thread_target(call)
    return pyspark.inheritable_thread_target(spark)(call)


def _cancel(spark: Any, tag: str, is_over: threading.Event) -> None:
    """Cancel again and again, since the query may not have started its next job yet."""
    cancel = spark.interruptTag if is_connect(spark) else spark.sparkContext.cancelJobsWithTag
    deadline = time.monotonic() + _CANCELLING_SECONDS
    while time.monotonic() < deadline:
        with without_retries(spark):
            cancel(tag)
        if is_over.wait(0.2):
            return


def _shuffle_bytes(frame: Any) -> int | None:
    """Return Spark's count of a query's shuffle, if it gives one.

    Some services hide their plans, or have nodes of their own in them.
    """
    with contextlib.suppress(Exception):
        if is_connect(frame.sparkSession):
            _, nodes = frame.executionInfo.metrics.extract_graph()
            counts = [count.value for node in nodes.values() for count in node.metrics if count.name == _SHUFFLE_METRIC]
        else:
            metrics = (
                node.metrics().get(_SHUFFLE_METRIC) for node in _nodes(frame._jdf.queryExecution().executedPlan())
            )
            counts = [metric.get().value() for metric in metrics if metric.isDefined()]
        return sum(counts) if counts else None
    return None


def _nodes(plan: Any) -> Iterator[Any]:
    """Yield the nodes of one of our plans in the JVM, which have no branches."""
    while True:
        yield plan
        name = plan.nodeName()
        if name == "AdaptiveSparkPlan":
            plan = plan.executedPlan()
        elif name.endswith("QueryStage"):
            plan = plan.plan()
        elif name == "Exchange" or plan.children().isEmpty():
            return
        else:
            plan = plan.children().head()


@contextlib.contextmanager
def tracking_stages(spark: Any, tag: str, job: Job) -> Iterator[None]:
    """Keep a job's shares current, while this thread runs its query under that tag."""
    if not is_connect(spark):
        job.step.poll = lambda: _map_and_reduce(job, _asked(spark.sparkContext, tag))
        yield
        return
    if not hasattr(type(spark), "registerProgressHandler"):  # It came with Spark 4.
        yield
        return
    own_thread = threading.get_ident()

    def on_report(stages: Iterable[Any] | None, **_: Any) -> None:
        if threading.get_ident() == own_thread:  # The session's other queries report here too.
            shares = {stage.stage_id: stage.num_completed_tasks / max(stage.num_tasks, 1) for stage in stages or ()}
            job.step.shares = _map_and_reduce(job, shares)

    spark.registerProgressHandler(on_report)
    try:
        yield
    finally:
        spark.removeProgressHandler(on_report)


def _asked(context: Any, tag: str) -> dict[int, float]:
    tracker = context.statusTracker()
    jobs = map(tracker.getJobInfo, context._jsc.sc().statusTracker().getJobIdsForTag(tag))
    stages = (tracker.getStageInfo(number) for job in jobs if job for number in job.stageIds)
    return {stage.stageId: stage.numCompletedTasks / max(stage.numTasks, 1) for stage in stages if stage}


def _map_and_reduce(job: Job, by_stage: dict[int, float]) -> dict[str, float]:
    """Adaptive execution puts a copy of the map stage between the two, and skips it."""
    shares = [min(by_stage[number], 1.0) for number in sorted(by_stage)]
    return job.shares(*shares[:1], *shares[1:][-1:])
