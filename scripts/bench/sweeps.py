"""make bench-sweeps: inside one process. What each optimization gives, orderings, many queries, and updates."""

import contextlib
import itertools
import math
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from statistics import median
from typing import Any
from unittest import mock

import numpy as np

import mrgraph
from bench import common
from bench.common import FOLDER, MRGRAPH, best_of, process, table
from bench.machine import OUT, TOL
from mrgraph.algorithms.pagerank import gauss_seidel
from mrgraph.formats.reader import LoadedGraph
from mrgraph.graph import blocks, order, prepared
from mrgraph.graph.edges import Edges
from mrgraph.kernels import loops
from mrgraph.keyword_types import Keywords
from mrgraph.model import workers
from mrgraph.model.workers import Workers
from mrgraph.results.report import Report
from mrgraph.storage.stores import Stores
from mrgraph.threads import parallel_map


def _no_factors(block: blocks.Block, share: Any, damping: float) -> gauss_seidel.RowFactors:
    return gauss_seidel.RowFactors(np.zeros(block.size, np.float32), (share[block.rows] > 0).astype(np.float32))


def optimizations() -> None:
    """Each row turns one thing off, and times reading, building and solving."""
    changes: dict[str, tuple[Keywords, Any]] = {
        "everything on": ({}, contextlib.nullcontext),
        "one thread": ({"threads": 1}, contextlib.nullcontext),
        "power steps": ({"epsilon": 1e-8}, contextlib.nullcontext),
        "no Anderson mixing": ({}, partial(mock.patch.object, gauss_seidel, "DEPTH", 1)),
        "no single precision": ({}, partial(mock.patch.object, gauss_seidel, "SINGLE_FROM", math.inf)),
        "self loops as other edges": ({}, partial(mock.patch.object, gauss_seidel, "_row_factors", _no_factors)),
        "one wave": ({}, partial(mock.patch.object, workers, "WAVES", 1)),
        "no near CSR": ({}, partial(mock.patch.object, blocks, "MIN_NEAR_SHARE", 2)),
        "far edges not sorted": ({}, partial(mock.patch.object, loops, "sort_by_source", lambda *_: None)),
        "cluster order first": ({"order": "cluster"}, contextlib.nullcontext),
    }
    graphs = {common.web_name(): common.web(), "tiled 10 times": common.tiled(10), "Kronecker 20": common.kronecker(20)}
    graphs["uniform, e = 50"] = common.uniform(200_000, 50)

    reports = defaultdict(list)
    for name, graph in graphs.items():
        for title, (options, context) in common.in_any_order(changes.items(), 4):
            with context():
                reports[title, name].append(mrgraph.pagerank(graph, **options | {"tol": TOL}).report)

    def cell(own: list[Report]) -> str:
        return f"{min(report['seconds'] for report in own):.2f} ({len(own[0]['rounds'])})"

    rows = ([title, *(cell(reports[title, name]) for name in graphs)] for title in changes)
    table("Seconds (and sweeps)", ["", *graphs], rows)


def instructions() -> None:
    """Whole processes, with the kernels built again without one thing."""
    builds = {"as built": "", "no AVX": "-DMRGRAPH_NO_CLONES", "no prefetching": "-D'__builtin_prefetch(...)='"}
    mrgraph.prepare(common.web(), FOLDER / "graph")
    (FOLDER / "queries").write_text("".join(f"{seed}\n" for seed in range(0, 320_000, 5000)))
    commands: dict[str, list[Any]] = {"tiled 10 times": [common.tiled(10)], "Kronecker 20": [common.kronecker(20)]}
    commands["tiled, 40 power steps"] = [common.tiled(10), "--iterations=40"]
    commands["64 queries"] = [FOLDER / "graph", "--queries", FOLDER / "queries", "--top=10"]
    seconds = defaultdict(list)
    with tempfile.TemporaryDirectory() as scratch:
        for title, flags in builds.items():
            source = shutil.copytree(".", f"{scratch}/{title} source", ignore=shutil.ignore_patterns(".*", "build"))
            install = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", f"--target={scratch}/{title}", source]
            optimized = f"{sysconfig.get_config_var('CFLAGS')} {flags}"
            subprocess.run(install, env=os.environ | {"CFLAGS": optimized, "CXXFLAGS": optimized}, check=True)
        for (name, arguments), title in common.in_any_order(itertools.product(commands.items(), builds), 4):
            with mock.patch.dict(os.environ, PYTHONPATH=f"{scratch}/{title}"):
                seconds[title, name].append(process(*MRGRAPH, "pagerank", *arguments, "-q", "-o", OUT, runs=1)[0])
    table("Seconds", ["", *commands], ([title, *(min(seconds[title, name]) for name in commands)] for title in builds))


def _bandwidth() -> float:
    halves = np.split(np.ones(1 << 27, np.int64), 2)
    return (1 << 30) / best_of(5, lambda: list(parallel_map(np.max, halves, 2))) / 1e9


