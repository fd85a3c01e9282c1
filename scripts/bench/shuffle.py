"""make bench-shuffle: what the strategies shuffle under `inline`, and how long their rounds take."""

import json
import os
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from statistics import mean, median
from typing import Any
from unittest import mock

import mrgraph
from bench import common, stored
from bench.common import FOLDER, MRGRAPH, PAPERS, process, table
from bench.stored import last_report
from bench.traffic import traffic
from mrgraph.algorithms.pagerank import partitioned, seam
from mrgraph.results.report import Report, Round

POWER_CHANGE = 0.99e-6 * 0.15 / 0.85  # where power steps reach the bound of --tol 1e-6


def rounds(graph: Path, strategy: str, partitions: int = 8, **options: Any) -> list[Round]:
    return mrgraph.pagerank(graph, runner="inline", strategy=strategy, partitions=partitions, **options).report[
        "rounds"
    ]


def power_rounds(graph: Path) -> int:
    return len(mrgraph.pagerank(graph, epsilon=POWER_CHANGE).report["rounds"])


def uniform() -> None:
    graph, results = common.uniform(50_000, 50), {}
    for strategy in ("naive", "imc", "schimmy", "rrsp", "rrsp-irs", "packed"):
        later = rounds(graph, strategy, 5, iterations=4)[1:]
        results[strategy] = (
            later[0]["records"],
            round(mean(r["shuffle_bytes"] for r in later)),
            median(r["seconds"] for r in later),
        )
    rows = (
        [name, records, size, f"{size / results['naive'][1]:.1%}", f"{size / results['imc'][1]:.1%}", seconds]
        for name, (records, size, seconds) in results.items()
    )
    header = ["strategy", "records", "shuffle bytes", "of naive", "of imc", "seconds"]
    table("A later round on a uniform graph: 50,000 vertices, e = 50, 5 partitions", header, rows)


def textbook() -> None:
    links: dict[str, list[str]] = defaultdict(list)
    for source, target in map(str.split, common.web().read_text().splitlines()):
        links[source].append(target)
        links.setdefault(target, [])
    lines = FOLDER / "textbook.json"
    lines.write_text("".join(f'"{name}"\t{json.dumps({"rank": 1.0, "links": own})}\n' for name, own in links.items()))
    job = Path(__file__).with_name("textbook_job.py")
    base, _ = process(sys.executable, job, "-q", "-r", "inline", "--no-cat-output", lines)
    times = {"textbook JSON job": base, "naive": rounds(common.web(), "naive", iterations=1)[0]["seconds"]}
    times["packed"] = mean(record["seconds"] for record in rounds(common.web(), "packed"))
    table(
        f"A round on {common.web_name()}",
        ["job", "seconds", "times as fast"],
        ([n, s, base / s] for n, s in times.items()),
    )


def _reported(command: list[str], graph: Path, *options: object) -> Report:
    """Run PageRank in a process of its own, and return its report."""
    report = FOLDER / "report.json"
    process(*command, "pagerank", graph, *options, "-q", "--top", 1, "--report", report, runs=1)
    return json.loads(report.read_text())


def later_round() -> None:
    """OTHER_PYTHON names the Python of another installation of mrgraph, which is then run beside this one."""
    without_kernels = "import runpy, sys; sys.modules['mrgraph.kernels._native'] = None; "
    without_kernels += "runpy.run_module('mrgraph', run_name='__main__')"
    commands = {"compiled": MRGRAPH, "NumPy": [sys.executable, "-c", without_kernels]}
    same_tasks = []
    if other := os.environ.get("OTHER_PYTHON"):
        commands["other"] = [other, "-m", "mrgraph"]
        same_tasks = ["--num-cores=2"]

    def rows() -> Iterator[list[object]]:
        for strategy in PAPERS:
            how = ["--strategy", strategy, "-r", "inline", "--partitions", 8, "--iterations", 2, *same_tasks]
            ours, *others = (_reported(command, common.web(), *how)["rounds"][1] for command in commands.values())
            assert all(own["records"] == ours["records"] for own in others)
            apart = max(abs(own["shuffle_bytes"] / ours["shuffle_bytes"] - 1) for own in others)
            seconds = [own["seconds"] for own in (ours, *others)]
            yield [strategy, ours["records"], ours["shuffle_bytes"], f"{apart:.4%}", *seconds]

    header = ["strategy", "records", "shuffle bytes", "others' bytes differ by", *(f"seconds, {n}" for n in commands)]
    table(f"Round 2 on {common.web_name()}, 8 partitions", header, rows())


