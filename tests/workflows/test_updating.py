"""Changing graphs: updates and warm starts."""

import os
import subprocess
import sys

import numpy as np
import pytest

import mrgraph
from helpers import (
    IN_PROCESS,
    contents,
    contents_of,
    distance,
    exact_pagerank,
    mrgraph_cli,
    parse_output,
    random_edges,
    saved,
    slow_edges,
    write_edges,
)


def test_changes_across_many_blocks(tmp_path):
    rng = np.random.default_rng(0)
    sources = rng.integers(0, 100_000, 300_000)
    targets = np.where(rng.random(len(sources)) < 0.9, sources // 9 * 9, rng.integers(0, 100_000, len(sources)))
    old, new = np.column_stack([sources, targets]), rng.integers(0, 300_000, (80_000, 2))
    mrgraph.prepare(old, tmp_path / "g")
    assert mrgraph.update(tmp_path / "g", add=new, remove=old[:40_000])["missing"] == []
    lines = np.concatenate([old[40_000:], new])
    assert distance(mrgraph.pagerank(tmp_path / "g", tol=1e-9, verify=True), mrgraph.pagerank(lines, tol=1e-9)) < 2e-9


@pytest.mark.parametrize(("runner", "strategy"), IN_PROCESS)
def test_update_and_warm_start_on_every_runner(runner, strategy, tmp_path):
    old, options = random_edges(200, 3000, 0), {"runner": runner, "strategy": strategy}
    mrgraph.prepare(old, tmp_path / "g")
    mrgraph.pagerank(tmp_path / "g").write(tmp_path / "ranks.tsv")
    mrgraph.update(tmp_path / "g", add=[(0, 200)], remove=old[:1])
    warm, cold = (
        mrgraph.pagerank(tmp_path / "g", warm_start=start, **options) for start in (tmp_path / "ranks.tsv", None)
    )
    assert distance(warm, exact_pagerank([*old[1:], (0, 200)])) < 1e-6
    assert len(warm.report["rounds"]) < len(cold.report["rounds"])


def test_a_poor_warm_start_costs_no_accuracy():
    ranks = mrgraph.pagerank(slow_edges(), warm_start={0: 5, 11: 0, "gone": 1}, seeds=120)
    assert distance(ranks, exact_pagerank(slow_edges(), seeds={120: 1})) < 1e-6
    with pytest.raises(mrgraph.InputError, match="no rank above 0"):
        mrgraph.pagerank(slow_edges(), warm_start={"gone": 1})


def test_the_command_reports_what_is_not_there(tmp_path):
    graph, vertices = tmp_path / "g", write_edges(tmp_path / "v", [("kept",)])
    mrgraph.prepare(
        [("a", "b", 1), ("a", "b", 2), ("kept", "a", 3), ("dropped", "a", 4)], graph, weighted=True, vertices=vertices
    )
    remove = write_edges(tmp_path / "r", [("kept", "a"), ("dropped", "a"), ("b", "a")])
    run = mrgraph_cli("update", graph, "--remove", remove, "--add", write_edges(tmp_path / "a", [("b", "new", 5)]))
    assert "not removed: b -> a (1 in all)" in run.stderr
    assert mrgraph.update(graph, remove=[("a", "b", 2), ("a", "b", 2)])["missing"] == [("a", "b")]
    assert contents(graph) == contents_of([("a", "b", 1), ("b", "new", 5)], ["kept"])
    bad = mrgraph_cli("update", graph, "--remove", write_edges(tmp_path / "r", [("a", "b")]), "--add", tmp_path / "r")
    assert (bad.returncode, "line 1" in bad.stderr) == (2, True)
    assert set(parse_output(mrgraph_cli("pagerank", graph).stdout)) == {"a", "b", "new", "kept"}


def test_a_graph_without_repeats_stays_so(tmp_path):
    mrgraph.prepare([("a", "b", 2), ("b", "a", 2)], tmp_path / "g", weighted=True, dedupe=True)
    mrgraph.update(tmp_path / "g", add=[("a", "b", 1), ("b", "a", 3), ("a", "c", 1), ("a", "c", 1)])
    assert contents(tmp_path / "g") == contents_of([("a", "b", 1), ("b", "a", 2), ("a", "c", 1)])


KILLED_AT_A_CALL = """
import os, signal, sys, mrgraph.cli.main
left = int(sys.argv[1])
def killing(function):
    def call(*arguments):
        global left
        if not (left := left - 1):
            os.kill(os.getpid(), signal.SIGKILL)
        return function(*arguments)
    return call
os.fsync, os.replace, os.unlink = map(killing, (os.fsync, os.replace, os.unlink))
sys.exit(mrgraph.cli.main.main(sys.argv[2:]))
"""


@pytest.mark.parametrize("command", ["update", "prepare"])
def test_a_kill_at_any_step_leaves_a_whole_graph(command, tmp_path):
    old, new, seen = [("a", "b"), ("b", "c")], [("b", "c"), ("c", "d")], []
    changes = ["--add", write_edges(tmp_path / "add", new[1:]), "--remove", write_edges(tmp_path / "remove", old[:1])]
    for step in range(1, 20):
        mrgraph.prepare(old, graph := tmp_path / f"g{step}", partitions=1)
        arguments = [graph, *changes] if command == "update" else [write_edges(tmp_path / "new", new), "-o", graph]
        status = subprocess.run(
            [sys.executable, "-c", KILLED_AT_A_CALL, str(step), command, "-q", *arguments]
        ).returncode
        seen.append([contents_of(old), contents_of(new)].index(contents(graph)))
        if status == 0:
            break
    assert seen == sorted(seen)
    assert (seen[0], seen[-2:]) == (0, [1, 1])


def test_folding_does_not_lose_an_update_made_meanwhile(tmp_path):
    mrgraph.prepare([("a", "b")], tmp_path / "g")
    opened = mrgraph.load(tmp_path / "g")
    mrgraph.update(tmp_path / "g", add=[("b", "c")])
    with pytest.raises(mrgraph.InputError, match="updated after it was read"):
        mrgraph.prepare(opened, tmp_path / "g")


def test_a_stale_fold_does_not_undo_a_fold_that_overtook_it(tmp_path):
    mrgraph.prepare([("a", "b")], graph := tmp_path / "g")
    opened = mrgraph.load(graph)
    for _ in range(2):  # the edges are the same, so it is not stale yet
        mrgraph.prepare(opened, graph)
    mrgraph.update(graph, add=[("b", "c")])
    mrgraph.prepare(graph, graph)
    with pytest.raises(mrgraph.InputError, match="updated after it was read"):
        mrgraph.prepare(opened, graph)
    assert contents(graph) == contents_of([("a", "b"), ("b", "c")])


def test_the_log_stays_short_and_stray_files_stay(tmp_path):
    mrgraph.prepare([(0, 1)], graph := tmp_path / "g", partitions=1)
    strays = [saved(graph, name, "x") for name in ("mrgraph.json.bak", "mrgraph.json~", "notes.txt")]
    (graph / "log-000000000000").mkdir()
    for step in range(1, 200):
        mrgraph.update(graph, add=[(step, step + 1)], remove=[(step - 2, step - 1)] * (step % 3 == 0))
        assert len(list(graph.iterdir())) <= 22
    assert contents(graph) == contents_of([(a, a + 1) for a in range(200) if a % 3 != 1 or a > 197])
    assert all(stray.exists() for stray in strays)


def test_changes_that_cannot_mean_what_they_say(tmp_path):
    mrgraph.prepare([(1, 2)], tmp_path, undirected=True)
    with pytest.raises(mrgraph.InputError, match="cannot be --directed"):
        mrgraph.update(tmp_path, add=[(2, 3)], undirected=False)
    with pytest.raises(mrgraph.InputError, match="not both"):
        mrgraph.update(tmp_path, add="-", remove="-")


def test_a_graph_that_is_only_partly_symmetric_is_directed(tmp_path):
    matrix = saved(tmp_path, "a.mtx", "%%MatrixMarket matrix coordinate pattern symmetric\n2 2 1\n2 1\n")
    mrgraph.prepare([matrix, write_edges(tmp_path / "b.tsv", [(2, 3)])], tmp_path / "g")
    mrgraph.update(tmp_path / "g", add=[(3, 4)], vertices=saved(tmp_path, "v", "5\n"))
    assert contents(tmp_path / "g") == contents_of([(1, 2), (2, 1), (2, 3), (3, 4)], ["5"])


@pytest.mark.parametrize("name", ["-4", "x", "007"])
def test_a_name_that_changes_the_order_of_names_comes_and_goes(name, tmp_path):
    edges = [("2", "10"), ("10", "3")]
    mrgraph.prepare(edges, tmp_path)
    for change, now in (("add", [*edges, ("3", name)]), ("remove", edges)):
        mrgraph.update(tmp_path, **{change: [("3", name)]})
        assert list(mrgraph.components(tmp_path).items()) == list(mrgraph.components(now).items())


@pytest.mark.parametrize("threads", [1, 2])
def test_threads_limits_opening_replaying_side_files_and_writing(tmp_path, monkeypatch, threads):
    edges = random_edges(200, 900, 1)
    mrgraph.prepare(edges, graph := tmp_path / "g", partitions=3)
    mrgraph.update(graph, remove=edges[:300])
    earlier = saved(tmp_path, "earlier", "".join(f"{name} 1\n" for name in mrgraph.pagerank(graph)))
    pools, real_pool = [], mrgraph.threads.ThreadPoolExecutor
    monkeypatch.setattr(mrgraph.threads, "ThreadPoolExecutor", lambda size: pools.append(size) or real_pool(size))
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    mrgraph.pagerank(graph, seeds=earlier, warm_start=earlier, threads=threads).write(tmp_path / "ranks.tsv")
    assert max(pools, default=1) == threads
