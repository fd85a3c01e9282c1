"""Finds the user's Spark session, or has one started."""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from mrgraph.errors import InputError, MrgraphError, require
from mrgraph.formats.tables.spark_frames import checked_pyspark, first_line
from mrgraph.runners.spark import starting
from mrgraph.runners.spark.log import Log
from mrgraph.threads import undisturbed

_CONNECT = "sc://"


def is_connect(spark: Any) -> bool:
    return ".connect." in type(spark).__module__


def is_stopped(spark: Any) -> bool:
    return spark.is_stopped if is_connect(spark) else spark.sparkContext._jsc is None


def setting(spark: Any, name: str) -> str:
    """Return its value, or "" if it has none. Databricks raises an error for one that it hides."""
    try:
        return spark.conf.get(name, None) or ""
    except Exception:
        return ""


@dataclass
class Session:
    spark: Any
    is_ours: bool
    has_own_jvm: bool = False
    log: Log = field(default_factory=Log)

    def __post_init__(self) -> None:
        # It is read now, since a failure may end the JVM.
        self.application = None if is_connect(self.spark) else self.spark.sparkContext.applicationId

    def close(self) -> None:
        for is_wanted, end in ((self.is_ours, self.spark.stop), (self.has_own_jvm, starting.end_jvm)):
            if is_wanted:
                with contextlib.suppress(Exception):  # a signal may have ended the JVM already
                    undisturbed(end)
        self.log.end()


def opened(master: str | None, for_one_run: bool = True) -> Session:
    """The session at `master`. Without one: the active session, or spark-submit's, or one as Spark is set up."""
    pyspark = checked_pyspark()
    if master and master.startswith(_CONNECT):
        return Session(undisturbed(_connected, master), is_ours=True)
    if active := _active(pyspark):
        return theirs(active, master)
    # On some clusters, the application of spark-submit would end with its first session.
    is_ours = not (starting.is_submitted() or "SPARK_REMOTE" in os.environ)
    spark, has_own_jvm, log = starting.started(master, is_ours, for_one_run)
    return Session(spark, is_ours, has_own_jvm, log)


def in_users_jvm() -> Any:
    """Return the session in a JVM that the user has started, by hand or by spark-submit, if there is one."""
    if not starting.has_users_jvm():
        return None
    spark = opened(None).spark if starting.is_submitted() else _active(checked_pyspark())
    return spark if spark and not is_connect(spark) else None


def theirs(spark: Any, master: str | None) -> Session:
    checked_pyspark()
    where = "Spark Connect" if is_connect(spark) else spark.sparkContext.master
    if master and master != where and not (is_connect(spark) and master.startswith(_CONNECT)):
        raise InputError(
            f"the session of this process is on {where}, and not {_shown(master)}; leave out --spark-master"
        )
    return Session(spark, is_ours=False)


def lasting(earlier: Any, master: str | None) -> Any:
    """For a DataFrame that the user will have: the `earlier` session, the active one, or one that is left running."""
    if earlier is not None and not is_stopped(earlier):
        return earlier
    return _active(require("pyspark", "spark")) or opened(master, for_one_run=False).spark


def _shown(master: str) -> str:
    """Without any token."""
    return master.partition("/;")[0]


def _sessions() -> Any:
    return require("pyspark.sql", "spark").SparkSession


def _active(pyspark: Any) -> Any:
    with contextlib.suppress(require("pyspark.errors", "spark").PySparkRuntimeError):
        if not is_stopped(spark := _sessions().active()):
            return spark
    context = getattr(getattr(pyspark, "SparkContext", None), "_active_spark_context", None)
    return _sessions()(context) if context else None


def _connected(url: str) -> Any:
    """Not through the builder, which would turn the whole process over to Spark Connect."""
    sessions = require("pyspark.sql.connect.session", "spark").SparkSession
    try:
        spark = sessions(url)
        with _without_retries(spark.client):
            spark.conf.get("spark.sql.shuffle.partitions")
    except Exception as error:
        cause = error.details() if hasattr(error, "details") else first_line(error)
        raise MrgraphError(f"cannot reach Spark Connect at {_shown(url)}: {cause}") from error
    return spark


@contextlib.contextmanager
def _without_retries(client: Any) -> Iterator[None]:
    """A mistyped address would be tried for ten minutes."""
    if hasattr(client, "set_retry_policies"):
        policies = client.get_retry_policies()
        client.set_retry_policies([])
        yield
        client.set_retry_policies(policies)
    else:
        policy, client._retry_policy = client._retry_policy, {**client._retry_policy, "max_retries": 1}  # Spark 3.5
        yield
        client._retry_policy = policy
