"""Runs in a session of the user's, whose executors lack mrgraph."""

import gc
import gzip
import importlib.machinery
import json
import os
import signal
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import networkx as nx
import pytest

import mrgraph
from helpers import (
    STRATEGIES,
    contents,
    contents_of,
    distance,
    exact_pagerank,
    last_vector,
    local_edges,
    parse_output,
    random_edges,
    saved,
    slow_edges,
    write_edges,
)
from mrgraph.cli.main import main
from mrgraph.execution import in_jobs
from mrgraph.runners.spark import queries
from mrgraph.runners.spark.runner import keys_for
from mrgraph.tasks import splits

pytestmark = [pytest.mark.spark, pytest.mark.usefixtures("spark")]

EDGES = random_edges(60, 400, 0, weighted=True)
PROGRAM = """import os, time
import mrgraph, numpy as np
class Own(mrgraph.Program):
    def start(self, vertices):
        return np.ones(len(vertices))
    def assign(self, old, combined, vertices, totals):
        if os.getpid() != {driver}:
            {action}
        return old
"""


def program(folder, action):
    return saved(folder, "own.py", PROGRAM.format(driver=os.getpid(), action=action))


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def on_executors(spark, function):
    """What it gives in each of two tasks, as text."""

    def call(_):
        import pyarrow

        yield pyarrow.record_batch({"said": [str(function())]})

    return [row.said for row in spark.range(0, 2, 1, 2).mapInArrow(call, "said string").collect()]


def test_the_executors_lack_our_packages(spark, executors_python):
    def installed():
        import site
        import sys

        places = site.getsitepackages()
        found = [
            name for name in ("mrgraph", "mrjob", "boto3") if importlib.machinery.PathFinder.find_spec(name, places)
        ]
        return sys.executable, found

    assert on_executors(spark, installed) == [str((str(executors_python), []))] * 2


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_every_strategy_gives_the_ranks_of_memory(strategy, caplog):
    how = {"iterations": 2, "weighted": True}
    ranks = mrgraph.pagerank(EDGES, runner="spark", strategy=strategy, partitions=3, **how)
    assert distance(ranks, mrgraph.pagerank(EDGES, **how)) < 1e-12
    assert "do not load" not in caplog.text
    for record in ranks.report["rounds"]:
        assert record["shuffle_bytes"] == record["counters"]["Spark"]["Shuffle bytes written"] > 0


@pytest.mark.smoke
def test_text_in_splits_is_prepared_and_ranked_by_tasks(tmp_path, limits, spark):
    limits(splits, SPLIT_BYTES=20_000)
    edges, folder, settings = local_edges(60), tmp_path / "edges", spark.sql("set").collect()
    folder.mkdir()
    saved(folder, "a.csv", "\ufeffsource,target\r\n" + "".join(f"{a},{b}\r\n" for a, b in edges[:7000]))
    saved(folder, "b.csv.gz", gzip.compress("\n".join(f"{a},{b}" for a, b in edges[7000:]).encode()))
    result = mrgraph.pagerank(folder.as_uri(), runner="spark", strategy="packed", parts=tmp_path / "ranks")
    parts = sorted((tmp_path / "ranks").iterdir())
    assert [part.name[:10] for part in parts] == ["_SUCCESS", *(f"part-0000{number}" for number in range(4))]
    assert distance(parse_output("".join(part.read_text() for part in parts)), exact_pagerank(edges)) < 1e-6
    assert (result.report["order"], result.report["jobs"]) == ("cluster", 4 + len(result.report["rounds"]))
    assert (spark.sql("set").collect(), spark.catalog.listTables()) == (settings, [])
    assert not spark.sparkContext._jsc.getPersistentRDDs()
    assert not spark.sparkContext.getJobTags()
    assert not spark.sparkContext.listFiles


@pytest.mark.parametrize("partitions", [None, 2])
def test_a_bad_line_in_a_later_split_is_named(partitions, tmp_path, limits):
    limits(splits, SPLIT_BYTES=200_000)
    path = saved(tmp_path, "g.tsv", "1\t2\t1\n" * 90_000 + "1\t2\theavy\n")
    with pytest.raises(mrgraph.InputError, match=r"g\.tsv, line 90001: .*heavy"):
        mrgraph.pagerank(path.as_uri(), runner="spark", weighted=True, partitions=partitions)


