"""No call replaces its input or leaves half of its output, and a Python caller hears every warning."""

import os
import pickle
import sys

import botocore.client
import botocore.exceptions
import pytest

import mrgraph
from helpers import (
    contents,
    contents_of,
    mrgraph_cli,
    mrgraph_cli_on_a_small_disk,
    python_wrapper,
    random_edges,
    saved,
    write_edges,
)
from mrgraph.graph import prepared


def test_a_result_is_not_written_over_what_it_was_made_from(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = [saved(tmp_path, name, text) for name, text in {"g": "a b\n", "v": "c\n", "s": "a\n"}.items()]
    (tmp_path / "link").symlink_to("g")
    result = mrgraph.pagerank(mrgraph.load("g", vertices="v"), seeds=files[2])
    monkeypatch.chdir("/")
    for own in (result, pickle.loads(pickle.dumps(result))):
        for file in (*files, tmp_path / "link"):
            with pytest.raises(mrgraph.InputError, match="would replace this input"):
                own.write(file)
    assert [file.read_text() for file in files] == ["a b\n", "c\n", "a\n"]
    mrgraph.prepare(files[0], tmp_path / "prepared")
    with pytest.raises(mrgraph.InputError, match="a file of a prepared graph"):
        result.write(tmp_path / "prepared" / prepared.MANIFEST)
    result.write(tmp_path / "ranks")
    mrgraph.pagerank(files[0], warm_start=tmp_path / "ranks").write(tmp_path / "ranks")


def test_a_full_disk_is_named_and_prepare_leaves_nothing(tmp_path):
    edges = write_edges(tmp_path / "g.tsv", random_edges(20_000, 60_000, 0))
    mrgraph.prepare([("a", "b")], tmp_path / "old")
    before = sorted(os.listdir(tmp_path / "old"))
    for folder in (tmp_path / "new", tmp_path / "old"):
        run = mrgraph_cli_on_a_small_disk(50_000, "prepare", edges, "-o", folder)
        assert (run.returncode, str(folder) in run.stderr.splitlines()[-1]) == (1, True)
    assert sorted(os.listdir(tmp_path)) == ["g.tsv", "old"]
    assert sorted(os.listdir(tmp_path / "old")) == before
    assert contents(tmp_path / "old") == contents_of([("a", "b")])


def test_a_failed_prepare_leaves_nothing_in_shared_storage(bucket, monkeypatch):
    call = botocore.client.BaseClient._make_api_call

    def refuse_the_manifest(client, operation, arguments):
        if operation == "PutObject" and arguments["Key"].endswith("/mrgraph.json"):
            assert bucket.keys()
            raise botocore.exceptions.ClientError({"Error": {"Code": "AccessDenied"}}, operation)
        return call(client, operation, arguments)

    monkeypatch.setattr(botocore.client.BaseClient, "_make_api_call", refuse_the_manifest)
    with pytest.raises(mrgraph.MrgraphError, match=r"mrgraph\.json"):
        mrgraph.prepare(random_edges(50, 200, 0), f"{bucket.address}/graph")
    assert bucket.keys() == []


def test_a_warning_reaches_the_caller_at_their_own_line(tmp_path):
    with pytest.warns(mrgraph.MrgraphWarning, match="--delimiter does not apply") as caught:
        mrgraph.components([("a", "b")], delimiter=",")
    assert [warning.filename for warning in caught] == [__file__]
    run = mrgraph_cli("components", saved(tmp_path, "g.gml", "graph [ node [ id 1 ] ]"), "--delimiter", ",", "-q")
    assert run.stderr.count("does not apply") == 1


def test_one_of_a_thing_is_singular(tmp_path):
    assert "1 vertex, 1 edge\n" in mrgraph_cli("pagerank", saved(tmp_path, "g", "a a\n")).stderr


@pytest.mark.slow
def test_a_local_task_that_runs_out_of_room_names_the_place(tmp_path, monkeypatch):
    (temporary := tmp_path / "tmp").mkdir()
    monkeypatch.setenv("TMPDIR", str(temporary))
    edges = write_edges(tmp_path / "g.tsv", random_edges(20_000, 100_000, 0))
    only_in_tasks = python_wrapper(tmp_path, sys.executable, "ulimit -f 100; export PYTHONDONTWRITEBYTECODE=1")
    run = mrgraph_cli("triangles", edges, "-r", "local", "-q", *only_in_tasks)
    assert (run.returncode, str(temporary) in run.stderr) == (1, True), run.stderr
