"""make bench: whole processes on one machine, text file in to result file out, beside the libraries in peers.py."""

import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mrgraph
from bench import common
from bench.common import FOLDER, MRGRAPH, process, table

TOL = 5.7e-8  # what the peers' rule, an L1 change below 1e-8, guarantees
PEERS = {
    "scipy-csr": "pyarrow + SciPy (CSR)",
    "scipy-coo": "pyarrow + SciPy (COO)",
    "igraph": "igraph",
    "networkit": "NetworKit",
    "icebug": "icebug",
}
OUT, PARQUET = FOLDER / "result.tsv", FOLDER / "result.parquet"
_PEERS_FILE = Path(__file__).with_name("peers.py")


def _result() -> Any:
    return pd.read_csv(OUT, sep="\t", header=None, index_col=0, engine="pyarrow")[1].sort_index()


def _peer(library: str, program: str, graph: Path, *source: str) -> tuple[float, int]:
    python = Path(".venv/icebug/bin/python").absolute() if library == "icebug" else sys.executable
    return process(python, _PEERS_FILE, library, program, graph, OUT, *source)


def _ranked(name: str, graph: Path, peers: dict[str, str]) -> Iterator[list[object]]:
    process(*MRGRAPH, "pagerank", graph, "-q", "--tol", 1e-11, "--verify", "-o", OUT)
    exact, ours = _result(), 0.0
    for library, title in {"": "**mrgraph**", **peers}.items():
        seconds, peak = (
            _peer(library, "pagerank", graph)
            if library
            else process(*MRGRAPH, "pagerank", graph, "-q", "--tol", TOL, "-o", OUT)
        )
        error, ours = float(np.abs(_result() - exact).sum(skipna=False)), ours or seconds
        assert error < TOL, f"{title} is off by {error}"
        yield [name if not library else "", title, seconds, f"{seconds / ours:.1f}", peak, f"{error:.0e}"]


_HEADER = ["graph", "by", "seconds", "times ours", "peak MB", "L1 error"]


def pagerank() -> None:
    graphs = {common.web_name(): common.web(), "Kronecker 20": common.kronecker(20), "tiled 10 times": common.tiled(10)}
    table("PageRank", _HEADER, (row for name, graph in graphs.items() for row in _ranked(name, graph, PEERS)))


def names() -> None:
    table("Named vertices", _HEADER, _ranked("10M edges, URLs", common.urls(), {"pandas-igraph": "pandas + igraph"}))


def traversals() -> None:
    graph = common.kronecker(20)
    with open(graph) as file:
        source = file.readline().split()[0]

    def rows(program: str, *arguments: str) -> Iterator[list[object]]:
        ours, _ = process(*MRGRAPH, program, graph, "-q", "-o", OUT, *arguments)
        expected, times = _result(), []
        for library in ("scipy-csr", "igraph", "networkit"):
            times.append(_peer(library, program, graph, source)[0])
            same = (
                pd.factorize(_result())[0] == pd.factorize(expected)[0]
                if program == "components"
                else _result() == expected
            )
            assert same.all(), f"{library} disagrees"
        yield [program, ours, *times, f"{min(times) / ours:.1f}"]

    header = ["program", "mrgraph", "pyarrow + SciPy", "igraph", "NetworKit", "fastest / ours"]
    table("Kronecker 20, seconds", header, [*rows("components"), *rows("bfs", "--source", source)])


def _from_parquet() -> Any:
    return pd.read_parquet(PARQUET).astype({"name": "int64"}).set_index("name")["value"].sort_index()


def _parquet_to_parquet(title: str, program: str, graph: Path) -> None:
    command = [*MRGRAPH, program, graph, "-q", "-o", PARQUET, *["--tol", TOL] * (program == "pagerank")]
    as_text, typed = process(*command, runs=3), process(*command, "--keep-types", runs=3)
    ours = _from_parquet()
    peer = process(sys.executable, _PEERS_FILE, "parquet-scipy", program, graph, PARQUET, runs=3)
    if program == "pagerank":
        assert np.abs(_from_parquet() - ours).sum(skipna=False) < 2 * TOL
    else:
        assert (pd.factorize(_from_parquet())[0] == pd.factorize(ours)[0]).all()
    header = ["mrgraph", "MB", "with --keep-types", "MB", "pyarrow + SciPy", "MB", "times ours"]
    table(f"{title}, Parquet to Parquet, seconds", header, [[*as_text, *typed, *peer, f"{peer[0] / typed[0]:.1f}"]])


def pairs() -> None:
    _parquet_to_parquet("Components of 9M pairs", "components", common.random_pairs())


