"""How far the stages of a query have come. Spark Connect reports that, and a JVM of our own is asked."""

import contextlib
import threading
from collections.abc import Iterable, Iterator
from typing import Any

from mrgraph.runners.base import Job
from mrgraph.runners.spark.session import is_connect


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
