"""make reproduce-cluster: the strategies on the sandbox, by Hadoop's own counters."""

import functools
import json
import logging
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from typing import Any
from unittest import mock

import numpy as np

import mrgraph
from bench import common, spark
from bench.common import FOLDER, process, table
from bench.tasks import Watcher
from mrgraph.formats.side_files import readings_of
from mrgraph.graph.names import name_order
from mrgraph.results.report import Report
from mrgraph.storage.stores import Stores
from sandbox import hosts
from sandbox.cluster import Cluster
from sandbox.settings import SUBMITTER

CLUSTER = Cluster()


def report(graph: Path, strategy: str, partitions: int, **options: Any) -> Report:
    options |= {"runner": "hadoop", "conf_path": CLUSTER.conf, "strategy": strategy, "partitions": partitions}
    return mrgraph.pagerank(graph, **options).report


def _on_the_gateway(module: str) -> None:
    with hosts.running() as running:
        subprocess.run([running.gateway, sys.executable, "-m", module, running.home], check=True)


def links() -> None:
    _on_the_gateway("bench.links")


def slow_links() -> None:
    _on_the_gateway("bench.slow_links")


def web() -> None:
    run = report(common.tiled(1), "packed", 8)
    rows = [[len(run["rounds"]), run["seconds"]]]
    table(f"packed on {common.web_name()}, shuffled, 8 partitions, to --tol 1e-6", ["rounds", "seconds"], rows)


def crawl() -> None:
    """Strategies that keep a table differ in round 1, so round 2 is shown for them."""

    def row(strategy: str) -> list[object]:
        count = 2 if strategy in ("schimmy", "rrsp-irs") else 1
        last = report(common.crawl(1_000_000), strategy, 5, iterations=count)["rounds"][-1]
        return [strategy, last["records"], last["shuffle_bytes"], last["seconds"]]

    header = ["strategy", "records", "shuffle bytes", "seconds"]
    table("A round on a crawl of 1M vertices and 46M edges, 5 partitions", header, map(row, common.PAPERS))


def pins() -> None:
    def row(pin: bool) -> list[object]:
        rounds = report(common.uniform(10_000, 10), "rrsp-irs", 6, iterations=3, pin=pin)["rounds"]
        hosts = " ".join("".join(str(host)[-1] for host in record["hosts"]) for record in rounds)
        return ["pinned" if pin else "--no-pin", hosts, *(record["side_bytes"] for record in rounds[1:])]

    header = ["reducers", "nodes by partition, rounds 1 to 3", "side bytes, round 2", "round 3"]
    table("rrsp-irs, 6 partitions", header, map(row, (True, False)))


def empty_job() -> None:
    """Each round of a run is followed by a job that does nothing, so both meet the same load on the machine."""
    folder, empty = _new_folder(), list[float]()
    CLUSTER.run("fs", "-put", common.written("eight.tsv", lambda: [(np.arange(8), np.arange(8))]), f"{folder}/in")
    job = ["jar", next(CLUSTER.jars().glob("hadoop-streaming-*.jar")), "-D", "mapreduce.job.reduces=8"]
    job += ["-D", "mapreduce.job.maps=1", "-input", f"{folder}/in", "-mapper", "cat", "-reducer", "cat"]

    def after_a_round(record: logging.LogRecord) -> bool:
        if str(record.msg).startswith("round %d"):
            empty.append(common.best_of(1, lambda: CLUSTER.run(*job, "-output", f"{folder}/out-{len(empty)}")))
        return False

    logger = logging.getLogger("mrgraph")
    with mock.patch.object(logger, "filters", [after_a_round]), mock.patch.object(logger, "isEnabledFor"):
        ours = [record["seconds"] for record in report(common.tiled(1), "packed", 8, tol=1e-8)["rounds"]]
    rows: list[list[object]] = [
        [n, *pair, pair[0] / pair[1]] for n, pair in enumerate(zip(ours, empty, strict=True), 1)
    ]
    rows.append(["median", median(ours), median(empty), median(ours) / median(empty)])
    table(f"Seconds on {common.web_name()}, 8 reducers", ["round", "packed", "cat and cat", "ratio"], rows)