def test_what_spark_writes_is_read_here_and_by_tasks(tmp_path, limits, spark):
    """One line break lies far below the head of its file, where the cell's second line looks like an edge."""
    limits(splits, SPLIT_BYTES=100_000)
    rows = [(n, n + 1, "see\n7,0,below" if n == 39_000 else "a note") for n in range(40_000)]
    frame = spark.createDataFrame(rows, "src long, dst long, note string").coalesce(1)
    for codec in ("none", "deflate", "snappy", "lz4"):
        frame.write.csv(str(tmp_path / "in" / codec), header=True, compression=codec)
    frame.write.orc(str(tmp_path / "in" / "orc"))
    edges = [row[:2] for row in rows]
    assert contents(tmp_path / "in") == contents_of(edges * 5)
    folders = [(tmp_path / "in" / name).as_uri() for name in ("none", "deflate", "orc")]
    mrgraph.prepare(folders, tmp_path / "g", runner="spark", order="input", partitions=1)
    assert contents(tmp_path / "g") == contents_of(edges * 3)
    assert mrgraph.prepare(folders[0], tmp_path / "g", runner="spark", order="input", partitions=1)["jobs"] == 4
    assert contents(tmp_path / "g") == contents_of(edges)


def test_all_in_s3(bucket):
    bucket.put("edges/a.tsv", "".join(f"{a}\t{b}\t{w}\n" for a, b, w in EDGES))
    how = {"runner": "spark", "spark_tmp_dir": f"{bucket.address}/tmp", "partitions": 2}
    mrgraph.prepare(f"{bucket.address}/edges", graph := f"{bucket.address}/graph", weighted=True, order="input", **how)
    assert contents(graph) == contents(EDGES, weighted=True)
    found = mrgraph.sssp(graph, "0", **how)
    peer = nx.MultiDiGraph((str(a), str(b), {"weight": w}) for a, b, w in EDGES)
    assert {name: far for name, far in found.items() if far < 1e9} == nx.single_source_dijkstra_path_length(peer, "0")
    del how["partitions"]
    assert mrgraph.sssp(f"{bucket.address}/edges", "0", **how) == found
    del found
    gc.collect()
    assert bucket.keys("tmp/") in ([], ["tmp/"])


def test_a_killed_executor_changes_nothing(spark, tmp_path, after_round):
    def jvm():
        return Path(f"/proc/{os.getppid()}/stat").read_text().rpartition(")")[2].split()[1]

    edges, victim, done = slow_edges(), int(on_executors(spark, jvm)[0]), []
    how = {"runner": "spark", "partitions": 16, "max_rounds": 3}
    assert b"CoarseGrainedExecutorBackend" in Path(f"/proc/{victim}/cmdline").read_bytes()

    def kill():
        wait_for(lambda: list(tmp_path.glob("run-*/round-2-*/_stats-*")))
        os.kill(victim, signal.SIGKILL)
        done.extend(tmp_path.glob("run-*/round-2-*/_stats-*"))

    after_round(1, threading.Thread(target=kill).start)
    disturbed = last_vector(mrgraph.pagerank, edges, work_dir=tmp_path, **how)
    assert 0 < len(done) < 16
    assert disturbed.to_dict() == last_vector(mrgraph.pagerank, edges, **{**how, "runner": "inline"}).to_dict()


SHOWS_ITS_SCRATCH = """
import os, tempfile, mrgraph
class Scratch(mrgraph.Program):
    def start(self, vertices):
        return 1
    def assign(self, old, combined, vertices, totals):
        if "SPARK_LOCAL_DIRS" in os.environ:
            with tempfile.NamedTemporaryFile() as file, open({notes!r}, "w") as notes:
                print(os.path.dirname(file.name) in os.environ["SPARK_LOCAL_DIRS"].split(","), file=notes)
        return combined
"""


def test_tasks_spill_to_the_executors_folders_and_the_users_functions_do_not(spark, tmp_path):
    program = saved(tmp_path, "scratch.py", SHOWS_ITS_SCRATCH.format(notes=str(tmp_path / "notes")))
    mrgraph.run(program, [(0, 1)], runner="spark", partitions=1, iterations=1)
    assert (tmp_path / "notes").read_text() == "True\n"
    assert set(on_executors(spark, lambda: __import__("tempfile").gettempdir())) == {tempfile.gettempdir()}


def test_a_tasks_own_error_is_shown(tmp_path, capsys):
    graph = write_edges(tmp_path / "g.tsv", EDGES)
    assert main(["run", str(program(tmp_path, "1 / 0")), graph, "-r", "spark", "--partitions", "1", "-q"]) == 2
    assert (
        capsys.readouterr().err == f"mrgraph: error: {tmp_path}/own.py, line 8: ZeroDivisionError: division by zero\n"
    )


