"""Starts a session, and the JVM for it if this process has none."""

import contextlib
import os
import sys
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from mrgraph.errors import MrgraphError, require
from mrgraph.runners.spark.log import Log, told
from mrgraph.storage.spark import spark_home
from mrgraph.threads import undisturbed

_PYTHONS_GIGABYTES = 2  # A task on a default partition needs up to 1.6.

_for_one_run = weakref.WeakSet[Any]()  # These are the gateways to JVMs that end with their run.


class Started(NamedTuple):
    spark: Any
    has_own_jvm: bool
    log: Log


def is_submitted() -> bool:
    return "PYSPARK_GATEWAY_PORT" in os.environ


def has_users_jvm() -> bool:
    """Return whether this process has a JVM of Spark's that outlives our runs."""
    return is_submitted() or ("pyspark" in sys.modules and _gateway() is not None and _gateway() not in _for_one_run)


def _gateway() -> Any:
    """To the JVM that this process has, if any. PySpark keeps it after a session has stopped."""
    return getattr(getattr(require("pyspark", "spark"), "SparkContext", None), "_gateway", None)


def end_jvm() -> None:
    """Or a session that the user starts later would have our options, and could not choose its memory."""
    context = require("pyspark", "spark").SparkContext
    gateway, context._gateway, context._jvm = context._gateway, None, None
    gateway.shutdown()
    gateway.proc.stdin.close()
    gateway.proc.wait()


def _is_set_up() -> bool:
    """Return whether Spark has any of the settings in which a user may have named a master."""
    folder = Path(os.environ.get("SPARK_CONF_DIR") or spark_home() / "conf")
    has_files = any((folder / name).exists() for name in ("spark-defaults.conf", "spark-env.sh"))
    return has_files or bool({"MASTER", "PYSPARK_SUBMIT_ARGS"} & os.environ.keys())


def _launch_jvm(master: str | None, log: Log | None) -> None:
    """Start it before the session, since only it knows all of the user's settings. With a log, it is for one run."""
    pyspark, variables, streams = require("pyspark", "spark"), {"SPARK_HOME": str(spark_home())}, {}
    settings = {"spark.app.name": "mrgraph", "spark.submit.deployMode": "client"}
    if master:
        settings["spark.master"] = master
    if master and master.startswith("local"):
        variables["SPARK_LOCAL_IP"] = "127.0.0.1"
    with contextlib.ExitStack() as stack:
        if log:
            settings["spark.ui.showConsoleProgress"] = "false"
            # Our JVM only plans and copies. Its optimizing compiler would take more time from the tasks than it saves.
            variables["SPARK_SUBMIT_OPTS"] = "-XX:TieredStopAtLevel=1"
            streams = dict.fromkeys(("stdout", "stderr"), stack.enter_context(log.sink()))
        stack.enter_context(_with_defaults(variables))
        launch = require("pyspark.java_gateway", "spark").launch_gateway
        gateway = undisturbed(launch, pyspark.SparkConf().setAll(settings.items()), streams)
    if log:
        _for_one_run.add(gateway)
    pyspark.SparkContext._ensure_initialized(gateway=gateway)


def _own_defaults(master: str, users: dict[str, str]) -> tuple[dict[str, str], dict[str, str]]:
    """Return the settings of a session that we start, where the user has none, and defaults for its environment."""
    settings, python = dict[str, str](), users.get("spark.pyspark.python")
    if master.startswith("local"):
        settings["spark.ui.enabled"], python = "false", python or sys.executable
        if "SPARK_LOCAL_IP" not in os.environ:
            settings |= dict.fromkeys(("spark.driver.host", "spark.driver.bindAddress"), "127.0.0.1")
    if master == "yarn":
        # YARN counts a JVM's virtual memory, which is more than the master's usual container allows.
        settings["spark.yarn.am.memoryOverhead"] = "1g"
        if not {"spark.executor.memoryOverheadFactor", "spark.executor.pyspark.memory"} & users.keys():
            cores = int(users.get("spark.executor.cores", 1))
            settings["spark.executor.memoryOverhead"] = f"{_PYTHONS_GIGABYTES * cores}g"
    unset = {name: value for name, value in settings.items() if name not in users}
    return unset, {"PYSPARK_PYTHON": python} if python else {}


def started(master: str | None, is_ours: bool, for_one_run: bool) -> Started:
    """A session that is not ours gets no settings from us. Without a master, ours runs where Spark is set up to."""
    if is_ours and not (master or _is_set_up()):
        master = "local[*]"
    log, has_own_jvm, where = Log(), is_ours and not _gateway(), f" on {master}" if master else ""
    settings, variables = {"spark.master": master} if master else {}, dict[str, str]()
    try:
        if has_own_jvm:
            _launch_jvm(master, log if for_one_run else None)
        if is_ours:
            users = dict(require("pyspark", "spark").SparkConf().getAll())
            defaults, variables = _own_defaults(master or users.get("spark.master", "local"), users)
            settings |= defaults
        with _with_defaults(variables):
            # On the main thread, it would take over Ctrl-C for good.
            spark = undisturbed(require("pyspark.sql", "spark").SparkSession.builder.config(map=settings).getOrCreate)
    except KeyboardInterrupt:
        log.end()
        raise
    except Exception as error:
        cause, details = log.cause_of(error) if _gateway() else log.last_words(), told(error)
        if has_own_jvm and _gateway():
            end_jvm()
        message = f"Spark did not start{where}: {cause} {log.keep(details)}"
        log.end()
        raise MrgraphError(message) from error
    if has_own_jvm:
        log.give_up = spark.sparkContext.cancelAllJobs
        if server := getattr(spark.sparkContext, "_accumulatorServer", None):
            server.handle_error = lambda *_: None  # It would print a traceback if the JVM were killed.
    return Started(spark, has_own_jvm, log)


@contextlib.contextmanager
def _with_defaults(variables: dict[str, str]) -> Iterator[None]:
    added = {name: value for name, value in variables.items() if name not in os.environ}
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            os.environ.pop(name, None)
