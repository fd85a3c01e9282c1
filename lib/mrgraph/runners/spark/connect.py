"""Reaches a Spark Connect server and leaves it, without the ten minutes for which PySpark retries each call."""

import contextlib
from collections.abc import Iterator
from typing import Any

from mrgraph.errors import MrgraphError, require, warn
from mrgraph.formats.tables.spark_frames import first_line
from mrgraph.threads import uninterrupted

SCHEME = "sc://"
_ANY_SETTING = "spark.sql.shuffle.partitions"


def is_connect(spark: Any) -> bool:
    return ".connect." in type(spark).__module__


def without_secrets(url: str) -> str:
    return url.partition("/;")[0]


def connected(url: str, waits: bool = False) -> Any:
    """Connect without the builder, which would turn the whole process over to Spark Connect."""
    sessions = require("pyspark.sql.connect.session", "spark").SparkSession
    try:
        with contextlib.ExitStack() as on_failure:
            spark = uninterrupted(sessions, url)
            # PySpark calls an open client at exit, and deadlocks if the garbage collector closes it during that call.
            on_failure.callback(spark.client.close)
            _reach_server(spark, url, waits)
            on_failure.pop_all()
    except Exception as error:
        raise MrgraphError(_unreachable(url, error)) from error
    return spark


def await_server(url: str) -> None:
    """Wait for the server of the user's environment, which may be a cluster that starts when it is called."""
    connected(url, waits=True).client.close()


def _reach_server(spark: Any, url: str, waits: bool) -> None:
    try:
        _call_once(spark)
    except Exception as error:
        if not waits:
            raise
        warn("%s; PySpark goes on trying for up to ten minutes", _unreachable(url, error))
        uninterrupted(spark.conf.get, _ANY_SETTING)


def _unreachable(url: str, error: Exception) -> str:
    return f"cannot reach Spark Connect at {without_secrets(url)}: {first_line(error)}"


def is_lost(spark: Any) -> bool:
    """Tell whether the session's server has stopped answering."""
    try:
        _call_once(spark)
    except Exception:
        return True
    return False


def _call_once(spark: Any) -> None:
    with without_retries(spark):
        uninterrupted(spark.conf.get, _ANY_SETTING)


@contextlib.contextmanager
def without_retries(spark: Any) -> Iterator[None]:
    """Inside this, a call to a server that is gone fails at once. A session without Connect stays as it is."""
    if not is_connect(spark):
        yield
        return
    client = spark.client
    with contextlib.ExitStack() as afterwards:
        if hasattr(client, "set_retry_policies"):
            afterwards.callback(client.set_retry_policies, client.get_retry_policies())
            client.set_retry_policies([])
        else:  # Spark 3.5 has no public way to do this.
            afterwards.callback(setattr, client, "_retry_policy", client._retry_policy)
            client._retry_policy = {**client._retry_policy, "max_retries": 1}
        yield
