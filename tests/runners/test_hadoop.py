"""On real Hadoop: the sandbox cluster. A job takes a quarter of a minute, so each test asks several things of few."""

import getpass
import gzip
import json
import re
import shutil
import subprocess
import zlib
from pathlib import Path

import pytest

import mrgraph
from helpers import (
    contents,
    contents_of,
    distance,
    last_vector,
    mrgraph_cli,
    parse_output,
    python_wrapper,
    random_edges,
    saved,
    write_edges,
)
from mrgraph.mapreduce import prepare
from mrgraph.runners import pinning
from sandbox.settings import SUBMITTER, SUPERUSER
from users_jobs import COUNTING, IN_STEPS, PLAIN_COUNTING, edited

pytestmark = pytest.mark.cluster

EDGES = random_edges(400, 4000, 0)
CACHES = f"data/node*/nm-local-dir/usercache/{SUBMITTER}/mrgraph-*/node*"

SLOW_AND_SILENT = """
import time, mrgraph
class Slow(mrgraph.Program):
    def start(self, vertices):
        return 1
    def assign(self, old, combined, vertices, totals):
        time.sleep(16)
        return combined
"""


@pytest.fixture
def empty_caches(cluster):
    for cache in cluster.home.glob(CACHES):
        shutil.rmtree(cache)


def in_memory(**options):
    return mrgraph.pagerank(EDGES, **options)


def test_tasks_python_has_numpy_and_not_our_code(cluster):
    def imports(module):
        return subprocess.run([cluster.python, "-I", "-c", f"import {module}"], capture_output=True).returncode == 0

    assert [imports(module) for module in ("numpy", "mrgraph", "mrjob")] == [True, False, False]


def test_compare_gives_hadoops_own_counters(cluster, tmp_path):
    graph, reports = write_edges(tmp_path / "g.txt", EDGES), {}
    big_sort = ["-D", "mapreduce.task.io.sort.mb=256"]
    for name, how in {
        "inline": ["--strategies", "naive,rrsp"],
        "hadoop": ["--strategies", "packed,naive,imc,schimmy,rrsp", "-r", "hadoop"],
        "compressed": ["--strategies", "naive", "-r", "hadoop", "-D", "mapreduce.map.output.compress=true", *big_sort],
    }.items():
        common = ["--iterations", 1, "--partitions", 2, "-c", cluster.conf, "--report", tmp_path / name]
        run = mrgraph_cli("compare", graph, *common, *how)
        assert run.returncode == 0, run.stderr
        assert "warning" not in run.stderr  # the compiled kernels loaded, and reducers could be pinned
        reports[name] = {
            report["strategy"]: report["rounds"][0] for report in json.loads((tmp_path / name).read_text())
        }
    for record in [*reports["hadoop"].values(), *reports["compressed"].values()]:
        framework = record["counters"]["Map-Reduce Framework"]
        assert record["shuffle_bytes"] == framework["Reduce shuffle bytes"]
        assert record["records"] == framework["Reduce input records"]
        assert record["change"] == pytest.approx(in_memory(iterations=1).report["rounds"][0]["change"], rel=1e-12)
    for strategy, record in reports["inline"].items():
        assert record["shuffle_bytes"] == pytest.approx(reports["hadoop"][strategy]["shuffle_bytes"], rel=0.002)
    assert reports["compressed"]["naive"]["shuffle_bytes"] < 0.7 * reports["hadoop"]["naive"]["shuffle_bytes"]


def test_users_jobs_are_counted_by_hadoop_as_they_are_here(cluster, tmp_path):
    graph, reports = write_edges(tmp_path / "g.txt", EDGES), {}
    # Hadoop itself allows a job 120 counters.
    many = {"yield vertices\n": "yield vertices\n        [self.increment_counter('many', n) for n in range(150)]\n"}
    jobs = [
        edited(tmp_path, COUNTING | many, name="it's mine.py"),
        edited(tmp_path, PLAIN_COUNTING, "textbook", "textbook.py"),
        edited(tmp_path, IN_STEPS, "textbook", "steps.py"),
    ]
    for runner in ("inline", "hadoop"):
        how = ["-r", runner, "--iterations", 1, "--partitions", 2, "-c", cluster.conf, "--report", tmp_path / runner]
        run = mrgraph_cli("compare", graph, "--strategies", ",".join(map(str, jobs)), *how)
        assert (run.returncode, "warning" in run.stderr) == (0, False), run.stdout + run.stderr
        reports[runner] = json.loads((tmp_path / runner).read_text())
    assert reports["hadoop"][1]["counters"] == {"textbook": {"vertices": 400}}
    for here, there in zip(reports["inline"], reports["hadoop"], strict=True):
        [ours], [hadoops] = here["rounds"], there["rounds"]
        assert (there["counters"], there["map_tasks"]) == (here["counters"], 2)
        assert (
            ours["records"] == hadoops["records"] == hadoops["counters"]["Map-Reduce Framework"]["Reduce input records"]
        )
        assert ours["shuffle_bytes"] == hadoops["counters"]["Map-Reduce Framework"]["Reduce shuffle bytes"]


