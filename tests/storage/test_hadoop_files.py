"""The JVM that serves Hadoop's file systems to the driver and to tasks."""

import json
import time
import zipfile
from unittest import mock

import numpy as np
import pytest

import build_jar
import mrgraph
from helpers import mrgraph_cli
from mrgraph.execution.task_input import TaskInput
from mrgraph.formats.given import Kind
from mrgraph.formats.options import ReadOptions
from mrgraph.model.plan import AlgorithmSpec
from mrgraph.route.options import RunOptions
from mrgraph.route.problem import Problem
from mrgraph.route.source import Limits, Source
from mrgraph.storage.base import is_scratch
from mrgraph.storage.hadoop import HadoopStorage
from mrgraph.storage.stores import Stores
from mrgraph.workflows import resuming
from sandbox.settings import SUPERUSER


def test_the_jar_was_built_from_its_sources_for_java_8():
    with zipfile.ZipFile(build_jar.JAR) as jar:
        assert jar.comment == build_jar.source_digest(), "run make jar"
        assert {jar.read(name)[7] for name in jar.namelist()} == {52}


def test_a_client_that_does_not_start_says_why(tmp_path):
    (tmp_path / "hadoop").write_text("#!/bin/sh\necho 'ERROR: JAVA_HOME is not set.' >&2\nexit 1\n")
    (tmp_path / "hadoop").chmod(0o755)
    with pytest.raises(mrgraph.MrgraphError, match="did not start: ERROR: JAVA_HOME is not set"):
        HadoopStorage([str(tmp_path / "hadoop")]).files("hdfs:///edges")


@pytest.fixture
def in_hdfs(monkeypatch):
    """Returns the input that is a file in HDFS which was changed at some millisecond, for a driver in some zone."""

    def changed_at(milliseconds, zone="UTC"):
        monkeypatch.setenv("TZ", zone)
        monkeypatch.setattr(HadoopStorage, "_ask", lambda *_: f"file 8 {milliseconds} /edges\0")
        time.tzset()
        return TaskInput(Source(Kind.FILES, reading=ReadOptions(weighted=False), paths=["hdfs:///edges"]), Stores())

    yield changed_at
    monkeypatch.undo()
    time.tzset()


def test_a_checkpoint_knows_its_input_to_the_millisecond_in_any_zone(in_hdfs):
    identity = in_hdfs(1_700_000_000_000).identity()
    assert identity == in_hdfs(1_700_000_000_000, "JST-9").identity()
    assert identity != in_hdfs(1_700_000_000_001).identity()


@pytest.mark.parametrize(("milliseconds", "is_known"), [(1_700_000_000_000, True), (1_700_000_060_000, False)])
def test_an_older_checkpoint_knows_its_input_to_the_minute(milliseconds, is_known, in_hdfs, tmp_path):
    as_released = {
        "input graph or order": "f30411230802c3f8ef3a099a8ee5532b2dd91393f08da00dc0cc60fe838338d8",
        "program or parameters": "973416f42a1d51b50cbf92e12a1d1355c68e1bf64c37ba79b566ee1546181022",
        "stopping rule": [1e-6, None, None],
        "start vector": False,
        "strategy": "packed",
        "runner": "hadoop",
    }
    saved = {"version": 2, "identity": as_released, "run": "old", "rounds": [], "state": {}}
    (tmp_path / "mrgraph-checkpoint.json").write_text(json.dumps(saved))
    given = in_hdfs(milliseconds)
    problem = Problem(AlgorithmSpec("pagerank", {"damping": 0.85}), None, RunOptions("hadoop", work_dir=tmp_path))
    with resuming.workspace_of_run(given.source, problem, Limits(), Stores()) as workspace:
        workspace.begin(None, given)
    assert (workspace.checkpoint.run == "old") == is_known


@pytest.mark.parametrize("left", ["._SUCCESS.0123abcd.tmp", ".mrgraph-6f1c2a9e-0b1d-4c55-9a77-3e2f8d0c4b11.tmp"])
def test_what_a_killed_writer_left_does_not_block_a_result(left, tmp_path):
    (tmp_path / left).touch()
    mrgraph.components([(1, 2)], parts=tmp_path)
    assert sorted(file.name[:8] for file in tmp_path.iterdir()) == ["_SUCCESS", "part-000"]


@pytest.fixture(scope="module")
def storage(cluster):
    return HadoopStorage([str(cluster.hadoop)])


@pytest.mark.cluster
def test_files_with_any_name_owner_and_group(storage, cluster, hdfs):
    data, address = np.random.default_rng(0).bytes(700_000), f"{hdfs}/two words é"
    for contents in (b"replaced", data):
        storage.write_bytes(address, contents)
    cluster.run("fs", "-chgrp", "-R", "domain users", hdfs, user=SUPERUSER, check=False)
    assert (storage.read(address), storage.read(address, 5, 300_000)) == (data, data[5:300_005])
    # Older checkpoints know their input by the size and time that `hadoop fs -ls` shows.
    [(listed, stamp)] = storage.files(hdfs).items()
    assert listed == address
    size, milliseconds = stamp.removesuffix("ms").split()
    minute = time.strftime("%Y-%m-%d %H:%M", time.localtime(int(milliseconds) // 1000))
    assert f"{size} {minute} {address}" in cluster.run("fs", "-ls", hdfs)
    storage.remove([hdfs, f"{hdfs}/gone"])
    with pytest.raises(FileNotFoundError):
        storage.read(address)


@pytest.mark.cluster
def test_a_private_folder_is_closed_to_others_unless_it_was_there(storage, cluster, hdfs):
    storage.make_folder(f"{hdfs}/old")
    for name in ("old", "new"):
        storage.make_private_folder(f"{hdfs}/{name}")
    assert cluster.run("fs", "-stat", "%a", f"{hdfs}/old", f"{hdfs}/new").split()[-2:] == ["755", "700"]


@pytest.mark.cluster
def test_an_upload_that_breaks_off_leaves_the_old_file(storage, hdfs):
    def break_off_once_it_is_begun():
        yield b"new"
        while not (begun := storage.names(hdfs, ".f.")):
            time.sleep(0.05)
        assert is_scratch(begun[0])
        raise KeyboardInterrupt

    class Breaking:
        read = mock.Mock(side_effect=break_off_once_it_is_begun())

    storage.write_bytes(f"{hdfs}/f", b"old")
    with pytest.raises(KeyboardInterrupt):
        storage.write(f"{hdfs}/f", Breaking())
    assert storage.read(f"{hdfs}/f") == b"old"


@pytest.mark.cluster
def test_only_a_caller_with_the_secret_is_served(storage):
    port = storage._contact().partition(":")[0]
    with pytest.raises((mrgraph.MrgraphError, ConnectionError)):
        HadoopStorage(contact=f"{port}:wrong").entries("hdfs:///")
    assert "user" in storage.entries("hdfs:///")


@pytest.mark.cluster
def test_what_the_user_may_not_write_is_refused_before_the_work(storage, cluster):
    with pytest.raises(mrgraph.MrgraphError, match="Permission denied: user=analyst"):
        storage.write_bytes("hdfs:///f", bytes(5_000_000))
    run = mrgraph_cli("pagerank", "no-such-input", "-r", "hadoop", "-c", cluster.conf, "-o", "hdfs:///user/other/ranks")
    assert (run.returncode, "Permission denied" in run.stderr) == (2, True)
