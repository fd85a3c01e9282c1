"""Whole runs on a graph without clusters, on separate hosts with slow links. It runs on the gateway."""

import json
import subprocess
import sys
import uuid
from pathlib import Path

from bench import common
from bench.common import FOLDER, process, table
from bench.traffic import PARTITIONS, installations
from sandbox.hosts import Hosts
from sandbox.settings import SUBMITTER

RATE = "10mbit"


def _sent(hosts: Hosts) -> int:
    return sum(traffic.sent for traffic in hosts.network.traffic().values())


def _run(hosts: Hosts, python: str, strategy: str, graph: str) -> list[object]:
    """Return the cells of a run from text in HDFS to its first row."""
    report = FOLDER / "report.json"
    how = ["-r", "hadoop", "--conf-path", hosts.conf, "--partitions", PARTITIONS, "--strategy", strategy]
    before = _sent(hosts)
    seconds, _ = process(python, "-m", "mrgraph", "pagerank", graph, *how, "-q", "--top", 1, "--report", report, runs=1)
    on_links = _sent(hosts) - before
    rounds = json.loads(report.read_text())["rounds"]
    sizes = [sum(record[kind] for record in rounds) for kind in ("shuffle_bytes", "written_bytes", "side_bytes")]
    in_rounds = sum(record["seconds"] for record in rounds)
    return [len(rounds), round(in_rounds), round(seconds), *(f"{size / 1e6:.1f}" for size in (*sizes, on_links))]


def main(hosts: Hosts) -> None:
    graph = f"hdfs:///user/{SUBMITTER}/uniform-{uuid.uuid4().hex}.tsv"
    subprocess.run(["hadoop", "fs", "-put", common.uniform(50_000, 50), graph], check=True)
    runs = [(whose, python, "packed") for whose, python in installations().items()]
    runs.append(("ours", sys.executable, "rrsp-irs"))
    hosts.network.limit(RATE)
    try:
        rows = ([f"{strategy}, {whose}", *_run(hosts, python, strategy, graph)] for whose, python, strategy in runs)
        header = ["strategy", "rounds", "their seconds", "all seconds", "rounds' MB: shuffled", "written", "fetched"]
        table(f"A whole run on a uniform graph of 2.5M edges at {RATE}", [*header, "all MB on the links"], rows)
    finally:
        hosts.network.limit(None)
        subprocess.run(["hadoop", "fs", "-rm", graph], check=True, capture_output=True)


if __name__ == "__main__":
    main(Hosts(Path(sys.argv[1])))