@pytest.mark.parametrize("map_tasks", [1, 2, 8])
def test_map_tasks_below_and_above_the_partitions(map_tasks, hadoop):
    complete = [(source, target) for source in range(48) for target in range(48)]
    how = {"strategy": "imc", "partitions": 4, "map_tasks": map_tasks, "iterations": 1}
    report = mrgraph.pagerank(complete, **how, **hadoop).report
    [record] = report["rounds"]
    assert report["map_tasks"] == record["counters"]["Job Counters"]["Launched map tasks"] == map_tasks
    assert record["messages"] == 48 * map_tasks


def test_a_plain_job_that_breaks_the_contract(hadoop, tmp_path):
    job = edited(tmp_path, {"name, [rank, targets]": "name, rank"}, "textbook")
    with pytest.raises(mrgraph.InputError, match=rf"^{job}, line \d+: the reducer yields \('0', 0\."):
        mrgraph.pagerank(
            EDGES, strategy=job, partitions=1, mrjob_args=["-D", "mapreduce.reduce.maxattempts=1"], **hadoop
        )


def listening_addresses(pids):
    sockets = set()
    for pid in pids:
        listing = subprocess.run(["ls", "-l", f"/proc/{pid}/fd"], capture_output=True, text=True).stdout
        sockets.update(re.findall(r"socket:\[(\d+)\]", listing))
    tables = [Path("/proc/net", name) for name in ("tcp", "tcp6")]
    rows = [line.split() for table in tables if table.exists() for line in table.read_text().splitlines()[1:]]
    return {row[1] for row in rows if row[3] == "0A" and row[9] in sockets}


def test_given_pins_a_failing_reducer_and_a_spoilt_cache(cluster, hadoop, empty_caches, after_round, tmp_path):
    def spoil():
        addresses = listening_addresses(cluster.processes())  # the last application master is still up
        assert len(addresses) > 20
        assert all(re.fullmatch("0[1-4]00007F:....", address) for address in addresses)
        first, *others = sorted(cluster.home.glob(f"{CACHES}/*/_table-*"))
        assert first.parents[2].stat().st_mode & 0o777 == 0o700
        first.unlink()
        for table in others:  # the attempt that fails mends one of the three, and is not counted
            table.write_bytes(table.read_bytes()[:-1000] + bytes(1000))

    after_round(1, spoil)
    (tmp_path / "pins").write_text("node3\nnode2\nnode1\n")
    fail_once = f"""[ $phase = reduce ] && echo "$mapreduce_task_partition $NM_HOST" >> {tmp_path}/reducers
[ $phase$round = reduce2 ] && mkdir {tmp_path}/failed 2>/dev/null && {{ {cluster.python} "$@"; exit 1; }}"""
    options = {"partitions": 3, "max_rounds": 2}
    wrapper = python_wrapper(tmp_path, cluster.python, fail_once)
    ranks = last_vector(mrgraph.pagerank, EDGES, pins=tmp_path / "pins", mrjob_args=wrapper, **options, **hadoop)
    assert ranks.to_dict() == last_vector(mrgraph.pagerank, EDGES, runner="inline", **options).to_dict()
    first, second = ranks.report["rounds"]
    assert first["hosts"] == second["hosts"] == ["node3", "node2", "node1"]
    # Hadoop's reducer i ran where the partition with tag i says that it did.
    assert set((tmp_path / "reducers").read_text().splitlines()) == {"0 node3", "1 node2", "2 node1"}
    assert second["counters"]["Job Counters"]["Failed reduce tasks"] == 1
    assert second["side_bytes"] > first["side_bytes"] / 3


