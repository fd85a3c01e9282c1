"""The benchmarks' graphs, timing, and tables."""

import compileall
import os
import random
import subprocess
import sys
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import mrgraph
from mrgraph.graph import generate
from mrgraph.graph.edges import Edges
from mrgraph.graph.names import Names
from mrgraph.results.output import tab_separated, writing

FOLDER = Path("build/bench").absolute()
PAPERS = ("naive", "imc", "schimmy", "rrsp", "rrsp-irs", "gimv")
_PATIENCE = 25  # seconds
MRGRAPH = [sys.executable, "-m", "mrgraph"]


def table(title: str, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    def cell(value: object) -> str:
        return f"{value:,}" if isinstance(value, int) else f"{value:,.2f}" if isinstance(value, float) else str(value)

    header = list(header)
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(cell, row))} |", flush=True)


def main(sections: list[Callable[[], None]], on_request: Iterable[Callable[[], None]] = ()) -> None:
    """Run the sections that the command line names, or all but those that are run on request."""
    known = {section.__name__: section for section in (*sections, *on_request)}
    if unknown := set(sys.argv[1:]) - set(known):
        raise SystemExit(f"there is no section {min(unknown)}; there are {', '.join(known)}")
    FOLDER.mkdir(parents=True, exist_ok=True)
    compileall.compile_dir(Path(mrgraph.__file__).parent, quiet=1)  # as pip does, for the peers too
    for name in sys.argv[1:] or [section.__name__ for section in sections]:
        known[name]()


def best_of(count: int, action: Callable[[], Any]) -> float:
    def once() -> float:
        started = time.perf_counter()
        action()
        return time.perf_counter() - started

    return min(once() for _ in range(count))


def in_any_order(items: Iterable[Any], times: int) -> list[Any]:
    """So that neither a drift in the machine's speed nor what ran just before favours one of them."""
    repeated = list(items) * times
    return random.Random(1).sample(repeated, len(repeated))


def _once(command: Iterable[object]) -> tuple[float, int]:
    # Through a small parent, since a child's peak memory starts from that of the process that forks it.
    measure = (
        "import os,sys,time;t=time.perf_counter();_,s,u=os.wait4(os.spawnv(os.P_NOWAIT,sys.argv[1],sys.argv[1:]),0);"
    )
    measure += "print(time.perf_counter()-t,u.ru_maxrss*1024//10**6);sys.exit(s!=0)"
    seconds, peak = subprocess.check_output([sys.executable, "-c", measure, *map(str, command)]).split()[-2:]
    return float(seconds), int(peak)


def in_turns(commands: Mapping[str, Sequence[object]], runs: int = 5) -> dict[str, tuple[float, int]]:
    """Each whole process's best seconds and its peak megabytes. They take turns, since the host's speed drifts.

    One that has taken long sits the later turns out.
    """
    done: dict[str, list[tuple[float, int]]] = {name: [] for name in commands}
    for name in [*commands] * runs:
        if sum(seconds for seconds, _ in done[name]) < _PATIENCE:
            done[name].append(_once(commands[name]))
    return {name: min(measured) for name, measured in done.items()}


def process(*command: object, runs: int = 5) -> tuple[float, int]:
    return in_turns({"": command}, runs)[""]


def _titled(chunk: Iterable[Any]) -> dict[str, Any]:
    return {
        title: cells for title, cells in zip(("source", "target", "weight"), chunk, strict=False) if cells is not None
    }


def written(name: str, chunks: Callable[[], Iterable[Any]]) -> Path:
    path = FOLDER / name
    if not path.exists():
        with writing(str(path)) as file:
            file.writelines(tab_separated(cells).data for cells in map(_titled, chunks()))
    return path


def public(variable: str) -> Path | None:
    """A public graph that the Makefile's variable names."""
    path = Path(os.environ.get(variable, ""))
    return path if path.is_file() else None


def web_name() -> str:
    return "cnr-2000" if public("CNR") else "clustered stand-in for cnr-2000"


@cache
def _web_edges() -> Edges:
    if not (path := public("CNR")):
        return Edges.joined(generate.clustered(325_557, 10, 100, 0.02, seed=1))
    pairs = np.loadtxt(path, np.uint32)
    return Edges(pairs[:, 0].copy(), pairs[:, 1].copy())


def web() -> Path:
    """In the crawl's own order, which follows its URLs."""
    return written(f"{web_name().split()[0]}.tsv", lambda: [_web_edges()])