def compare() -> None:
    seconds, peak = process(*MRGRAPH, "compare", common.web(), "-q", "--report", FOLDER / "report.json", runs=1)
    rows = ([r["strategy"], len(r["rounds"]), r["seconds"]] for r in json.loads((FOLDER / "report.json").read_text()))
    table(f"compare on {common.web_name()}: {seconds:.0f} s and {peak} MB", ["strategy", "rounds", "seconds"], rows)


def crawl() -> None:
    def row(strategy: str) -> list[object]:
        how = ["--strategy", strategy, "-r", "local", "--partitions", 5, "--iterations", 2]
        last = _reported(MRGRAPH, common.crawl(1_000_000), *how)["rounds"][-1]
        return [strategy, last["records"], last["shuffle_bytes"], last["seconds"]]

    header = ["strategy", "records", "shuffle bytes", "seconds"]
    table("Round 2 under `local` on a crawl of 1M vertices and 46M edges, 5 partitions", header, map(row, PAPERS))


def packed() -> None:
    graphs = {f"{common.web_name()}, shuffled": common.tiled(1), "email-Enron": common.public("ENRON")}
    graphs |= {"Kronecker 18": common.kronecker(18), "uniform, e = 50": common.uniform(50_000, 50)}

    def rows() -> Iterator[list[object]]:
        for name, graph in graphs.items():
            if graph:
                rrsp = [
                    rounds(graph, "rrsp-irs", iterations=1, order=order)[0]["messages"]
                    for order in ("input", "cluster")
                ]
                unordered = mrgraph.prepare(graph, FOLDER / "graph", partitions=8, order="input")["values_a_round"]
                ours = rounds(graph, "packed")
                with mock.patch.object(seam, "SHARE_OF_EDGES", 0):
                    mixed = len(rounds(graph, "packed"))
                    with mock.patch.object(partitioned, "DEPTH", 1):
                        unmixed = len(rounds(graph, "packed"))
                yield [name, *rrsp, unordered, ours[0]["messages"], power_rounds(graph), unmixed, mixed, len(ours)]

    values = ["values: RRSP", "RRSP, cluster order", "cover", "cover, cluster order"]
    table(
        "8 partitions, --tol 1e-6", ["graph", *values, "rounds: power", "local solve", "+ Anderson", "+ seam"], rows()
    )


def whole_run() -> None:
    graph = common.tiled(1)
    first, second = rounds(graph, "rrsp-irs", iterations=2)
    count, ours = power_rounds(graph), rounds(graph, "packed")
    theirs = first["shuffle_bytes"] + (count - 1) * second["shuffle_bytes"]
    shuffled, side = sum(r["shuffle_bytes"] for r in ours), sum(r["side_bytes"] for r in ours)
    rows: list[list[object]] = [
        ["rrsp-irs (round 2 taken for all later ones)", count, theirs, first["side_bytes"], "", ""],
        ["packed", len(ours), shuffled, side, f"1/{theirs / shuffled:,.0f}", f"1/{theirs / (shuffled + side):,.0f}"],
    ]
    header = ["strategy", "rounds", "shuffle bytes", "side bytes", "shuffle ratio", "ratio of both"]
    table(f"A whole run on {common.web_name()}, shuffled", header, rows)
    for options in ({"tol": 1e-11, "damping": 0.97}, {"order": "input"}):
        long = rounds(graph, "packed", **options)
        most = max(long, key=lambda record: record["written_bytes"] / record["shuffle_bytes"])
        counts = f"one writes {most['written_bytes']:,} bytes and shuffles {most['shuffle_bytes']:,}"
        print(f"\nWith {options}, packed takes {len(long)} rounds. At worst {counts}.")


def gimv() -> None:
    graph = common.kronecker(16)
    with open(graph) as file:
        seed = file.readline().split()[0]

    def rows() -> Iterator[list[object]]:
        programs: dict[str, tuple[Any, Any]] = {
            "PageRank": (mrgraph.pagerank, {}),
            "restart": (mrgraph.pagerank, {"seeds": seed}),
        }
        for name, (function, options) in {**programs, "components": (mrgraph.components, {})}.items():
            reports = [
                last_report(function, graph, runner="inline", strategy=s, max_rounds=2, **options)
                for s in ("gimv", "packed")
            ]
            slow, fast = (mean(record["seconds"] for record in report["rounds"]) for report in reports)
            yield [name, slow, fast, slow / fast]

    table(
        "Seconds per round on Kronecker 16, the mean of the first two", ["program", "gimv", "packed", "ratio"], rows()
    )


if __name__ == "__main__":
    in_storage = [stored.ordering, stored.from_text, stored.partition_size, stored.worst_partition]
    common.main([uniform, textbook, later_round, compare, crawl, packed, traffic, whole_run, gimv, *in_storage])
