"""`-r spark` beside GraphX and GraphFrames, on `local[2]`."""

import contextlib
import functools
import json
import os
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import mrgraph
from bench import common, spark_peers
from bench.common import FOLDER, MRGRAPH, table
from bench.shuffle import power_rounds
from bench.spark_peers import MASTER, PARTITIONS
from mrgraph.cli.exits import DONE, NOT_CONVERGED

_GRAPHFRAMES = [f"io.graphframes:{name}-spark4_2.13:0.12.3" for name in ("graphframes", "graphframes-graphx")]
_ROUNDS = 12
_PATIENCE = 240  # GraphFrames is stopped after so many seconds on the small graph.


class Cost(NamedTuple):
    seconds: float
    shuffle_bytes: int


def _cost_of(*command: object, patience: float | None = None) -> Cost:
    """Of a whole process. Every one logs Spark's events, which have the bytes of all its shuffles."""
    with tempfile.TemporaryDirectory() as logs:
        settings = ["spark.eventLog.enabled=true", f"spark.eventLog.dir={logs}", "spark.eventLog.compress=false"]
        settings.append(f"spark.local.dir={logs}/local")  # A peer that is stopped leaves its shuffle files.
        arguments = " ".join(f"--conf {setting}" for setting in settings)
        variables = {**os.environ, "SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_SUBMIT_ARGS": f"{arguments} pyspark-shell"}
        started = time.perf_counter()
        how = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
        with subprocess.Popen([*map(str, command)], env=variables, **dict[str, Any](how)) as run:
            try:
                _, errors = run.communicate(timeout=patience)
                if run.returncode not in (DONE, NOT_CONVERGED):
                    raise SystemExit(errors[-5000:])
            except subprocess.TimeoutExpired:
                pass
            finally:
                seconds = time.perf_counter() - started
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(run.pid, signal.SIGKILL)
        lines = (line for file in Path(logs).rglob("events_*") for line in file.read_text().split("\n")[:-1])
        events = map(json.loads, lines)
        metrics = (event["Task Metrics"]["Shuffle Write Metrics"] for event in events if "Task Metrics" in event)
        return Cost(seconds, sum(own["Shuffle Bytes Written"] for own in metrics))


def _values(path: Path) -> Any:
    """In the order of the vertices, from a file or a folder of parts."""
    lines = (line for file in sorted(path.glob("part-*")) or [path] for line in file.read_text().splitlines())
    pairs = np.loadtxt(line.strip("()").replace(",", " ") for line in lines)
    return pairs[pairs[:, 0].argsort(), 1]


def _peer(name: str, graph: Path, *arguments: object, patience: float | None = None) -> tuple[Cost, Any]:
    """There are no values if it was stopped after `patience` seconds, or wrote none as text."""
    with tempfile.TemporaryDirectory() as scratch:
        result = Path(scratch, "result")
        cost = _cost_of(sys.executable, spark_peers.__file__, name, graph, result, *arguments, patience=patience)
        has_text = (result / "_SUCCESS").exists() and not any(result.glob("*.parquet"))
        return cost, _values(result) if has_text else None


def _ours(program: str, graph: Path, *flags: object) -> Iterator[tuple[str, Cost, Any]]:
    in_partitions = "--partitions", PARTITIONS
    ways = {
        "one task": (graph.as_uri(), "--parts", ()),
        f"{PARTITIONS} partitions": (graph.as_uri(), "--parts", in_partitions),
        f"{PARTITIONS} partitions, read by the driver": (graph, "-o", in_partitions),
    }
    for way, (source, flag, more) in ways.items():
        with tempfile.TemporaryDirectory() as scratch:
            where = "-r", "spark", "--spark-master", MASTER, *more
            cost = _cost_of(*MRGRAPH, program, source, *flags, *where, flag, f"{scratch}/result")
            yield f"mrgraph, {way}", cost, _values(Path(scratch, "result"))


def _graphs() -> dict[str, Path]:
    return {common.web_name(): common.tiled(1), "tiled": common.tiled(10)}


@functools.cache
def graphx_on(graph: Path) -> tuple[Cost, Any]:
    """For as many steps as plain power iteration needs to reach our accuracy."""
    return _peer("graphx", graph, power_rounds(graph))


