import logging
import os
import re
import shutil
import sys
import uuid
from pathlib import Path

import boto3
import numpy as np
import pytest
from hypothesis import settings

from aws_proxy import Proxy
from mrgraph import kernels, progress
from mrgraph.memory.engine import MemoryEngine
from sandbox.cluster import Cluster, missing_tools
from sandbox.settings import SUBMITTER

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=150)
settings.load_profile("seeded")


class Bucket:
    def __init__(self):
        self.name, self.client = f"b{uuid.uuid4().hex}", boto3.client("s3")
        self.address = f"s3://{self.name}"
        self.client.create_bucket(Bucket=self.name)

    def put(self, key, text="", **more):
        self.client.put_object(Bucket=self.name, Key=key, Body=text, **more)

    def text(self, key):
        return self.client.get_object(Bucket=self.name, Key=key)["Body"].read().decode()

    def keys(self, prefix=""):
        pages = self.client.get_paginator("list_objects_v2").paginate(Bucket=self.name, Prefix=prefix)
        return [item["Key"] for page in pages for item in page.get("Contents", [])]


@pytest.fixture(autouse=True, scope="session")
def isolated(tmp_path_factory):
    """No test reads the user's own mrjob configuration or AWS account, or reaches beyond this machine."""
    conf = tmp_path_factory.mktemp("conf") / "mrjob.conf"
    conf.write_text("runners: {}\n")
    for name in ("AWS_PROFILE", "AWS_SESSION_TOKEN", "AWS_REGION", "HADOOP_HOME", "HADOOP_COMMON_HOME"):
        os.environ.pop(name, None)
    for name in [name for name in os.environ if name.startswith(("SPARK_", "PYSPARK_"))]:
        del os.environ[name]
    os.environ.update(
        MRJOB_CONF=str(conf),
        AWS_ACCESS_KEY_ID="testing",
        AWS_SECRET_ACCESS_KEY="testing",
        AWS_CONFIG_FILE=os.devnull,
        AWS_SHARED_CREDENTIALS_FILE=os.devnull,
        AWS_DEFAULT_REGION="us-east-1",
        AWS_EC2_METADATA_DISABLED="true",
        AWS_ENDPOINT_URL="http://127.0.0.1:9",
        SPARK_LOCAL_IP="127.0.0.1",
    )


@pytest.fixture(scope="session")
def spark_home():
    if not shutil.which("java"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Spark needs Java")
    import pyspark

    return Path(pyspark.__file__).parent


@pytest.fixture(scope="session")
def cluster_tools():
    if missing := missing_tools():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"the sandbox cluster needs {', '.join(missing)}")


@pytest.fixture(scope="session")
def cluster(cluster_tools):
    """The sandbox. One that was up already is used, and left up."""
    sandbox = Cluster()
    was_up = bool(sandbox.processes("master"))
    sandbox.up()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HADOOP_USER_NAME", SUBMITTER)
        yield sandbox
    if not was_up:
        sandbox.kill()


@pytest.fixture
def hadoop(cluster):
    return {"runner": "hadoop", "conf_path": cluster.conf}


@pytest.fixture
def hdfs(cluster):
    """A new folder in the submitter's home."""
    return f"hdfs:///user/{SUBMITTER}/{uuid.uuid4().hex}"


@pytest.fixture(scope="session")
def moto_endpoint():
    from sandbox.emr import start_moto  # slow to import

    server = start_moto()
    yield "http://{}:{}".format(*server.get_host_and_port())
    server.stop()


@pytest.fixture
def bucket(moto_endpoint, monkeypatch):
    """A new one in moto, on loopback."""
    monkeypatch.setenv("AWS_ENDPOINT_URL", moto_endpoint)
    return Bucket()


@pytest.fixture
def proxy(bucket, moto_endpoint, monkeypatch):
    """All calls to AWS go through it, except those of the `bucket` and of clients that were made earlier."""
    with Proxy(moto_endpoint) as running:
        monkeypatch.setenv("AWS_ENDPOINT_URL", running.endpoint)
        yield running


@pytest.fixture
def after_round():
    """after_round(n, action) calls the action once, between rounds n and n + 1 of a run in this process."""
    logger, actions = logging.getLogger("mrgraph"), {}

    def watch(record):
        if record.msg.startswith("round %d"):
            actions.pop(record.args[0], lambda: None)()
        return True

    logger.setLevel(logging.INFO)
    logger.addFilter(watch)
    yield actions.__setitem__
    logger.removeFilter(watch)
    assert not actions


@pytest.fixture(autouse=True)
def plain_logging():
    """The command line takes the logger over."""
    yield
    logger = logging.getLogger("mrgraph")
    logger.handlers, logger.propagate = [], True


@pytest.fixture
def limits(monkeypatch):
    """Returns a function that sets a module's size limits, so that a small graph goes the way of a large one."""

    def set_limits(module, **numbers):
        for name, number in numbers.items():
            assert name.isupper(), f"{name} is no constant"
            assert isinstance(getattr(module, name), int | float), f"{name} is no number"
            monkeypatch.setattr(module, name, number)

    return set_limits


class Jobs(list):
    """What each job was for, as the run announced it. A test can have the user press Ctrl-C as one of them starts."""

    interrupted = None

    def filter(self, record):
        if announced := re.fullmatch(r"job \d+: (.*)", record.getMessage()):
            if announced[1] == self.interrupted:
                self.interrupted = None
                raise KeyboardInterrupt
            self.append(announced[1])
        return True


@pytest.fixture
def jobs(caplog):
    caplog.set_level("INFO", "mrgraph")
    announced = Jobs()
    logger = logging.getLogger("mrgraph")
    logger.addFilter(announced)
    yield announced
    logger.removeFilter(announced)


@pytest.fixture
def spoil_results(monkeypatch):
    """Returns a function after which a run in memory gives wrong columns, as a faulty algorithm would."""
    columns = MemoryEngine.columns

    def spoil_by(spoil):
        monkeypatch.setattr(MemoryEngine, "columns", lambda engine: spoil(*map(np.array, columns(engine))))

    return spoil_by


@pytest.fixture
def steps(monkeypatch):
    """All steps of progress that are opened in this process, as they were left."""
    opened, make = [], progress.Step
    monkeypatch.setattr(progress, "Step", lambda *arguments: opened.append(make(*arguments)) or opened[-1])
    return opened


@pytest.fixture
def use_twins(monkeypatch):
    """Returns a function after which the algorithms run their kernels' twins in Python, as on another platform."""

    def use():
        for twin in kernels.TWINS:
            monkeypatch.setattr(sys.modules[twin.__module__], twin.__name__, twin)

    return use
