"""Killing parts of the sandbox cluster under a run: make test-faults."""

import contextlib
import json
import os
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import mrgraph
from helpers import COMMAND, distance, last_vector, mrgraph_cli, parse_output, python_wrapper, random_edges, write_edges

pytestmark = [pytest.mark.cluster, pytest.mark.faults]

EDGES = random_edges(400, 4000, 0)
SHORT_WAIT = ["-D", "mrgraph.pin.wait.seconds=8"]


@pytest.fixture(autouse=True)
def whole_cluster(cluster):
    yield
    cluster.up()


def expected(iterations, edges=EDGES):
    return mrgraph.pagerank(edges, iterations=iterations)


def wait_for(path):
    deadline = time.monotonic() + 300
    while not path.exists():
        assert time.monotonic() < deadline
        time.sleep(0.1)


def held_in_round_2(cluster, folder):
    """mrjob's arguments under which round 2's reducers touch `held` and wait for `go`."""
    script = f"[ $phase$round = reduce2 ] && touch {folder}/held && until [ -e {folder}/go ]; do sleep 0.2; done"
    return python_wrapper(folder, cluster.python, script) + SHORT_WAIT


def masters(cluster, node=None):
    found = []
    for pid in cluster.processes(node):
        with contextlib.suppress(OSError):
            if b"mrgraph.PinningAppMaster" in Path(f"/proc/{pid}/cmdline").read_bytes().split(b"\0"):
                found.append(pid)
    return found


def test_a_pinned_node_killed_between_rounds(cluster, hadoop, after_round):
    def kill():
        cluster.kill("node2")
        cluster.wait_for_nodes(2)

    after_round(1, kill)
    ranks = mrgraph.pagerank(EDGES, strategy="rrsp-irs", partitions=3, iterations=3, mrjob_args=SHORT_WAIT, **hadoop)
    assert distance(ranks, expected(3)) < 1e-14
    first, second, third = ranks.report["rounds"]
    assert first["hosts"] == ["node1", "node2", "node3"]
    assert second["hosts"] in (["node1", "node1", "node3"], ["node1", "node3", "node3"])
    assert third["hosts"] == second["hosts"]
    assert [record["side_bytes"] > 0 for record in (first, second, third)] == [False, True, False]


@pytest.mark.parametrize("victim", ["node", "master"])
def test_killed_during_a_round(victim, cluster, hadoop, tmp_path):
    def kill():
        try:
            wait_for(tmp_path / "held")
            time.sleep(3)
            if victim == "node":
                cluster.kill(next(node for node in ("node2", "node3", "node1") if not masters(cluster, node)))
            else:
                assert masters(cluster)
                for pid in masters(cluster):
                    os.kill(pid, signal.SIGKILL)
        finally:
            (tmp_path / "go").touch()

    options = {"partitions": 3, "max_rounds": 2}
    with ThreadPoolExecutor(1) as pool:
        killing = pool.submit(kill)
        ranks = last_vector(mrgraph.pagerank, EDGES, mrjob_args=held_in_round_2(cluster, tmp_path), **options, **hadoop)
        killing.result()
    assert ranks.to_dict() == last_vector(mrgraph.pagerank, EDGES, runner="inline", **options).to_dict()
    first, second = ranks.report["rounds"]
    assert (second["hosts"] == first["hosts"]) == (victim == "master")


def test_the_driver_killed_and_resumed_leaves_no_orphan(cluster, hdfs, tmp_path):
    arguments = ["pagerank", write_edges(tmp_path / "g.txt", EDGES), "-r", "hadoop", "-c", str(cluster.conf)]
    arguments += ["--strategy", "rrsp-irs", "--partitions", "2", "--iterations", "2", "--work-dir", hdfs]
    with subprocess.Popen([*COMMAND, *arguments, *held_in_round_2(cluster, tmp_path)]) as driver:
        try:
            wait_for(tmp_path / "held")
        finally:
            driver.kill()
    assert "Total jobs:1" in cluster.run("job", "-list")
    resumed = mrgraph_cli(*arguments, "--report", tmp_path / "report")
    assert "resuming after round 1" in resumed.stderr
    assert distance(parse_output(resumed.stdout), expected(2)) < 1e-11
    assert "Total jobs:0" in cluster.run("job", "-list")
    assert json.loads((tmp_path / "report").read_text())["rounds"][1]["side_bytes"] == 0
    assert len(cluster.run("fs", "-ls", "-C", f"{hdfs}/run-*").split()) == 2  # the tables' round, and the last


def test_two_runs_at_once_do_not_share_a_cache(cluster, tmp_path):
    graphs = [EDGES, random_edges(400, 4000, 1)]

    def run(index):
        how = ["-r", "hadoop", "-c", cluster.conf, "--strategy", "schimmy", "--partitions", 1, "--iterations", 2]
        return mrgraph_cli(
            "pagerank", write_edges(tmp_path / f"{index}.txt", graphs[index]), *how, "--report", tmp_path / str(index)
        )

    with ThreadPoolExecutor(2) as pool:
        runs = list(pool.map(run, range(2)))
    for index, graph in enumerate(graphs):
        assert distance(parse_output(runs[index].stdout), expected(2, graph)) < 1e-11
        rounds = json.loads((tmp_path / str(index)).read_text())["rounds"]
        assert [(record["hosts"], record["side_bytes"] > 0) for record in rounds] == [
            (["node1"], True),
            (["node1"], False),
        ]
