"""`update` reads its changes as the graph was read, and says so if it has changed nothing."""

import io

import pytest

import mrgraph
from helpers import contents, contents_of, mrgraph_cli, saved


@pytest.mark.parametrize("runner", [{}, {"runner": "inline"}])
def test_the_columns_are_remembered(runner, tmp_path):
    edges = saved(tmp_path, "g", "a b\nb c\n")
    mrgraph.prepare(f"file://{edges}", tmp_path / "graph", columns="2,1", **runner)
    mrgraph.update(tmp_path / "graph", add=saved(tmp_path, "add", "c d\n"), remove=io.StringIO("a b\n"))
    assert contents(tmp_path / "graph")[0] == contents_of([("c", "b"), ("d", "c")])[0]


def test_the_options_of_an_update_go_before_the_graphs(tmp_path):
    mrgraph.prepare(saved(tmp_path, "g", "a b\n"), tmp_path / "graph", columns="2,1")
    mrgraph.update(tmp_path / "graph", add=saved(tmp_path, "add", "c d\n"), columns="1,2")
    assert contents(tmp_path / "graph") == contents_of([("b", "a"), ("c", "d")])


@pytest.mark.parametrize("change", [("2", "1"), ("user:2", "item:1")])
def test_the_sides_are_remembered(change, tmp_path):
    mrgraph.prepare(saved(tmp_path, "g.csv", "user_id,item_id\n1,1\n"), tmp_path / "graph", sides="user,item")
    mrgraph.update(tmp_path / "graph", add=[change])
    assert contents(tmp_path / "graph") == contents_of([("user:1", "item:1"), ("user:2", "item:1")])


def test_plain_pairs_change_a_graph_that_was_read_by_its_titles(tmp_path):
    mrgraph.prepare(saved(tmp_path, "g.csv", "day,who,whom\nmon,a,b\n"), tmp_path / "graph", columns="who,whom")
    mrgraph.update(tmp_path / "graph", add=saved(tmp_path, "add", "b c\n"))
    assert contents(tmp_path / "graph") == contents_of([("a", "b"), ("b", "c")])


def test_an_option_that_could_drop_a_change_is_a_question(tmp_path):
    mrgraph.prepare(saved(tmp_path, "g", "my graph\na b\n"), tmp_path / "graph", skip=1)
    with pytest.raises(mrgraph.InputError, match="read with --skip"):
        mrgraph.update(tmp_path / "graph", add=saved(tmp_path, "add", "b c\nc d\n"))
    assert mrgraph.update(tmp_path / "graph", add=tmp_path / "add", skip=0)["added"] == 2


def test_a_removal_of_nothing_fails_and_changes_nothing(tmp_path):
    mrgraph.prepare([("a", "b")], tmp_path / "graph")
    changes = ["--add", saved(tmp_path, "add", "b c\n"), "--remove", saved(tmp_path, "remove", "b a\n")]
    assert mrgraph_cli("update", tmp_path / "graph", *changes).returncode == 2
    assert contents(tmp_path / "graph") == contents_of([("a", "b")])