def wide_ids() -> None:
    _parquet_to_parquet("Tiled with 64-bit ids", "pagerank", common.renamed(common.tiled(10), "64-bit", "parquet"))
    graphs = common.tiled(10), common.renamed(common.tiled(10), "64-bit", "tsv")
    small, wide = (process(*MRGRAPH, "pagerank", graph, "-q", "--tol", TOL, "-o", OUT, runs=3)[0] for graph in graphs)
    table("Tiled as text, seconds", ["small ids", "64-bit ids", "ratio"], [[small, wide, wide / small]])


def ids() -> None:
    """The seconds to read and number a graph, inside one process."""
    import polars as pl

    def seconds(source: Any) -> float:
        return common.best_of(3, lambda: mrgraph.load(source))

    def rows() -> Iterator[list[object]]:
        for kind in common.ID_KINDS:
            text, parquet = (common.renamed(common.tiled(1), kind, form) for form in ("tsv", "parquet"))
            yield [kind, *map(seconds, (text, parquet, pd.read_parquet(parquet), pl.read_parquet(parquet)))]

    table(f"Reading shuffled {common.web_name()}, seconds", ["ids", "text", "Parquet", "pandas", "Polars"], rows())


def _limited(program: str, graph: Path, limit: str, *more: object) -> list[object]:
    command = [*MRGRAPH, program, graph, "-q", "-o", OUT, *more]
    free = process(*command, runs=2)
    expected = _result()
    limited = process(*command, "--memory", limit, runs=2)
    assert expected.equals(_result())
    return [program, *free, *limited, f"{limited[0] / free[0]:.1f}"]


def memory() -> None:
    graph = common.kronecker(22)
    with open(graph) as file:
        source = file.readline().split()[0]
    runs = [["pagerank"], ["components"], ["bfs", "--source", source]]
    rows = (_limited(program, graph, "500M", *more) for program, *more in runs)
    table("Kronecker 22", ["program", "seconds", "peak MB", "with --memory 500M", "peak MB", "ratio"], rows)


def billion() -> None:
    """It takes 35 GB of disk."""

    def rows() -> Iterator[list[object]]:
        for program in ("pagerank", "components"):
            small, _ = process(*MRGRAPH, program, common.kronecker(22), "-q", "-o", OUT, runs=2)
            large, peak = process(*MRGRAPH, program, common.kronecker(26), "-q", "-o", OUT, "--memory", "5G", runs=1)
            per_edge = small / 2**26 * 1e9, large / 2**30 * 1e9
            yield [program, large, peak, round(per_edge[1]), round(per_edge[0]), f"{per_edge[1] / per_edge[0]:.1f}"]

    header = ["program", "seconds", "peak MB", "ns per edge", "Kronecker 22 in memory", "ratio"]
    table("Kronecker 26 with --memory 5G", header, rows())


def scaling() -> None:
    def rows() -> Iterator[list[object]]:
        for graph in (
            common.written("three.tsv", lambda: [(np.arange(3), np.arange(1, 4))]),
            *map(common.tiled, (1, 10, 50)),
        ):
            with open(graph, "rb") as file:
                edges = sum(block.count(b"\n") for block in iter(lambda: file.read(1 << 24), b""))
            seconds, peak = process(*MRGRAPH, "pagerank", graph, "-q", "--tol", TOL, "-o", OUT)
            yield [
                edges,
                seconds,
                f"{seconds / edges * 1e9:.0f}" if edges > 3 else "",
                peak,
                round(20 * edges / 1e6 + 150),
            ]

    table("Growth", ["edges", "seconds", "ns per edge", "peak MB", "20 bytes per edge + 150 MB"], rows())


def progress() -> None:
    """The difference is smaller than the noise, so the display's own processor time is given too."""

    def row(name: str, graph: Path) -> list[object]:
        command = [sys.executable, "-m", "bench.on_terminal", "pagerank", graph, "--tol", TOL, "-o", OUT]
        runs: dict[bool, list[list[float]]] = {True: [], False: []}
        for quiet in common.in_any_order(runs, 11):
            printed = subprocess.check_output([*map(str, command), *["-q"] * quiet])
            runs[quiet].append([*map(float, printed.split())])
        (silent, _), (shown, display) = (np.median(runs[quiet], axis=0).tolist() for quiet in (True, False))
        return [name, silent, shown, f"{shown / silent - 1:+.1%}", f"{display * 1e3:.0f}", f"{display / shown:.1%}"]

    graphs = {common.web_name(): common.web(), "Kronecker 20": common.kronecker(20), "tiled 10 times": common.tiled(10)}
    header = ["graph", "seconds with -q", "on a terminal", "difference", "the display's processor ms", "of the run"]
    table("Progress, the median of 11 runs", header, (row(*pair) for pair in graphs.items()))


if __name__ == "__main__":
    common.main([pagerank, names, traversals, scaling, wide_ids, pairs, ids, memory, progress], on_request=[billion])
