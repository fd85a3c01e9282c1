"""Finds the user's Spark session, or starts one, with a JVM for it if this process has none."""

import contextlib
import contextvars
import os
import sys
import threading
import weakref
from concurrent.futures import Future
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from mrgraph.errors import InputError, MrgraphError, require
from mrgraph.formats.tables.spark_frames import checked_pyspark
from mrgraph.runners.spark import connect, memory
from mrgraph.runners.spark.connect import is_connect
from mrgraph.runners.spark.log import Log, error_text
from mrgraph.storage.spark import spark_home
from mrgraph.streams import with_variables
from mrgraph.threads import uninterrupted

_HEAD_START_SECONDS = 0.3  # Most bad input is refused within this time, and then no JVM has started in vain.

_for_one_run = weakref.WeakSet[Any]()  # These are the gateways to JVMs that end with their run.


def is_stopped(spark: Any) -> bool:
    return spark.is_stopped if is_connect(spark) else spark.sparkContext._jsc is None


@dataclass
class Session:
    spark: Any
    is_ours: bool
    has_own_jvm: bool = False
    log: Log = field(default_factory=Log)
    ends_if_lost: bool = False  # PySpark's calls to a server that is gone would keep the process from exiting.

    def __post_init__(self) -> None:
        # It is read now, since a failure may end the JVM.
        self.application = None if is_connect(self.spark) else self.spark.sparkContext.applicationId

    def is_lost(self) -> bool:
        """Tell whether we opened it on a Spark Connect server that no longer answers."""
        return (self.is_ours or self.ends_if_lost) and is_connect(self.spark) and connect.is_lost(self.spark)

    def close(self) -> None:
        must_stop = self.is_ours or self.is_lost()
        for is_wanted, end in ((must_stop, self.spark.stop), (self.has_own_jvm, _end_jvm)):
            if is_wanted:
                # A signal may have ended the JVM already, and a server may be gone.
                with contextlib.suppress(Exception), connect.without_retries(self.spark):
                    uninterrupted(end)
        self.log.end()


def opened(master: str | None, for_one_run: bool = True) -> Session:
    """Return the session at `master`. Without one: the active session, or spark-submit's, or one as Spark is set up."""
    pyspark = checked_pyspark()
    if master and master.startswith(connect.SCHEME):
        return Session(connect.connected(master), is_ours=True)
    if active := _active(pyspark):
        return theirs(active, master)
    # On some clusters, the application of spark-submit would end with its first session.
    is_ours = not (_is_submitted() or "SPARK_REMOTE" in os.environ)
    url = os.environ.get("SPARK_REMOTE", "")
    if url.startswith(connect.SCHEME):
        connect.await_server(url)
        return replace(_start(master, is_ours, for_one_run), ends_if_lost=True)
    return _start(master, is_ours, for_one_run)


def has_to_start(master: str | None) -> bool:
    """Tell whether `opened` would start a JVM and a session of our own."""
    is_elsewhere = (master or "").startswith(connect.SCHEME) or "SPARK_REMOTE" in os.environ or _is_submitted()
    return not (is_elsewhere or _active(checked_pyspark()) or _gateway())


class EarlyStart:
    """Starts our own session on another thread, while the driver reads and orders the graph."""

    def __init__(self, master: str | None) -> None:
        self._started = Future[Session]()
        self._may_begin = threading.Event()
        as_the_caller = contextvars.copy_context().run  # What it says is then shown with the run's progress.
        threading.Thread(target=as_the_caller, args=[self._start, master], daemon=True).start()

    def _start(self, master: str | None) -> None:
        self._may_begin.wait(_HEAD_START_SECONDS)
        if self._started.set_running_or_notify_cancel():
            try:
                self._started.set_result(_start(master, is_ours=True, for_one_run=True))
            except BaseException as error:
                self._started.set_exception(error)

    def session(self) -> Session:
        self._may_begin.set()
        return uninterrupted(self._started.result)

    def abandon(self, waits: bool) -> None:
        """End the session, which no job has used, or see that it never starts."""

        def close() -> None:
            if not self._started.exception():
                self._started.result().close()

        if not self._started.cancel():
            if waits:
                close()
            else:
                threading.Thread(target=close, daemon=True).start()


def in_users_jvm() -> Any:
    """Return the session in a JVM that the user has started, by hand or by spark-submit, if there is one."""
    if not _has_users_jvm():
        return None
    spark = opened(None).spark if _is_submitted() else _active(checked_pyspark())
    return spark if spark and not is_connect(spark) else None