def _new_folder() -> str:
    folder = f"hdfs:///user/{SUBMITTER}/bench-{time.time_ns()}"
    CLUSTER.run("fs", "-mkdir", "-p", folder)
    return folder


def _from_hdfs(title: str, command: str, graph: Path, *options: object) -> float:
    """From text in HDFS to a result there, which is checked against that from memory. Returns the seconds."""
    folder, watcher = _new_folder(), Watcher(CLUSTER.python)
    CLUSTER.run("fs", "-put", graph, f"{folder}/edges")
    notes_file, report_file = FOLDER / "notes.json", FOLDER / "report.json"
    driver = [sys.executable, "-m", "bench.watched_driver", notes_file, command, f"{folder}/edges"]
    how = ["-r", "hadoop", "-c", CLUSTER.conf, *watcher.mrjob_args, *options]
    seconds, _ = process(*driver, *how, "--parts", f"{folder}/result", "--report", report_file, runs=1)
    result, notes, tasks = json.loads(report_file.read_text()), json.loads(notes_file.read_text()), watcher.by_job()

    def rows() -> Iterator[list[object]]:
        for job, costs in notes["jobs"].items():
            processor = sum(usage.seconds for usage in tasks[job]) / len(costs)
            yield [job, len(costs), *np.mean(costs, axis=0), processor, watcher.peak_mb(job)]

    header = ["job", "how many", "seconds each", "shuffled MB", "MB read from HDFS", "written to it"]
    header += ["Python's processor seconds", "a task's peak MB"]
    table(f"{title}: {command}, {result['partitions']} partitions", header, rows())
    shuffled = sum(cost[1] for costs in notes["jobs"].values() for cost in costs) * 1e6 / result["edges"]
    print(f"\n{result['jobs']} jobs take {seconds:.0f} s, and shuffle {shuffled:.1f} bytes for each edge.")
    print(f"The driver takes {notes['peak_mb']} MB.", flush=True)
    _check(f"{folder}/result", command, graph)
    CLUSTER.run("fs", "-rm", "-r", folder)
    return seconds


def _check(folder: str, command: str, graph: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        CLUSTER.run("fs", "-get", folder, scratch)
        getattr(mrgraph, command)(graph, tol=1e-9).write(expected := Path(scratch, "expected"))
        readings = (readings_of(str(path), Stores(), threads=1)[0] for path in (Path(scratch, "result"), expected))
        found, exact = (reading.values[name_order(reading.names)] for reading in readings)
    assert np.abs(found - exact).sum() < 1e-6


def large() -> None:
    """In one task and in partitions, beside Spark GraphX."""
    ways = {"one task": (), "8 partitions": ("--partitions", 8)}
    ours = {way: _from_hdfs("32M edges in HDFS", "pagerank", common.tiled(10), *flags) for way, flags in ways.items()}
    for flags in ways.values():
        _from_hdfs("32M edges in HDFS", "components", common.tiled(10), *flags)
    theirs = spark.graphx_on(common.tiled(10))[0].seconds
    rows: list[list[object]] = [[way, seconds, theirs / seconds] for way, seconds in {"GraphX": theirs, **ours}.items()]
    table("PageRank", ["", "seconds", "speed-up"], rows)


def star() -> None:
    leaves = 20_000_000
    graph = common.written("star.tsv", lambda: [(np.arange(1, leaves + 1), np.zeros(leaves))])
    small = [word for kind in ("map", "reduce") for word in ("-D", f"mapreduce.{kind}.memory.mb=1024")]
    _from_hdfs("A star of 20M edges in 1 GB containers", "pagerank", graph, *small)


def _on_loopback(section: Callable[[], None]) -> Callable[[], None]:
    """Start that sandbox only when it is needed, since its daemons would slow the separate hosts."""

    @functools.wraps(section)
    def started() -> None:
        CLUSTER.up()
        section()

    return started


if __name__ == "__main__":
    os.environ |= CLUSTER.environment()
    common.main([links, slow_links, *map(_on_loopback, [web, crawl, pins, empty_job, large, star])])
