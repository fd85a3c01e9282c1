"""make bench: whole processes on one machine, text file in to result file out, beside the libraries in peers.py."""

import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mrgraph
from bench import common
from bench.common import FOLDER, MRGRAPH, in_turns, process, table
from mrgraph.kernels import loops
from mrgraph.machine import core_count
from mrgraph.model.workers import Workers

TOL = 5.7e-8  # what the peers' rule, an L1 change below 1e-8, guarantees
PEERS = {
    "scipy-csr": "pyarrow + SciPy (CSR)",
    "scipy-coo": "pyarrow + SciPy (COO)",
    "igraph": "igraph",
    "networkit": "NetworKit",
    "icebug": "icebug",
}
OUT, PARQUET = FOLDER / "result.tsv", FOLDER / "result.parquet"
_OURS = "**mrgraph**"
_PEERS_FILE = Path(__file__).with_name("peers.py")


def _result(path: Path = OUT) -> Any:
    return pd.read_csv(path, sep="\t", header=None, index_col=0, engine="pyarrow")[1].sort_index()


def _peer(library: str, program: str, graph: Path, output: Path, *source: str) -> list[object]:
    python = Path(".venv/icebug/bin/python").absolute() if library == "icebug" else sys.executable
    return [python, _PEERS_FILE, library, program, graph, output, *source]


def _gap(graph: Path) -> dict[str, list[object]]:
    """It works in single precision, drops loops and repeats, and writes nothing. It knows a file by its extension."""
    if not os.environ.get("GAP"):
        return {}
    if not (link := graph.with_suffix(".el")).exists():
        link.symlink_to(graph)
    return {"GAP's pr": [Path(os.environ["GAP"], "pr"), "-f", link, "-n", 1, "-i", 1000, "-t", 1e-8]}


def _ranked(
    name: str, graph: Path, peers: dict[str, str], unchecked: dict[str, list[object]]
) -> Iterator[list[object]]:
    process(*MRGRAPH, "pagerank", graph, "-q", "--tol", 1e-11, "--verify", "-o", OUT, runs=1)
    exact, outputs = (
        _result(),
        {title: FOLDER / f"result-{at}.tsv" for at, title in enumerate([_OURS, *peers.values()])},
    )
    commands: dict[str, list[object]] = {_OURS: [*MRGRAPH, "pagerank", graph, "-q", "--tol", TOL, "-o", outputs[_OURS]]}
    commands |= {title: _peer(library, "pagerank", graph, outputs[title]) for library, title in peers.items()}
    measured = in_turns(commands | unchecked, 7)
    for title, (seconds, peak) in measured.items():
        error = float(np.abs(_result(outputs[title]) - exact).sum(skipna=False)) if title in outputs else 0
        assert error < TOL, f"{title} is off by {error}"
        ratio = f"{seconds / measured[_OURS][0]:.1f}"
        yield [name if title == _OURS else "", title, seconds, ratio, peak, f"{error:.0e}" if title in outputs else ""]


_HEADER = ["graph", "by", "seconds", "times ours", "peak MB", "L1 error"]


def pagerank() -> None:
    """GAP names the folder in which github.com/sbeamer/gapbs has been built."""
    rows = (row for name, graph in _graphs().items() for row in _ranked(name, graph, PEERS, _gap(graph)))
    table("PageRank", _HEADER, rows)


def _graphs() -> dict[str, Path]:
    return {common.web_name(): common.web(), "Kronecker 20": common.kronecker(20), "tiled 10 times": common.tiled(10)}