def theirs(spark: Any, master: str | None) -> Session:
    checked_pyspark()
    where = "Spark Connect" if is_connect(spark) else spark.sparkContext.master
    if master and master != where and not (is_connect(spark) and master.startswith(connect.SCHEME)):
        wanted = connect.without_secrets(master)
        raise InputError(f"the session of this process is on {where}, and not {wanted}; leave out --spark-master")
    return Session(spark, is_ours=False)


def lasting(earlier: Any, master: str | None) -> Any:
    """Return a session for the user's DataFrame: the `earlier` one, the active one, or one that is left running."""
    if earlier is not None and not is_stopped(earlier):
        return earlier
    return _active(require("pyspark", "spark")) or opened(master, for_one_run=False).spark


def _sessions() -> Any:
    return require("pyspark.sql", "spark").SparkSession


def _active(pyspark: Any) -> Any:
    with contextlib.suppress(require("pyspark.errors", "spark").PySparkRuntimeError):
        spark = _sessions().active()
        if not is_stopped(spark):
            return spark
    context = getattr(getattr(pyspark, "SparkContext", None), "_active_spark_context", None)
    return _sessions()(context) if context else None


def _is_submitted() -> bool:
    return "PYSPARK_GATEWAY_PORT" in os.environ


def _has_users_jvm() -> bool:
    """Return whether this process has a JVM of Spark's that outlives our runs."""
    return _is_submitted() or ("pyspark" in sys.modules and _gateway() is not None and _gateway() not in _for_one_run)


def _gateway() -> Any:
    """Return the gateway to this process's JVM, if it has one. PySpark keeps it after a session has stopped."""
    return getattr(getattr(require("pyspark", "spark"), "SparkContext", None), "_gateway", None)


def _end_jvm() -> None:
    """End our JVM, or a session that the user starts later would have our options and no choice of memory."""
    context = require("pyspark", "spark").SparkContext
    gateway = context._gateway
    context._gateway = None
    context._jvm = None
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
    pyspark = require("pyspark", "spark")
    variables = {"SPARK_HOME": str(spark_home())}
    streams = {}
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
        gateway = uninterrupted(launch, pyspark.SparkConf().setAll(settings.items()), streams)
    if log:
        _for_one_run.add(gateway)
    pyspark.SparkContext._ensure_initialized(gateway=gateway)


def _own_defaults(master: str, users: dict[str, str]) -> tuple[dict[str, str], dict[str, str]]:
    """Return what to add to the user's settings for a session that we start, and defaults for its environment."""
    settings = dict[str, str]()
    python = users.get("spark.pyspark.python")
    if master.startswith("local"):
        settings["spark.ui.enabled"] = "false"
        python = python or sys.executable
        if "SPARK_LOCAL_IP" not in os.environ:
            settings |= dict.fromkeys(("spark.driver.host", "spark.driver.bindAddress"), "127.0.0.1")
    unset = {name: value for name, value in settings.items() if name not in users}
    if master == "yarn":
        unset |= memory.on_yarn(users)
    return unset, {"PYSPARK_PYTHON": python} if python else {}


def _start(master: str | None, is_ours: bool, for_one_run: bool) -> Session:
    """Start a session.

    A session that is not ours gets no settings from us. Without a master, ours runs where Spark is set up to.
    """
    if is_ours and not (master or _is_set_up()):
        master = "local[*]"
    log = Log()
    has_own_jvm = is_ours and not _gateway()
    where = f" on {master}" if master else ""
    settings = {"spark.master": master} if master else {}
    variables = dict[str, str]()
    try:
        if has_own_jvm:
            _launch_jvm(master, log if for_one_run else None)
        if is_ours:
            users = dict(require("pyspark", "spark").SparkConf().getAll())
            defaults, variables = _own_defaults(master or users.get("spark.master", "local"), users)
            settings |= defaults
        with _with_defaults(variables):
            # On the main thread, it would take over Ctrl-C for good.
            spark = uninterrupted(require("pyspark.sql", "spark").SparkSession.builder.config(map=settings).getOrCreate)
    except KeyboardInterrupt:
        log.end()
        raise
    except Exception as error:
        cause = log.cause_of(error) if _gateway() else log.last_words()
        details = error_text(error)
        if has_own_jvm and _gateway():
            _end_jvm()
        message = f"Spark did not start{where}: {cause} {log.keep(details)}"
        log.end()
        raise MrgraphError(message) from error
    if has_own_jvm:
        log.give_up = spark.sparkContext.cancelAllJobs
        if server := getattr(spark.sparkContext, "_accumulatorServer", None):
            server.handle_error = lambda *_: None  # It would print a traceback if the JVM were killed.
    return Session(spark, is_ours, has_own_jvm, log)


def _with_defaults(variables: dict[str, str]) -> contextlib.AbstractContextManager[None]:
    return with_variables({name: value for name, value in variables.items() if name not in os.environ})