def pagerank() -> None:
    def rows() -> Iterator[list[object]]:
        for name, graph in _graphs().items():
            mrgraph.pagerank(graph, tol=1e-10).write(FOLDER / "exact.tsv")
            exact, (theirs, ranks) = _values(FOLDER / "exact.tsv"), graphx_on(graph)
            for who, cost, found in [("GraphX", theirs, ranks / ranks.sum()), *_ours("pagerank", graph)]:
                yield [name, who, *cost, theirs.seconds / cost.seconds, f"{np.abs(found - exact).sum():.0e}"]

    table("PageRank, from text to text", ["graph", "", "seconds", "shuffle bytes", "speed-up", "L1 error"], rows())


def _graphframes_jars() -> str:
    for artifact in _GRAPHFRAMES:
        command = ["mvn", "-B", "-q", "dependency:copy", f"-Dartifact={artifact}", f"-DoutputDirectory={FOLDER}"]
        subprocess.run(command, check=True, cwd=FOLDER, stdout=subprocess.DEVNULL)
    return ",".join(map(str, FOLDER.glob("graphframes-*.jar")))


def components() -> None:
    def rows(jars: str) -> Iterator[list[object]]:
        for name, graph in _graphs().items():
            theirs, labels = _peer("graphframes", graph, jars, "components")
            yield [name, "GraphFrames", *theirs, 1.0]
            for who, cost, found in _ours("components", graph):
                assert np.array_equal(found, labels)
                yield [name, who, *cost, theirs.seconds / cost.seconds]

    header = ["graph", "", "seconds", "shuffle bytes", "speed-up"]
    table("Components, from text to text", header, rows(_graphframes_jars()))


def _beside_graphframes(algorithm: str, *flags: object) -> None:
    graph = common.tiled(1)
    theirs, values = _peer("graphframes", graph, _graphframes_jars(), algorithm, patience=_PATIENCE)
    rows: list[list[object]] = [["GraphFrames" + ", stopped" * (theirs.seconds > _PATIENCE), *theirs, 1.0, ""]]
    for who, cost, found in _ours(algorithm, graph, *flags):
        same = "" if values is None else f"{np.mean(found == values):.1%}"
        rows.append([who, *cost, theirs.seconds / cost.seconds, same])
    table(f"{algorithm} on {common.web_name()}", ["", "seconds", "shuffle bytes", "speed-up", "same values"], rows)


def scc() -> None:
    _beside_graphframes("scc")


def cores() -> None:
    _beside_graphframes("cores")


def triangles() -> None:
    _beside_graphframes("triangles")


def label_propagation() -> None:
    _beside_graphframes("communities", "--method", "label-propagation", "--iterations", spark_peers.PROPAGATION_STEPS)


def harmonic() -> None:
    """Both go the same distance with 128 registers, since GraphFrames has to be told one."""
    _beside_graphframes("harmonic", "--max-rounds", spark_peers.HOPS)


def _empty_rounds(spark: Any) -> list[float]:
    """The least that an iteration on DataFrames does: a shuffle, a Python function, and a cut in the lineage."""
    import pyarrow

    def reducer(_: Any) -> Any:
        return pyarrow.table({"tag": pyarrow.array(range(PARTITIONS), pyarrow.int32()), "record": [b"x"] * PARTITIONS})

    spark.conf.set("spark.sql.adaptive.enabled", "false")  # which would merge the partitions
    frame, seconds = spark.createDataFrame([(tag, b"x") for tag in range(PARTITIONS)], "tag int, record binary"), []
    for _ in range(_ROUNDS):
        started = time.perf_counter()
        frame = frame.groupBy("tag").applyInArrow(reducer, frame.schema).localCheckpoint()
        frame.where("tag = 0").collect()
        seconds.append(time.perf_counter() - started)
    spark.conf.unset("spark.sql.adaptive.enabled")
    return seconds


def empty_round() -> None:
    """In one session. The empty rounds come first, since our tasks leave Spark's Pythons a little quicker."""
    os.environ |= {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
    spark = spark_peers.session()
    empty = statistics.median(_empty_rounds(spark))
    graph = mrgraph.load(common.tiled(1), runner="spark", partitions=PARTITIONS)
    reports = [mrgraph.pagerank(graph, runner="spark", partitions=PARTITIONS).report for _ in range(3)]
    packed = statistics.median(record["seconds"] for report in reports for record in report["rounds"])
    spark.stop()
    table(f"A round on {common.web_name()}", ["`packed`", "an empty round", "ratio"], [[packed, empty, packed / empty]])


if __name__ == "__main__":
    common.main([pagerank, components, scc, cores, triangles, label_propagation, harmonic, empty_round])
