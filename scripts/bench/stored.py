"""Sections of `make bench-shuffle` that run the jobs of a graph in shared storage, on this machine's files."""

import sys
import time
from pathlib import Path
from typing import Any
from unittest import mock

import mrgraph
from bench import common
from bench.common import FOLDER, process, table
from bench.tasks import Watcher
from bench.worst_partition import vertices_for
from mrgraph.algorithms.pagerank import seam
from mrgraph.graph import clusters
from mrgraph.results.report import Report
from mrgraph.tasks.prepare.order import OrderByPasses


def last_report(function: Any, *arguments: Any, **options: Any) -> Report:
    """Return the report of a run, also of one that `max_rounds` stops."""
    try:
        return function(*arguments, **options).report
    except mrgraph.NotConverged as error:
        return error.result.report


def least_output(algorithm: str) -> dict[str, int]:
    """Return the option for a short result. With it, harmonic would go on to search from its candidates."""
    return {} if algorithm == "harmonic" else {"top": 1}


def report_of(function: Any, graph: Path, **options: Any) -> Report:
    """Run it on the graph's URL, which tasks read."""
    top = least_output(function.__name__)
    return last_report(function, graph.absolute().as_uri(), **{"runner": "inline", "partitions": 8, **top, **options})


def _graphs() -> dict[str, Path]:
    graphs = {f"{common.web_name()}, shuffled": common.tiled(1), "tiled": common.tiled(10)}
    if enron := common.public("ENRON"):
        graphs["email-Enron"] = enron
    return graphs | {
        "grid": common.grid(300),
        "Kronecker 18": common.kronecker(18),
        "uniform": common.uniform(50_000, 50),
    }


def ordering() -> None:
    def values(graph: Path, **options: Any) -> int:
        return mrgraph.prepare(graph, FOLDER / "graph", partitions=8, **options)["values_a_round"]

    def row(name: str, graph: Path) -> list[object]:
        with mock.patch.object(clusters, "BORDER_PASSES", 0):
            unmoved = values(graph, runner="inline")
        seconds, find = list[float](), OrderByPasses.find

        def timed(*arguments: Any) -> Any:
            started, found = time.perf_counter(), find(*arguments)
            seconds.append(time.perf_counter() - started)
            return found

        with mock.patch.object(OrderByPasses, "find", timed):
            moved = values(graph, runner="inline")
        return [name, values(graph, order="input"), unmoved, moved, values(graph), *seconds]

    header = ["graph", "name order", "by passes", "and border moves", "in memory", "seconds to order"]
    table("Values per round, 8 partitions", header, (row(*pair) for pair in _graphs().items()))


def from_text() -> None:
    def row(name: str, graph: Path) -> list[object]:
        def summary(report: Report) -> list[object]:
            kinds = "shuffle_bytes", "side_bytes", "written_bytes"
            return [len(report["rounds"]), sum(dict[str, Any](own)[kind] for own in report["rounds"] for kind in kinds)]

        ours = without = report_of(mrgraph.pagerank, graph)
        if ours["seam_edges"]:
            with mock.patch.object(seam, "SHARE_OF_EDGES", 0):
                without = report_of(mrgraph.pagerank, graph)
        share, components = f"{ours['seam_edges'] / ours['edges']:.1%}", report_of(mrgraph.components, graph)
        return [name, *summary(without), share, *summary(ours), ours["jobs"], components["jobs"]]

    header = ["graph", "no seam: rounds", "their bytes", "seam's edges", "rounds", "their bytes", "jobs in all"]
    header += ["components: jobs"]
    table("From text, 8 partitions, --tol 1e-6", header, (row(*pair) for pair in _graphs().items()))


def partition_size() -> None:
    """Under `local`, with a task for each partition."""

    def row(graph: Path, partitions: int) -> list[object]:
        watcher = Watcher()
        arguments = [*watcher.mrjob_args, f"--num-cores={partitions}"]
        report = report_of(
            mrgraph.pagerank, graph, runner="local", partitions=partitions, max_rounds=2, mrjob_args=arguments
        )
        reducers = (usage.seconds for usage in watcher.by_job()["round"] if usage.is_reducer)
        seconds = sum(reducers) / len(report["rounds"]) / partitions
        sizes = (f"{count / partitions / 1e6:.1f}M" for count in (report["edges"], report["vertices"]))
        return [*sizes, seconds, watcher.peak_mb("round"), watcher.peak_mb("staged")]

    cases = [(common.tiled(10), 8), (common.tiled(10), 2), (common.tiled(10), 1)]
    header = ["edges", "vertices", "a reducer's seconds in a round", "its peak MB", "peak MB in staging"]
    table("One partition", header, (row(*case) for case in cases))


def worst_partition() -> None:
    def row(degree: int, weighted: bool) -> list[object]:
        command = sys.executable, "-m", "bench.worst_partition"
        (_, staging), (_, rounds) = (process(*command, work, degree, weighted, runs=1) for work in ("stage", "round"))
        sizes = (f"{count / 1e6:.1f}M" for count in (vertices_for(degree) * degree, vertices_for(degree)))
        return [*sizes, "yes" if weighted else "no", rounds, staging]

    header = ["edges", "vertices", "weights", "peak MB in a round", "in staging"]
    cases = [(4, False), (16, False), (16, True), (50, True)]
    table("A default partition whose edges are nearly all cut", header, (row(*case) for case in cases))
