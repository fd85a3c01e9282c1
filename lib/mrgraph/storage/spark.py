"""The stores of a run on Spark. Its driver and its executors reach them alike, with what PySpark itself needs."""

import os
import shutil
from collections.abc import Callable
from pathlib import Path

from mrgraph.errors import require
from mrgraph.storage import arrow, s3
from mrgraph.storage.addresses import check_has_bucket
from mrgraph.storage.base import Storage
from mrgraph.storage.hadoop import HadoopStorage, OwnServer, hadoop_command, our_jar
from mrgraph.storage.local import LocalStorage, local_path
from mrgraph.storage.stores import Stores

SERVER_CLASS = "mrgraph.SparkFileServer"

Lender = Callable[[], str | None]  # It returns the contact of a server in one of Spark's JVMs, if there is one.


def spark_home() -> Path:
    return Path(os.environ.get("SPARK_HOME") or Path(str(require("pyspark", "spark").__file__)).parent)


def needs_hadoop(address: str) -> bool:
    return local_path(address) is None and not address.startswith(arrow.SCHEMES)


class _SparksHadoopStorage(HadoopStorage):
    """Runs Hadoop's client as Spark has it, with Spark's settings. It starts a JVM only if none is lent to it."""

    def __init__(self, lender: Lender | None = None) -> None:
        super().__init__()
        self.lender = lender

    def _contact(self) -> str:
        return (self.lender and self.lender()) or super()._contact()

    def _start_server(self) -> OwnServer:
        home = spark_home()
        submit = home / "bin" / "spark-submit"
        if not ((home / "jars").is_dir() and submit.exists()):
            return super()._start_server()  # A client of Spark Connect may have no JVM of Spark's.
        here = ["--master", "local", "--deploy-mode", "client", "--driver-memory", "512m"]
        return OwnServer([str(submit), *here, "--class", SERVER_CLASS, str(our_jar())], SPARK_HOME=str(home))


class SparkStores(Stores):
    def __init__(self, lender: Lender | None = None) -> None:
        super().__init__()
        self.sparks_hadoop = _SparksHadoopStorage(lender)

    def _store_of(self, address: str) -> Storage:
        check_has_bucket(address)
        if local_path(address) is not None:
            return LocalStorage()
        if address.startswith(s3.SCHEMES) and s3.requester_pays():  # pyarrow's client cannot say so.
            return self.s3
        if address.startswith(arrow.SCHEMES):
            return arrow.ArrowStorage()
        # Hadoop's own command may know a file system that Spark has not been told of.
        has_command = shutil.which(hadoop_command()[0])
        return self.hadoop if has_command and not self.sparks_hadoop.knows(address) else self.sparks_hadoop