def test_a_master_that_cannot_load_leaves_the_run_unpinned(hadoop, monkeypatch, caplog):
    monkeypatch.setattr(pinning, "MAIN_CLASS", "mrgraph.NoSuchMaster")
    assert distance(mrgraph.pagerank(EDGES, partitions=1, iterations=1, **hadoop), in_memory(iterations=1)) < 1e-14
    assert "not pinned: the cluster cannot load" in caplog.text


def test_a_task_that_cannot_start_shows_its_error(cluster, hadoop, tmp_path):
    no_numpy = [*python_wrapper(tmp_path, f"{cluster.python} -S", ""), "-D", "mapreduce.map.maxattempts=1"]
    with pytest.raises(mrgraph.MrgraphError, match=r"No module named 'numpy'.*yarn logs -applicationId application_"):
        mrgraph.pagerank(EDGES, partitions=1, mrjob_args=no_numpy, **hadoop)


@pytest.mark.faults
def test_from_hdfs_to_hdfs_without_the_driver_holding_the_graph(cluster, hdfs, tmp_path):
    named = [(f"page {source}", f"é{target}" if target % 2 else f"page {target}") for source, target in EDGES]
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "README").write_text("not edges\n")
    (tmp_path / "in" / "a.csv").write_text("Target,Source\r\n" + "".join(f"{t},{s}\r\n" for s, t in named), "utf-8-sig")
    (tmp_path / "in" / "b.gz").write_bytes(gzip.compress(b"x y\n"))
    (tmp_path / "in" / "empty").touch()
    (tmp_path / "in" / "c.deflate").write_bytes(zlib.compress(b"y z\n"))
    (tmp_path / "in" / "_day=1").mkdir()
    (tmp_path / "in" / "_day=1" / "d.csv").write_text('from,to,note\nz,w,"see\nu,v,below"\n')
    named += [("x", "y"), ("y", "z"), ("z", "w")]
    cluster.run("fs", "-mkdir", "-p", hdfs)
    cluster.run("fs", "-put", tmp_path / "in", hdfs)
    counting = tmp_path / "hadoop"
    counting.write_text(f'#!/bin/sh\necho "$*" >> {tmp_path}/jvms\nexec {cluster.hadoop} "$@"\n')
    counting.chmod(0o755)
    how = ["-r", "hadoop", "-c", cluster.conf, "--partitions", 2, "--no-pin", "--work-dir", f"{hdfs}/work"]
    what = ["--iterations", 1, "--seed", "page 4", "--top", 300, "--order", "input"]
    run = mrgraph_cli("pagerank", f"{hdfs}/i?", *how, *what, "--hadoop-bin", counting, "-o", f"{hdfs}/out/ranks.tsv")
    assert run.returncode == 0, run.stderr
    assert "job 3: building" in run.stderr
    assert re.findall(r"(?m)^job (\d+): ", run.stderr) == [*"123456"]
    assert len(set(re.findall(r"track (application_\w+) at http://\S+/\1/\n", run.stderr))) == 6
    # One for each of the 6 jobs, one to check the output, and one for all other files.
    commands = (tmp_path / "jvms").read_text().splitlines()
    assert [command.split()[0] for command in commands] == ["jar"] * 8
    assert re.findall(r"mapreduce.job.reduces=(\d+)", commands[2])[-1] == "0"  # the text passes through no reducer
    ranks = parse_output(cluster.run("fs", "-cat", f"{hdfs}/out/ranks.tsv"))
    assert distance(ranks, mrgraph.pagerank(named, iterations=1, seeds="page 4", top=300)) < 1e-11
    assert list(ranks.values()) == sorted(ranks.values(), reverse=True)