def tiled(copies: int) -> Path:
    """Copies of the crawl, with 1% of the edges sent to a random copy and all ids shuffled, sorted by source."""

    def chunks() -> Iterator[tuple[Any, Any]]:
        edges, rng = _web_edges(), np.random.default_rng(1)
        size = int(max(edges.sources.max(), edges.targets.max())) + 1
        ids = rng.permutation(copies * size).astype(np.uint32).reshape(copies, size)
        keys = np.empty((copies, edges.size), np.uint64)
        for copy in range(copies):
            target_copy = np.where(rng.random(edges.size) < 0.01, rng.integers(copies, size=edges.size), copy)
            keys[copy] = Edges(ids[copy, edges.sources], ids[target_copy, edges.targets]).keys()
        keys.reshape(-1).sort()
        return ((some >> np.uint64(32), some.astype(np.uint32)) for some in keys)

    return written(f"{web_name().split()[0]}-x{copies}.tsv", chunks)


def kronecker(scale: int) -> Path:
    return written(f"kronecker-{scale}.tsv", lambda: generate.kronecker(scale, 16, seed=1))


def uniform(vertices: int, degree: int) -> Path:
    return written(f"uniform-{vertices}-{degree}.tsv", lambda: generate.uniform(vertices, degree, seed=1))


def crawl(vertices: int, fetched: float = 0.12, exponent: float = 2.1) -> Path:
    """With the mean degree of the crawl of Kuromatsu et al."""
    name = f"crawl-{vertices}-{fetched}-{exponent}.tsv"
    return written(name, lambda: generate.crawl(vertices, 46, fetched, exponent, seed=1))


def grid(side: int) -> Path:
    """With random ids."""
    ids = np.random.default_rng(1).permutation(side * side).reshape(side, side)
    pairs = [(ids[1:].ravel(), ids[:-1].ravel()), (ids[:, 1:].ravel(), ids[:, :-1].ravel())]
    return written(f"grid-{side}.tsv", lambda: pairs)


def urls() -> Path:
    """Ten million edges of three copies of the crawl and a little more, named by URLs."""

    def chunks() -> Iterator[tuple[Names, Names]]:
        edges = _web_edges()
        size = int(max(edges.sources.max(), edges.targets.max())) + 1
        for copy in range(4):
            names = Names.of(
                b"https://www.site%d.example/copy%d/section%d/page%d.html" % (i // 500, copy, i // 20, i)
                for i in range(size)
            )
            some = edges.take(slice(10_000_000 - copy * edges.size))
            yield names.take(some.sources), names.take(some.targets)

    return written(f"{web_name().split()[0]}-urls.tsv", chunks)


def stored(name: str, table: Callable[[], Any]) -> Path:
    """An Arrow table of `src` and `dst`, as Parquet or as text."""
    from pyarrow import csv, parquet

    if not (path := FOLDER / name).exists():
        with writing(str(path)) as file:
            if name.endswith(".parquet"):
                parquet.write_table(table(), file)
            else:
                csv.write_csv(
                    table(), file, csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none")
                )
    return path


def renamed(graph: Path, kind: str, form: str) -> Path:
    """The same edges under another kind of id."""
    import pyarrow as pa
    from pyarrow import csv

    def table() -> Any:
        edges = csv.read_csv(graph, csv.ReadOptions(column_names=["src", "dst"]), csv.ParseOptions(delimiter="\t"))
        size, rng = max(int(np.max(column.to_numpy())) for column in edges.columns) + 1, np.random.default_rng(1)
        names = pa.array(ID_KINDS[kind](size, rng))
        return pa.table({title: names.take(edges[title]) for title in edges.column_names})

    return stored(f"{graph.stem}-{kind.replace(' ', '-')}.{form}", table)


ID_KINDS: dict[str, Callable[[int, Any], Any]] = {
    "small": lambda size, _: np.arange(size),
    "sparse": lambda size, rng: rng.choice(1 << 28, size, replace=False),
    "negative": lambda size, _: -np.arange(size),
    "64-bit": lambda size, rng: rng.integers(-(2**63), 2**63 - 1, size),
    "UUID": lambda size, rng: [str(uuid.UUID(bytes=rng.bytes(16))) for _ in range(size)],
    "URL": lambda size, _: [f"https://www.site{i // 500}.example/section{i // 20}/page{i}.html" for i in range(size)],
}


def random_pairs() -> Path:
    """As in merging duplicate records, where most components are small."""
    import pyarrow as pa

    ends = np.random.default_rng(1).integers(0, 20_000_000, (2, 9_000_000))
    return stored("pairs.parquet", lambda: pa.table({"src": ends[0], "dst": ends[1]}))