def orderings() -> None:
    def prepare(name: str) -> tuple[LoadedGraph, float]:
        graph, started = mrgraph.load(common.tiled(10)).graph, time.perf_counter()
        graph = order.reorder(graph, name, 1, 2)
        seconds = time.perf_counter() - started
        prepared.store(graph, str(FOLDER / "graph"), Stores())
        return mrgraph.load(FOLDER / "graph"), seconds

    def sweep(loaded: LoadedGraph, threads: int) -> float:
        x, product = np.ones(loaded.graph.size), np.empty(loaded.graph.size)
        with Workers(threads) as pool:
            return best_of(15, lambda: pool.map(lambda block: loops.multiply(block, x, product), loaded.graph.blocks))

    def rows() -> Iterator[list[object]]:
        base: tuple[float, float] | None = None
        for name, title in {"input": "random", "degree": "degree", "rcm": "RCM", "cluster": "cluster"}.items():
            loaded, seconds = prepare(name)
            graph, one, two = loaded.graph, sweep(loaded, 1), sweep(loaded, 2)
            query = median(
                mrgraph.pagerank(loaded, seeds=[*range(seed, seed + 20)], top=1).report["seconds"]
                for seed in range(0, 60, 20)
            )
            base = base or (seconds, query)
            repaid = (
                math.ceil((seconds - base[0]) / (base[1] - query))
                if query < base[1]
                else ""
                if name == "input"
                else "never"
            )
            near = sum(len(block.near_sources) for block in graph.blocks) / graph.edge_count
            size = sum(column.nbytes for block in graph.blocks for column in block[2:] if column is not None)
            yield [
                title,
                f"{near:.0%}",
                size / graph.edge_count,
                1000 * one,
                1000 * two,
                one / two,
                graph.edge_count / two / 1e9,
                seconds,
                query,
                repaid,
            ]
            if name == "input":
                yield ["random, plain CSR (SciPy)", "", "", 1000 * _plain_sweep(graph), *[""] * 6]

    header = [
        "order",
        "near",
        "bytes per edge",
        "sweep ms, 1 thread",
        "2 threads",
        "ratio",
        "G edges/s",
        "to order and build, s",
        "a query, s",
        "repaid after",
    ]
    table("The graph tiled 10 times, prepared", header, rows())
    opening = best_of(3, lambda: mrgraph.load(FOLDER / "graph"))
    print(f"\nTwo threads read memory at {_bandwidth():.0f} GB/s. Opening the graph takes {opening:.2f} s.")


def _plain_sweep(graph: Any) -> float:
    from scipy import sparse

    edges = Edges.joined(graph.edge_chunks())
    matrix, x = (
        sparse.csr_array((np.ones(edges.size), (edges.targets.view(np.int32), edges.sources.view(np.int32)))),
        np.ones(graph.size),
    )
    return best_of(5, lambda: matrix @ x)


def queries() -> None:
    import igraph

    mrgraph.prepare(common.web(), FOLDER / "graph")
    graph, peer = mrgraph.load(FOLDER / "graph"), igraph.Graph.Read_Edgelist(str(common.web()))
    seeds = np.random.default_rng(1).choice(np.flatnonzero(peer.outdegree()), 16, replace=False).tolist()

    def by_igraph() -> list[Any]:
        return [np.sort(peer.personalized_pagerank(reset_vertices=seed))[:-11:-1] for seed in seeds]

    for ours, theirs in zip(mrgraph.pagerank_many(graph, seeds, top=10).values(), by_igraph(), strict=True):
        assert np.abs(np.array([*ours.values()]) - theirs).sum() < 1e-6
    times = {
        "16 at once": best_of(3, lambda: mrgraph.pagerank_many(graph, seeds, top=10)),
        "one at a time": best_of(3, lambda: [mrgraph.pagerank(graph, seeds=seed, top=10) for seed in seeds]),
        "igraph": best_of(1, by_igraph),
    }
    rows = ([title, 16 / seconds, seconds / times["16 at once"]] for title, seconds in times.items())
    table(f"Top 10 for single seeds on prepared {common.web_name()}", ["", "queries per second", "times slower"], rows)


def updates() -> None:
    read = mrgraph.load(common.tiled(10)).graph
    edges = Edges.joined(read.pending).renamed(np.array(read.names.tolist(), np.uint32))
    rng, count = np.random.default_rng(1), edges.size // 2000
    gone = rng.choice(edges.size, count, replace=False)
    new = Edges(rng.choice(edges.sources, count), rng.choice(edges.targets, count))
    add, remove = common.written("add.tsv", lambda: [new]), common.written("remove.tsv", lambda: [edges.take(gone)])
    changed = common.written("changed.tsv", lambda: [edges.take(np.delete(np.arange(edges.size), gone)), new])
    graph, old, warm, cold = (FOLDER / name for name in ("graph", "old.tsv", "warm.tsv", "cold.tsv"))
    shutil.rmtree(graph, ignore_errors=True)
    mrgraph.prepare(common.tiled(10), graph)
    mrgraph.pagerank(graph).write(old)
    update, _ = process(*MRGRAPH, "update", graph, "-q", "--add", add, "--remove", remove, runs=1)
    prepare, _ = process(*MRGRAPH, "prepare", changed, "-q", "-o", rebuilt := FOLDER / "rebuilt", runs=1)
    ways: dict[str, list[object]] = {
        "update, then a warm start": [graph, "--warm-start", old, "-o", warm],
        "update, then a cold start": [graph, "-o", cold],
        "prepare, then a cold start": [rebuilt, "-o", cold],
    }
    ranking = common.in_turns({way: [*MRGRAPH, "pagerank", *flags, "-q"] for way, flags in ways.items()}, 7)
    found, exact = (rows[np.argsort(rows[:, 0])] for rows in map(np.loadtxt, (warm, cold)))
    assert np.abs(found - exact).sum() < 2e-6
    steps = zip(ways, (update, update, prepare), ranking.values(), strict=True)
    rows: list[list[object]] = [[way, first, then, first + then] for way, first, (then, _) in steps]
    table("After changing 0.1% of 32M edges, seconds", ["", "first step", "ranking", "both"], rows)


if __name__ == "__main__":
    common.main([optimizations, instructions, orderings, queries, updates])
