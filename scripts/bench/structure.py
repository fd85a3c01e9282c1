"""make bench-structure: scc, cores, triangles, communities, hits and harmonic, on one machine and as jobs.

WEBGRAPH names the folder of webgraph-rs's commands, as `cargo install webgraph-cli` leaves them.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd

import mrgraph
from bench import common
from bench.common import FOLDER, MRGRAPH, process, table
from bench.stored import least_output, report_of
from bench.tasks import Watcher
from mrgraph.algorithms import scc as scc_module
from mrgraph.graph.graph import Graph
from mrgraph.model.mirrors import Neighbourhood

OUT, PRINTED = FOLDER / "result.tsv", FOLDER / "printed.txt"
TITLES = {"scipy": "SciPy", "networkit": "NetworKit", "igraph": "igraph"}
_TASKS = 8
_HEADER = ["graph", "by", "seconds", "times ours", "computation alone", "times ours", "peak MB", "check"]


def _graphs() -> dict[str, Path]:
    return {"tiled": common.tiled(10), "Kronecker 20": common.kronecker(20)}


def _result() -> Any:
    return pd.read_csv(OUT, sep="\t", header=None, index_col=0, engine="pyarrow").sort_index()


def _computation(algorithm: str, graph: Path) -> float:
    """Return the seconds of our rounds, without building lists or blocks, as the peers' are without their graph."""
    building: list[float] = []

    def timed(owner: Any, name: str) -> Any:
        build = getattr(owner, name)

        def call(*arguments: Any) -> Any:
            started, built = time.perf_counter(), build(*arguments)
            building.append(time.perf_counter() - started)
            return built

        return mock.patch.object(owner, name, call)

    with timed(scc_module, "out_lists"), timed(Neighbourhood, "of"), timed(Graph, "transposed"):
        rounds = getattr(mrgraph, algorithm)(graph, **least_output(algorithm)).report["rounds"]
    return sum(record["seconds"] for record in rounds) - sum(building)


def _modularity(graph: Path, found: Any) -> float:
    labels = np.zeros(found.index.max() + 1, np.int64)
    labels[found.index] = found[1]
    ends = labels[pd.read_csv(graph, sep="\t", header=None, engine="pyarrow").to_numpy()]
    return float(np.mean(ends[:, 0] == ends[:, 1]) - np.square(np.bincount(ends.ravel()) / ends.size).sum())


def _checked(algorithm: str, graph: Path, ours: Any) -> str:
    """Compare the result in OUT with ours."""
    found = _result()
    if algorithm == "communities":
        return f"modularity {_modularity(graph, found):.5f}"
    if algorithm == "hits":
        return f"L1 distance {np.abs(found - ours).sum(skipna=False).max():.0e}"
    if algorithm == "triangles":  # The peers give the coefficient without directions. It must fit the number.
        assert ((found[1] > 0) == (ours[1] > 0)).all()
        return ""
    assert np.array_equal(
        *(pd.factorize(labels[1])[0] if algorithm == "scc" else labels[1] for labels in (found, ours))
    )
    return ""


def _beside(algorithm: str, *libraries: str) -> None:
    def rows(name: str, graph: Path) -> Iterator[list[object]]:
        seconds, peak = process(*MRGRAPH, algorithm, graph, "-q", "-o", OUT, runs=3)
        ours, alone = _result(), _computation(algorithm, graph)
        yield [name, "**mrgraph**", seconds, "", alone, "", peak, _checked(algorithm, graph, ours)]
        for library in libraries:
            PRINTED.unlink(missing_ok=True)
            command = sys.executable, "-m", "bench.structure_peers", library, algorithm, graph, OUT, PRINTED
            theirs, peak = process(*command, runs=3)
            their_alone = min(map(float, PRINTED.read_text().split()))
            times = theirs, f"{theirs / seconds:.1f}", their_alone, f"{their_alone / alone:.1f}"
            yield ["", TITLES[library], *times, peak, _checked(algorithm, graph, ours)]

    table(algorithm, _HEADER, (row for pair in _graphs().items() for row in rows(*pair)))


def scc() -> None:
    _beside("scc", "scipy", "networkit", "igraph")


def cores() -> None:
    _beside("cores", "networkit", "igraph")


def triangles() -> None:
    _beside("triangles", "networkit", "igraph")


def communities() -> None:
    _beside("communities", "networkit", "igraph")


def hits() -> None:
    _beside("hits", "scipy", "igraph")


def _webgraph(tools: Path, graph: Path, size: int, folder: str) -> tuple[float, float, Any]:
    """Return its seconds in all and for HyperBall alone, and its values. It counts along out-edges, so it gets both."""

    def run(tool: str, *arguments: object, stdin: Any = None) -> float:
        started = time.perf_counter()
        subprocess.run([tools / tool, *map(str, arguments)], stdin=stdin, cwd=folder, check=True, capture_output=True)
        return time.perf_counter() - started

    building = 0.0
    for name, (source, target) in {"forward": (0, 1), "transposed": (1, 0)}.items():
        with open(graph) as arcs:
            columns = "--source-column", source, "--target-column", target
            building += run("webgraph", "from", "arcs", "--num-nodes", size, *columns, name, stdin=arcs)
        building += run("webgraph", "build", "ef", name)
    building += run("webgraph", "build", "dcf", "transposed")
    alone = run("webgraph-dist", "hyperball", "--hll8", "-m", 7, "--harmonic", "values", "transposed", "forward")
    return building + alone, alone, np.loadtxt(Path(folder, "values"))


