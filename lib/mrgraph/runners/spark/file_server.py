"""Has Spark's own JVMs serve Hadoop's file systems to the Pythons beside them (lib/java/files/SparkFileServer.java)."""

import threading
import weakref
from typing import Any

from mrgraph.runners.spark import session
from mrgraph.runners.spark.connect import is_connect
from mrgraph.storage.hadoop import our_jar
from mrgraph.storage.spark import SERVER_CLASS
from mrgraph.tasks.spark.served import CONTACT
from mrgraph.threads import uninterrupted

_FUNCTION = "mrgraph_file_server"

_lock = threading.Lock()
_with_function = weakref.WeakSet[Any]()
_drivers_contacts = weakref.WeakKeyDictionary[Any, str]()


def with_contact(frame: Any) -> Any:
    """Add a last column, in whose first row each task finds the contact of a server in its own executor."""
    spark = frame.sparkSession
    with _lock:
        if spark not in _with_function:
            _register(spark)
            _with_function.add(spark)
    return frame.selectExpr("*", f"{_FUNCTION}(spark_partition_id()) as {CONTACT}")


def _register(spark: Any) -> None:
    if is_connect(spark):
        spark.addArtifacts(str(our_jar()))
    else:
        spark.sql(f'ADD JAR "{our_jar().as_uri()}"')
    spark.udf.registerJavaFunction(_FUNCTION, SERVER_CLASS)


class DriversLender:
    """Called, it returns the contact of a server in the user's own JVM, if this process has one."""

    def __init__(self) -> None:
        self._contact: str | None = None

    def __call__(self) -> str | None:
        with _lock:
            if self._contact is None and (spark := session.in_users_jvm()):
                if spark not in _drivers_contacts:
                    _drivers_contacts[spark] = uninterrupted(_serve_driver, spark)
                self._contact = _drivers_contacts[spark]
        return self._contact


def _serve_driver(spark: Any) -> str:
    """Return "" where a service keeps Python from calling Java."""
    try:
        java = spark._jvm.java
        in_java = spark._jsparkSession
        jars = spark.sparkContext._gateway.new_array(java.net.URL, 1)
        jars[0] = java.net.URL(our_jar().as_uri())
        loader = java.net.URLClassLoader(jars, in_java.getClass().getClassLoader())
        return loader.loadClass(SERVER_CLASS).newInstance().serveDriver(in_java)
    except Exception:
        return ""
