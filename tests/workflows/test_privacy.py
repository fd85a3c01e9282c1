"""What a run leaves on disk is no more open than what it was made from."""

import os
import stat

import pytest

import mrgraph
from helpers import random_edges, write_edges
from mrgraph.results import output

EDGES = random_edges(30, 90, 0)


@pytest.fixture(autouse=True)
def usual_umask():
    before = os.umask(0o022)
    yield
    os.umask(before)


def open_to_others(path):
    """The files with contents that anyone but the owner can reach and read."""
    status = path.stat()
    if path.is_dir():
        return [file for entry in path.iterdir() for file in open_to_others(entry)] if status.st_mode & 0o011 else []
    return [path.name] if status.st_size and status.st_mode & 0o044 else []


@pytest.mark.parametrize("exists", [False, True])
@pytest.mark.parametrize("runner", ["memory", "inline"])
def test_a_work_dir(runner, exists, tmp_path):
    if exists:
        (tmp_path / "work").mkdir()
    mrgraph.pagerank(EDGES, runner=runner, iterations=2, work_dir=tmp_path / "work")
    assert list((tmp_path / "work").glob("run-*/*"))
    assert open_to_others(tmp_path / "work") == []
    assert stat.S_IMODE((tmp_path / "work").stat().st_mode) == (0o755 if exists else 0o700)


@pytest.mark.parametrize("mode", [0o600, 0o640, 0o444])
def test_a_result_has_the_mode_of_the_one_that_it_replaces_from_its_first_byte(mode, tmp_path):
    (path := tmp_path / "ranks.tsv").touch(mode)
    with output.writing(str(path)):
        assert {file.stat().st_mode & 0o077 for file in tmp_path.iterdir()} == {mode & 0o077}
        assert len(list(tmp_path.iterdir())) == 2
    assert stat.S_IMODE(path.stat().st_mode) == mode


@pytest.mark.parametrize("runner", ["memory", "inline"])
def test_a_prepared_graph_is_as_open_as_its_input(runner, tmp_path):
    path = write_edges(tmp_path / "g.tsv", EDGES)
    mrgraph.prepare(path, tmp_path / "open", runner=runner)
    os.chmod(path, 0o600)
    mrgraph.prepare(tmp_path / "*.tsv", tmp_path / "private", runner=runner)
    assert "mrgraph.json" in open_to_others(tmp_path / "open")
    assert open_to_others(tmp_path / "private") == []


def test_a_private_graph_stays_so_when_it_is_updated_and_prepared_again(tmp_path):
    mrgraph.prepare(EDGES, graph := tmp_path / "graph")
    for file in graph.iterdir():
        file.chmod(0o600)
    mrgraph.update(graph, add=[("ann", "bob")])
    assert open_to_others(graph) == []
    mrgraph.prepare(graph, graph)
    assert open_to_others(graph) == []
    mrgraph.prepare(write_edges(tmp_path / "g.tsv", EDGES), graph, runner="inline")
    assert open_to_others(graph) == []