def harmonic() -> None:
    """Both have 128 registers of a byte. The errors are against igraph's exact values for a sample of the vertices."""
    import igraph

    if not (tools := os.environ.get("WEBGRAPH")):
        print("\nharmonic needs WEBGRAPH=FOLDER")
        return

    def rows(name: str, graph: Path) -> Iterator[list[object]]:
        seconds, _ = process(*MRGRAPH, "harmonic", graph, "-q", "-o", OUT, runs=2)
        ours, alone = _result()[1], _computation("harmonic", graph)
        sample = ours[ours > 0].sample(10, random_state=1).index.to_numpy()
        exact = igraph.Graph.Read_Edgelist(str(graph)).harmonic_centrality(sample.tolist(), "in", normalized=False)
        with tempfile.TemporaryDirectory(dir=FOLDER) as folder:
            theirs, their_alone, values = _webgraph(Path(tools), graph, ours.index.max() + 1, folder)
        errors = (f"mean error {np.mean(np.abs(found[sample] / exact - 1)):.1%}" for found in (ours, values))
        yield [name, "**mrgraph**", seconds, "", alone, "", "", next(errors)]
        yield [
            "",
            "webgraph-rs",
            theirs,
            f"{theirs / seconds:.1f}",
            their_alone,
            f"{their_alone / alone:.1f}",
            "",
            next(errors),
        ]

    table("harmonic", _HEADER, (row for pair in _graphs().items() for row in rows(*pair)))


def exact_harmonic() -> None:
    """Time what is exact by default beside igraph, which is told the top's vertices and searches only from those."""
    import igraph

    def row(name: str, graph: Path, *flags: object) -> list[object]:
        seconds, _ = process(*MRGRAPH, "harmonic", graph, *flags, "-q", "-o", OUT, runs=3)
        ours = _result()[1]
        theirs = igraph.Graph(np.loadtxt(graph, int).tolist(), directed=True)
        started = time.perf_counter()
        exact = np.array(theirs.harmonic_centrality(ours.index.tolist(), "in", normalized=False))
        return [name, seconds, time.perf_counter() - started, f"{np.max(np.abs(ours / exact - 1)):.0e}"]

    rows = [row(f"{common.web_name()}, --top 10", common.tiled(1), "--top", 10)]
    if enron := common.public("ENRON"):
        rows.append(row("email-Enron", enron))
    table("Exact harmonic centrality", ["graph", "seconds", "igraph's searches", "largest relative error"], rows)


def jobs() -> None:
    """These are the jobs of a graph in shared storage, in 8 partitions."""

    def rows(name: str, graph: Path) -> Iterator[list[object]]:
        for algorithm in ("scc", "cores", "triangles", "communities", "hits", "harmonic"):
            report, note = report_of(getattr(mrgraph, algorithm), graph), ""
            if algorithm == "communities":
                whole = mrgraph.communities(graph, top=1).report["modularity"]
                note = f"modularity {report['modularity']:.4f}, against {whole:.4f} on one machine"
            sums = (sum(dict[str, Any](r)[kind] for r in report["rounds"]) for kind in ("shuffle_bytes", "side_bytes"))
            yield [name, algorithm, len(report["rounds"]), report["jobs"], *sums, note]

    graphs = {common.web_name(): common.tiled(1), "email-Enron": common.public("ENRON")}
    header = ["graph", "algorithm", "rounds", "jobs in all", "the rounds' shuffle bytes", "side bytes", ""]
    table("As jobs", header, (row for name, graph in graphs.items() if graph for row in rows(name, graph)))


def tasks() -> None:
    """Watch the tasks of `-r local` on two graphs that are hard for them. Each partition has a task of its own."""
    leaves = np.arange(1, 4_000_001)
    graphs = {"no locality": common.uniform(2_000_000, 4)}
    graphs["a star"] = common.written("star-4M.tsv", lambda: [(leaves, np.zeros_like(leaves))])

    def row(name: str, graph: Path) -> list[object]:
        mrgraph.prepare(graph, FOLDER / "graph", partitions=_TASKS, order="input")
        peaks = []
        for algorithm in ("pagerank", "scc", "cores", "triangles", "communities", "hits", "harmonic"):
            watcher = Watcher()
            how = {"runner": "local", "max_rounds": 3, "mrjob_args": [*watcher.mrjob_args, f"--num-cores={_TASKS}"]}
            report_of(getattr(mrgraph, algorithm), FOLDER / "graph", partitions=_TASKS, **how)
            peaks.append(watcher.peak_mb("staged", "round"))
        return [name, *peaks]

    header = ["graph", "pagerank", "scc", "cores", "triangles", "communities", "hits", "harmonic"]
    table(f"A task's peak MB, in {_TASKS} partitions", header, (row(*pair) for pair in graphs.items()))


if __name__ == "__main__":
    common.main([scc, cores, triangles, communities, hits, harmonic, exact_harmonic, jobs, tasks])