@pytest.mark.faults
def test_an_order_that_no_container_fits_is_left_out(cluster, hadoop, hdfs, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(prepare, "megabytes_to_order", lambda _: 100_000)
    cluster.run("fs", "-put", write_edges(tmp_path / "g.txt", EDGES), hdfs)
    assert mrgraph.prepare(hdfs, tmp_path / "g", partitions=2, **hadoop)["order"] == "input"
    assert re.search(r"keeping name order.* 100,000 MB.*max", caplog.text)
    assert contents(tmp_path / "g") == contents_of(EDGES)


def test_one_task_gets_a_larger_container_up_to_half_a_node(cluster, hadoop, hdfs, tmp_path, monkeypatch):
    monkeypatch.setattr("mrgraph.route.needs.megabytes_to_hold", lambda *_: 3000)
    cluster.run("fs", "-put", write_edges(tmp_path / "g.txt", EDGES), hdfs)
    noting = python_wrapper(tmp_path, cluster.python, f"echo $mapreduce_map_memory_mb >> {tmp_path}/containers")
    ranks = mrgraph.pagerank(hdfs, mrjob_args=noting, verify=True, **hadoop)
    assert distance(ranks, in_memory()) < 1e-14
    assert ranks.report["route"]["engine"] == "one task"
    assert (tmp_path / "containers").read_text() == "4096\n"


def test_the_jobs_of_two_queries_overlap(cluster, hadoop, tmp_path):
    """Neither reducer can end before the other has started."""
    meet = f"""[ $phase = reduce ] && touch {tmp_path}/met-$mapreduce_job_id &&
timeout 120 sh -c 'until [ $(ls {tmp_path}/met-* | wc -l) = 2 ]; do sleep 0.2; done' || [ $phase = map ] || exit 1"""
    how = {"partitions": 1, "iterations": 1, "pin": False, "mrjob_args": python_wrapper(tmp_path, cluster.python, meet)}
    how["mrjob_args"] += ["-D", "mapreduce.reduce.maxattempts=1"]
    for seed, ranks in mrgraph.pagerank_many(EDGES, [3, 5], **how, **hadoop).items():
        assert distance(ranks, in_memory(seeds=seed, iterations=1)) < 1e-14


def test_the_sandbox_is_strict(cluster, hadoop, tmp_path):
    owners = cluster.run("fs", "-stat", "%u %a", "/", f"/user/{SUBMITTER}").split()
    assert owners == [SUPERUSER, "755", SUBMITTER, "700"]
    with pytest.raises(subprocess.CalledProcessError):  # as the nodes' own account, which is this one
        cluster.run("fs", "-ls", f"/user/{SUBMITTER}", user=getpass.getuser())
    hungry = ["-D", "mapreduce.map.java.opts=-Xmx16g", "-D", "mapreduce.map.maxattempts=2"]
    hungry += python_wrapper(tmp_path, "python3", "sleep 30")  # YARN looks only now and then
    with pytest.raises(mrgraph.MrgraphError, match=r"VIRTUAL.*raise mapreduce.map.memory.mb"):
        mrgraph.pagerank(EDGES, partitions=1, pin=False, mrjob_args=hungry, **hadoop)


def test_a_long_silent_task_is_not_killed_and_needs_no_configuration(cluster, tmp_path, monkeypatch):
    monkeypatch.setenv("HADOOP_HOME", str(cluster.home))
    impatient = ["-D", "mapreduce.task.timeout=10000", "-D", "mapreduce.task.timeout.check-interval-ms=1000"]
    options = {"runner": "hadoop", "partitions": 1, "pin": False, "iterations": 1}
    arguments = [*impatient, "-D", "mapreduce.reduce.maxattempts=1"]
    counts = mrgraph.run(saved(tmp_path, "slow.py", SLOW_AND_SILENT), [(0, 1), (2, 1)], mrjob_args=arguments, **options)
    assert counts.to_dict() == {0: 0, 1: 2, 2: 0}


def test_an_error_is_shown_when_the_task_cannot_write_its_report(cluster, hadoop, tmp_path):
    program = saved(tmp_path, "faulty.py", SLOW_AND_SILENT.replace("time.sleep(16)", "oops"))
    # The reducer's report is sent to where the user may not write.
    elsewhere = """[ $phase = reduce ] && sed 's,"folder": "[^"]*","folder": "hdfs:///",' task-config.json > own.json &&
set -- "$@" --task-config own.json"""
    arguments = [*python_wrapper(tmp_path, "python3", elsewhere), "-D", "mapreduce.reduce.maxattempts=2"]
    no_logs = f"{{include: {cluster.conf}, runners: {{hadoop: {{hadoop_log_dirs: !clear [{tmp_path}]}}}}}}"
    hadoop["conf_path"] = saved(tmp_path, "no-logs.conf", no_logs)
    with pytest.raises(mrgraph.InputError, match=r"faulty\.py, line 7: NameError"):
        mrgraph.run(program, EDGES, strategy="naive", partitions=1, mrjob_args=arguments, **hadoop)
