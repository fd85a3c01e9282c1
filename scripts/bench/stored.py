"""Sections of `make bench-shuffle` that run the jobs of a graph in shared storage, on this machine's files."""

import contextlib
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import mrgraph
from bench import common
from bench.common import FOLDER, process, table
from bench.tasks import Watcher
from bench.worst_partition import vertices_for
from mrgraph.algorithms.pagerank import seam
from mrgraph.formats.options import ReadOptions
from mrgraph.graph import clusters
from mrgraph.results.report import Report
from mrgraph.tasks.prepare.order import ListNeighbours, OrderByPasses
from mrgraph.workflows.graphs import StoredGraph, StoredInput
from mrgraph.workflows.running import Run


def _as_stored(run: Run, source: Path, reading: ReadOptions) -> StoredGraph:
    return run.stored(StoredInput([str(source)], reading), None)


def _report(function: Any, graph: Path, **options: Any) -> Report:
    with mock.patch.object(Run, "graph_of", _as_stored):
        return function(graph, **{"runner": "inline", "partitions": 8, "top": 1, **options}).report


def _graphs() -> dict[str, Path]:
    graphs = {f"{common.web_name()}, shuffled": common.tiled(1), "tiled": common.tiled(10)}
    if enron := common.public("ENRON"):
        graphs["email-Enron"] = enron
    return graphs | {
        "grid": common.grid(300),
        "Kronecker 18": common.kronecker(18),
        "uniform": common.uniform(50_000, 50),
    }


@contextlib.contextmanager
def _timing(work: type, seconds: list[float]) -> Iterator[None]:
    reduce = work.reduce  # type: ignore[attr-defined]

    def timed(*arguments: Any) -> Any:
        started = time.process_time()
        records = reduce(*arguments)
        seconds.append(time.process_time() - started)
        return records

    with mock.patch.object(work, "reduce", timed):
        yield


def ordering() -> None:
    def values(graph: Path, **options: Any) -> int:
        return mrgraph.prepare(graph, FOLDER / "graph", partitions=8, **options)["values_a_round"]

    def row(name: str, graph: Path) -> list[object]:
        with mock.patch.object(clusters, "BORDER_PASSES", 0):
            unmoved = values(graph, runner="inline")
        listing, ordering = list[float](), list[float]()
        with _timing(ListNeighbours, listing), _timing(OrderByPasses, ordering):
            moved = values(graph, runner="inline")
        return [name, values(graph, order="input"), unmoved, moved, values(graph), sum(listing), sum(ordering)]

    header = ["graph", "name order", "by passes", "and border moves", "in memory", "seconds: listing", "ordering"]
    table("Values per round, 8 partitions", header, (row(*pair) for pair in _graphs().items()))


def from_text() -> None:
    def row(name: str, graph: Path) -> list[object]:
        def summary(report: Report) -> list[object]:
            kinds = "shuffle_bytes", "side_bytes", "written_bytes"
            return [len(report["rounds"]), sum(dict[str, Any](own)[kind] for own in report["rounds"] for kind in kinds)]

        ours = without = _report(mrgraph.pagerank, graph)
        if ours["seam_edges"]:
            with mock.patch.object(seam, "SHARE_OF_EDGES", 0):
                without = _report(mrgraph.pagerank, graph)
        components = _report(mrgraph.components, graph)
        share, counts = f"{ours['seam_edges'] / ours['edges']:.1%}", (len(components["rounds"]), components["jobs"])
        return [name, *summary(without), share, *summary(ours), ours["jobs"], *counts]

    header = ["graph", "no seam: rounds", "their bytes", "seam's edges", "rounds", "their bytes", "jobs in all"]
    header += ["components: rounds", "jobs in all"]
    table("From text, 8 partitions, --tol 1e-6", header, (row(*pair) for pair in _graphs().items()))


def partition_size() -> None:
    """Under `local`, with a task for each partition."""

    def row(graph: Path, partitions: int) -> list[object]:
        watcher = Watcher()
        arguments = [*watcher.mrjob_args, f"--num-cores={partitions}"]
        report = _report(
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