@pytest.mark.oldest_spark
def test_an_interrupt_cancels_our_jobs_and_no_others(spark, tmp_path):
    def wait_for_the_end():
        (tmp_path / "theirs").touch()
        while not (tmp_path / "end").exists():
            time.sleep(0.05)

    def interrupt():
        wait_for((tmp_path / "ours").exists)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGUSR1)

    earlier, jobs = signal.signal(signal.SIGUSR1, signal.default_int_handler), spark.sparkContext.statusTracker()
    with ThreadPoolExecutor() as pool:
        try:
            theirs = pool.submit(spark.range(0, 1, 1, 1).foreach, lambda _: wait_for_the_end())
            wait_for((tmp_path / "theirs").exists)
            running = jobs.getActiveJobsIds()
            pool.submit(interrupt)
            with pytest.raises(KeyboardInterrupt):
                action = f"open({str(tmp_path / 'ours')!r}, 'w'); time.sleep(600)"
                mrgraph.run(program(tmp_path, action), EDGES, runner="spark", partitions=1)
            wait_for(lambda: jobs.getActiveJobsIds() == running)
        finally:
            (tmp_path / "end").touch()
            signal.signal(signal.SIGUSR1, earlier)
        theirs.result()


def test_a_query_that_fails_stops_the_jobs_of_the_others(spark, monkeypatch):
    solve, jobs = in_jobs.solve_held, spark.sparkContext.statusTracker()

    def failing(held, problem, *arguments):
        if problem.seeds.readings[0].names[0] == "1":
            raise mrgraph.InputError("this one fails")
        return solve(held, problem, *arguments)

    monkeypatch.setattr(in_jobs, "solve_held", failing)
    with pytest.raises(mrgraph.InputError, match="this one fails"):
        mrgraph.pagerank_many(EDGES, [0, 1, 2], runner="spark", partitions=2, iterations=100_000)
    wait_for(lambda: not jobs.getActiveJobsIds())


@pytest.mark.parametrize("place", ["spark_tmp_dir", "work_dir", "source", "parts"])
def test_a_folder_that_only_the_driver_sees_is_refused(place, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    private = "/proc/self/cwd/private"  # another folder in each process
    (tmp_path / "private").mkdir()
    graph = write_edges(tmp_path / ("private/g.tsv" if place == "source" else "g.tsv"), EDGES)
    how = {"source": f"file://{graph}", place: f"file://{private}" if place == "source" else private}
    with pytest.raises(mrgraph.InputError, match=rf"^{private}\S* is on the driver's machine, .* cannot see it"):
        mrgraph.pagerank(runner="spark", partitions=1, iterations=0, **how)


@pytest.mark.parametrize("is_counted", [pytest.param(True, marks=pytest.mark.oldest_spark), False])
def test_compare_says_whose_count_it_shows(is_counted, tmp_path, capsys, monkeypatch):
    if not is_counted:
        monkeypatch.setattr(queries, "_nodes", lambda plan: iter(()))
    how = ["--strategies", "naive", "--iterations", "1", "--partitions", "2", "--report", str(tmp_path / "r.json")]
    counts = []
    for runner in ("inline", "spark"):
        assert main(["compare", write_edges(tmp_path / "g.tsv", EDGES), "-r", runner, *how]) == 0
        counts.append(json.loads((tmp_path / "r.json").read_text())[0]["rounds"][0]["shuffle_bytes"])
    assert ("Spark's own count" if is_counted else "our own count") in capsys.readouterr().out
    assert (counts[0] != counts[1]) == is_counted


def test_each_reducer_has_a_task_of_its_own(spark):
    frame = spark.createDataFrame([(key,) for key in keys_for(37)], "key int").repartition(37, "key")
    assert dict(frame.selectExpr("spark_partition_id()", "key").collect()) == dict(enumerate(keys_for(37)))


def test_a_second_master_is_refused():
    with pytest.raises(mrgraph.InputError, match=r"is on local-cluster\[2,1,2048\], and not yarn"):
        mrgraph.pagerank(EDGES, runner="spark", spark_master="yarn")


@pytest.mark.oldest_spark
def test_a_jobs_shares_come_from_sparks_stages(steps):
    mrgraph.pagerank(EDGES, runner="spark", strategy="naive", partitions=2, iterations=1)
    [job] = [step for step in steps if step.poll]
    wait_for(lambda: job.poll() == {"map": 1, "reduce": 1})  # Spark's listener runs behind


def test_a_run_leaves_nothing_in_the_pythons_that_spark_reuses(spark):
    def traces():
        import sys

        ours = [name for name in sys.modules if name.partition(".")[0] in ("mrgraph", "mrjob")]
        has_served_us = any(name.startswith("mrgraph-code-") for name in sys.modules)
        return has_served_us, ours, [path for path in sys.path if "mrgraph-code-" in path]

    mrgraph.pagerank(EDGES, runner="spark", partitions=4, iterations=1)
    assert set(on_executors(spark, traces)) - {"(False, [], [])"} == {"(True, [], [])"}


def test_settings_that_a_service_hides_are_done_without(spark, monkeypatch):
    def refuse(self, name, *_):
        raise RuntimeError(f"[CONFIG_NOT_AVAILABLE] Configuration {name} is not available.")

    monkeypatch.setattr(type(spark.conf), "get", refuse)
    assert mrgraph.components([(1, 2)], runner="spark", partitions=1).to_dict() == {1: 1, 2: 1}
