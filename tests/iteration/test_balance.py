"""--balance. Workers are slowed by sleeping here; `make reproduce` slows one for real, and times it."""

import threading
import time

import numpy as np
import pytest

import mrgraph
from bench.reproduce import replication_factor
from helpers import distance, random_edges, unconverged
from mrgraph.algorithms.pagerank import gauss_seidel
from mrgraph.graph import generate
from mrgraph.graph.edges import Edges
from mrgraph.iteration import balance

SLOW_NODE = """
import os, time, numpy as np, mrgraph
class Count(mrgraph.Program):
    def start(self, vertices):
        return 1
    def assign(self, old, combined, vertices, totals):
        time.sleep(6 if os.environ.get("NM_HOST") == "node2" else 0)
        return combined
"""


def test_equation_5_makes_all_finish_together():
    assert balance.fair_shares({"a": 1.0, "b": 4.0, "c": 2.0}, 700) == pytest.approx({"a": 400, "b": 100, "c": 200})


def test_figure_7():
    wanted = {1: 500, 2: -200, 3: 1000, 4: -300, 5: -800, 6: -200}
    assert balance.pairs(wanted) == [(5, 3, 800), (4, 3, 200), (4, 1, 100), (2, 1, 200), (6, 1, 200)]


@pytest.mark.parametrize(
    ("pace", "min_gap", "moved"), [(1.0, 0, []), (1.3, 0, []), (4.0, 400, []), (4.0, 1, [10, 11, 12, 13, 14, 15])]
)
def test_nothing_moves_under_the_threshold(pace, min_gap, moved):
    held = {0: range(10), 1: range(10, 20)}
    moves = balance.plan(held, {0: 100, 1: 100}, dict.fromkeys(range(20), 10), {0: 1.0, 1: pace}, min_gap)
    assert moves == [(subgraph, 1, 0) for subgraph in moved]


@pytest.fixture(scope="module")
def clustered():
    edges = Edges.joined(generate.clustered(300_000, 10, 50, 0.02, seed=0))
    return mrgraph.load(np.random.default_rng(0).permutation(300_000)[np.column_stack(edges[:2])], order="cluster")


def test_a_slow_thread_gives_subgraphs_away_within_the_first_round(clustered, monkeypatch):
    relax, on_slow_thread = gauss_seidel.kernels.relax, []

    def slowly(block, *arguments):
        if threading.current_thread() is not threading.main_thread():
            on_slow_thread.append(block.first)
            time.sleep(0.05)
        return relax(block, *arguments)

    even = mrgraph.pagerank(clustered, threads=2, tol=1e-3)
    monkeypatch.setattr(gauss_seidel.kernels, "relax", slowly)
    blocks = clustered.graph.blocks
    first = unconverged(mrgraph.pagerank, clustered, threads=2, balance=True, max_rounds=1).report["rounds"][0]
    assert {(move["from"], move["to"]) for move in first["moves"]} == {(1, 0)}
    assert not {blocks[move["subgraph"]].first for move in first["moves"]} & set(on_slow_thread)
    assert distance(mrgraph.pagerank(clustered, threads=2, balance=True, tol=1e-3), even) < 2e-3

    edges, sizes = Edges.joined(block.edges() for block in blocks), [block.edge_count for block in blocks]
    before = np.repeat(np.arange(len(blocks)) >= len(blocks) // 2, sizes)
    whole = before & ~np.repeat(np.isin(np.arange(len(blocks)), [move["subgraph"] for move in first["moves"]]), sizes)
    scattered = before.copy()
    scattered[np.random.default_rng(0).choice(np.flatnonzero(before), before.sum() - whole.sum(), replace=False)] = (
        False
    )
    assert replication_factor(edges, whole) + 0.16 < replication_factor(edges, scattered)


def test_a_runner_that_cannot_move_work_is_refused():
    with pytest.raises(mrgraph.InputError, match="--balance needs"):
        mrgraph.pagerank([(0, 1)], balance=True, runner="inline")


@pytest.mark.cluster
def test_a_partition_moves_off_a_slow_node(hadoop, tmp_path):
    (tmp_path / "slow.py").write_text(SLOW_NODE)
    (tmp_path / "pins").write_text("node1\nnode2\nnode2\n")
    edges = random_edges(300, 3000, 0)
    result = mrgraph.run(
        tmp_path / "slow.py", edges, iterations=2, partitions=3, balance=True, pins=tmp_path / "pins", **hadoop
    )
    first, second = result.report["rounds"]
    assert [(move["subgraph"], move["from"], move["to"]) for move in first["moves"]] == [(2, "node2", "node1")]
    assert (first["hosts"], second["hosts"]) == (["node1", "node2", "node2"], ["node1", "node2", "node1"])
    assert second["side_bytes"] > 0
    assert result == mrgraph.run(tmp_path / "slow.py", edges, iterations=2)