def solve() -> None:
    """The sweeps alone, beside the time that the same cores take to stream the blocks and to multiply by them."""

    def row(name: str, path: Path) -> list[object]:
        loaded, cores = mrgraph.load(path), core_count()
        graph = loaded.in_blocks(cores)
        reports = [mrgraph.pagerank(loaded, tol=TOL, top=1).report["rounds"] for _ in range(3)]
        sweep = min(float(np.mean([record["seconds"] for record in rounds])) for rounds in reports)
        size = sum(column.nbytes for block in graph.blocks for column in block.columns if column is not None)
        shares, x, product = (
            np.array_split(np.ones(size // 8, np.int64), cores),
            np.ones(graph.size),
            np.empty(graph.size),
        )
        with Workers(cores) as workers:
            streaming = common.best_of(9, lambda: workers.on_each(lambda worker: shares[worker].max(), cores))
            multiplying = common.best_of(9, lambda: workers.map(lambda b: loops.multiply(b, x, product), graph.blocks))
        return [
            name,
            len(reports[0]),
            *(graph.edge_count / seconds / 1e9 for seconds in (sweep, multiplying, streaming)),
        ]

    header = ["graph", "sweeps", "in a sweep", "in a bare product", "streaming the blocks"]
    table("Billions of edges a second", header, (row(*pair) for pair in _graphs().items()))


def diameter() -> None:
    def row(program: str, graph: Path, limit: str) -> list[object]:
        command = [*MRGRAPH, program, graph, "--source", 0, "-o"]
        limited = [*command, FOLDER / "limited.tsv", "--memory", limit]
        assert "edges are on disk" in subprocess.run([*map(str, limited)], capture_output=True, text=True).stderr
        free, on_disk = in_turns({"free": [*command, OUT, "-q"], "on disk": [*limited, "-q"]}, 3).values()
        assert _result().equals(_result(FOLDER / "limited.tsv"))
        return [program, *free, limit, *on_disk, f"{on_disk[0] / free[0]:.1f}"]

    ends = pd.read_csv(common.grid(1500), sep="\t", header=None, engine="pyarrow").to_numpy()
    both_ways = np.concatenate([ends, ends[:, ::-1]]).T
    weights = np.random.default_rng(1).integers(1, 100, both_ways.shape[1])
    graph = common.written("roads.tsv", lambda: [(*both_ways, weights)])
    header = ["program", "seconds", "peak MB", "--memory", "seconds", "peak MB", "ratio"]
    table("A grid of 1,500 x 1,500, with its edges both ways", header, (row(p, graph, "420M") for p in ("bfs", "sssp")))


def names() -> None:
    table(
        "Named vertices", _HEADER, _ranked("10M edges, URLs", common.urls(), {"pandas-igraph": "pandas + igraph"}, {})
    )


def traversals() -> None:
    graph = common.kronecker(20)
    with open(graph) as file:
        source = file.readline().split()[0]

    def rows(program: str, *arguments: str) -> Iterator[list[object]]:
        ours, _ = process(*MRGRAPH, program, graph, "-q", "-o", OUT, *arguments)
        expected, times = _result(), []
        for library in ("scipy-csr", "igraph", "networkit"):
            times.append(process(*_peer(library, program, graph, OUT, source))[0])
            same = (
                pd.factorize(_result())[0] == pd.factorize(expected)[0]
                if program == "components"
                else _result() == expected
            )
            assert same.all(), f"{library} disagrees"
        yield [program, ours, *times, f"{min(times) / ours:.1f}"]

    header = ["program", "mrgraph", "pyarrow + SciPy", "igraph", "NetworKit", "fastest / ours"]
    table("Kronecker 20, seconds", header, [*rows("components"), *rows("bfs", "--source", source)])


def _from_parquet(path: Path) -> Any:
    return pd.read_parquet(path).astype({"name": "int64"}).set_index("name")["value"].sort_index()


def _parquet_to_parquet(title: str, program: str, graph: Path) -> None:
    command = [*MRGRAPH, program, graph, "-q", "-o", PARQUET, *["--tol", TOL] * (program == "pagerank")]
    theirs = FOLDER / "theirs.parquet"
    peers = _peer("parquet-scipy", program, graph, theirs)
    as_text, typed, peer = in_turns({"text": command, "typed": [*command, "--keep-types"], "peer": peers}).values()
    ours = _from_parquet(PARQUET)
    if program == "pagerank":
        assert np.abs(_from_parquet(theirs) - ours).sum(skipna=False) < 2 * TOL
    else:
        assert (pd.factorize(_from_parquet(theirs))[0] == pd.factorize(ours)[0]).all()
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

    header = ["graph", "seconds with -q", "on a terminal", "difference", "the display's processor ms", "of the run"]
    table("Progress, the median of 11 runs", header, (row(*pair) for pair in _graphs().items()))


if __name__ == "__main__":
    common.main(
        [pagerank, solve, names, traversals, diameter, scaling, wide_ids, pairs, ids, memory, progress],
        on_request=[billion],
    )
