"""One suite over every strategy and local runner."""

import itertools
import math

import numpy as np
import pytest

import mrgraph
from helpers import (
    EVERYWHERE,
    IN_PROCESS,
    STRATEGIES,
    distance,
    exact_pagerank,
    parse_output,
    power_steps,
    random_edges,
    saved,
    slow_edges,
    unconverged,
)
from mrgraph.algorithms.pagerank import bins, gauss_seidel
from mrgraph.cli.main import main
from mrgraph.graph import blocks

in_process = pytest.mark.parametrize(("runner", "strategy"), IN_PROCESS)

SHAPES = {
    "random": (random_edges(60, 300, 1), 3),
    "weighted, with zeros": (random_edges(40, 90, 2, weighted=True), 4),
    "only targets": ([(0, 1), (0, 2), (3, 2), (3, 0)], 2),
    "more partitions than vertices": ([(0, 1), (1, 2), (2, 0), (0, 2)], 7),
    "hub larger than a partition": ([(i, 0) for i in range(80)] + [(0, i) for i in range(0, 80, 2)], 5),
    "three-quarters dangling": (random_edges(80, 400, 3, sources=20), 3),
    "one loop": ([(0, 0)], 2),
}


def nth_step(edges, count):
    return next(itertools.islice(power_steps(edges), count, None))


@in_process
@pytest.mark.parametrize("shape", SHAPES)
def test_matches_a_direct_solve(shape, runner, strategy):
    edges, partitions = SHAPES[shape]
    options = {"runner": runner, "strategy": strategy, "partitions": partitions, "weighted": len(edges[0]) == 3}
    ranks = mrgraph.pagerank(edges, damping=0.3, **options)
    assert ranks.converged
    assert distance(ranks, exact_pagerank(edges, 0.3)) <= ranks.report["error_bound"] < 1e-6
    assert math.fsum(ranks.values()) == pytest.approx(1, abs=1e-9)
    assert list(ranks.values()) == sorted(ranks.values(), reverse=True)


@pytest.mark.parametrize(
    ("runner", "strategy"),
    [
        pytest.param(*pair, marks=[pytest.mark.slow] * (pair[0] == "local" and pair[1] != "packed"))
        for pair in EVERYWHERE
    ],
)
def test_iterations_are_synchronous_steps(runner, strategy):
    edges = random_edges(50, 120, 4, weighted=True)
    ranks = mrgraph.pagerank(edges, runner=runner, strategy=strategy, partitions=3, iterations=3, weighted=True)
    assert len(ranks.report["rounds"]) == 3
    assert distance(ranks, nth_step(edges, 3)) < 1e-14


@in_process
def test_no_iterations_give_the_uniform_vector(runner, strategy):
    assert mrgraph.pagerank([(0, 1)], runner=runner, strategy=strategy, iterations=0).to_dict() == {0: 0.5, 1: 0.5}


@in_process
def test_epsilon_stops_at_the_first_small_change(runner, strategy):
    edges = random_edges(40, 100, 5)
    changes = (distance(*pair) for pair in itertools.pairwise(power_steps(edges)))
    steps = next(step for step, change in enumerate(changes, 1) if change < 0.005)
    ranks = mrgraph.pagerank(edges, runner=runner, strategy=strategy, epsilon=0.005)
    assert len(ranks.report["rounds"]) == steps
    assert distance(ranks, nth_step(edges, steps)) < 1e-14


def promises():
    """As jobs, the quick run takes one kind of graph for most rules, and `make test-slow` the rest."""
    rules = itertools.product([0.0, 0.5, 0.85, 0.99], [1e-2, 1e-4, 1e-6, 1e-8, 1e-10])
    for place, (damping, tol) in enumerate(rules):
        for index, kind in enumerate(["plain", "weighted", "seeded"]):
            yield kind, "memory", tol, damping
            if place % 3 == index or damping < 0.99:  # At 0.99, a run takes up to 30 s.
                is_slow = place % 3 != index or (damping == 0.99 and tol < 1e-6)
                yield pytest.param(kind, "inline", tol, damping, marks=[pytest.mark.slow] * is_slow)


@pytest.mark.parametrize(("kind", "runner", "tol", "damping"), list(promises()))
def test_tol_is_a_promise_under_acceleration(kind, runner, tol, damping):
    edges, seeds = slow_edges(weighted=kind == "weighted"), {0: 1, 120: 3} if kind == "seeded" else None
    options = {"tol": tol, "damping": damping, "seeds": seeds, "weighted": kind == "weighted"}
    ranks = mrgraph.pagerank(edges, runner=runner, partitions=3, order="degree", **options)
    assert ranks.converged
    assert distance(ranks, exact_pagerank(edges, damping, seeds)) < tol
    assert min(ranks.values()) >= 0


@pytest.mark.parametrize(
    ("damping", "tol"), [(0.5, 1e-10), (0.85, 1e-2), (0.85, 1e-10), pytest.param(0.99, 1e-2, marks=pytest.mark.slow)]
)
def test_tol_is_a_promise_for_power_steps(damping, tol):
    edges = slow_edges()
    ranks = mrgraph.pagerank(edges, strategy="rrsp-irs", partitions=1, tol=tol, damping=damping)
    assert ranks.converged
    assert distance(ranks, exact_pagerank(edges, damping)) < tol


@pytest.mark.parametrize("order", ["input", "cluster", "rcm", "degree"])
def test_many_blocks_give_the_same_bits_on_any_number_of_threads(order):
    edges = np.array(random_edges(30_000, 500_000, 6))
    edges[::3, 1] = (edges[::3, 0] + 1) % 30_000
    one, three = (mrgraph.pagerank(edges, order=order, threads=threads, tol=1e-9) for threads in (1, 3))
    assert list(one.items()) == list(three.items())
    assert distance(one, nth_step(edges.tolist(), 60)) < 1e-9


@pytest.mark.parametrize("damping", [0.5, 0.85, 0.99])
@pytest.mark.parametrize("tol", [1e-4, 1e-6, 1e-11])
def test_tol_is_a_promise_when_early_sweeps_round_to_single_precision(tol, damping, limits):
    limits(blocks, MIN_NEAR_SHARE=2)
    exactly = mrgraph.pagerank(slow_edges(), tol=tol, damping=damping)
    limits(gauss_seidel, SINGLE_FROM=0)
    ranks = mrgraph.pagerank(slow_edges(), tol=tol, damping=damping)
    assert ranks != exactly
    assert distance(ranks, exact_pagerank(slow_edges(), damping)) <= ranks.report["error_bound"] < tol


def test_a_tolerance_below_rounding_is_not_claimed():
    ranks = unconverged(mrgraph.pagerank, slow_edges(), tol=1e-20)
    assert not ranks.converged
    assert distance(ranks, exact_pagerank(slow_edges())) < 1e-12


@pytest.mark.parametrize(
    ("text", "flags", "shares"),
    [
        # Worked out by hand, at damping 1/2.
        ("x y", "", {"x": 2, "y": 3}),
        ("x y\nz x", "--seed x", {"x": 2, "y": 1, "z": 0}),
        ("x y\nz x", "--seed y", {"x": 0, "y": 1, "z": 0}),
        ("x y\nx y\nx z", "", {"x": 6, "y": 8, "z": 7}),
        ("x y\nx y\nx z", "--dedupe", {"x": 4, "y": 5, "z": 5}),
        ("x x\nx y", "--undirected", {"x": 3, "y": 2}),
        ("x y 0\ny x 9", "--weighted", {"x": 3, "y": 2}),
        ("x y 1\ny x 2\nx z 1", "--weighted --undirected", {"x": 8, "y": 6, "z": 4}),
        ("2 9\n9 2", "", {"2": 1, "9": 1}),
    ],
)
def test_small_graphs_by_the_command(text, flags, shares, tmp_path, capsys):
    assert main(["pagerank", str(saved(tmp_path, "g", text)), "--damping", "0.5", *flags.split()]) == 0
    exact = {name: share / sum(shares.values()) for name, share in shares.items()}
    assert distance(parse_output(capsys.readouterr().out), exact) < 1e-6


def test_a_listed_vertex_without_edges_has_a_rank(tmp_path):
    ranks = mrgraph.pagerank([("x", "y"), ("y", "x")], vertices=saved(tmp_path, "v", "lone\n"), damping=0.5)
    assert distance(ranks, {"x": 0.4, "y": 0.4, "lone": 0.2}) < 1e-6


@pytest.mark.parametrize("weighted", [False, True])
def test_bins_change_no_bit(weighted, limits, monkeypatch):
    rng = np.random.default_rng(0)
    edges = np.column_stack([rng.integers(0, 3000, (40_000, 2)), rng.integers(1, 9, 40_000)])
    limits(blocks, MIN_COST=100)
    limits(gauss_seidel, SINGLE_FROM=0)
    plain, used, of = mrgraph.pagerank(edges, weighted=weighted, threads=2, tol=1e-9), [], bins.Bins.of
    limits(bins, FROM_BYTES=0, _STRETCH_BYTES=1000)
    monkeypatch.setattr(bins.Bins, "of", lambda self, block: used.append(own := of(self, block)) or own)
    assert mrgraph.pagerank(edges, weighted=weighted, threads=2, tol=1e-9) == plain
    assert all(own is not None for own in used[:32])


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_every_strategy_converges_at_the_default_damping_and_tolerance(strategy):
    edges = [*random_edges(30, 300, 5), (0, 40)]
    ranks = mrgraph.pagerank(edges, strategy=strategy, runner="inline", partitions=3)
    assert distance(ranks, exact_pagerank(edges, 0.85)) <= ranks.report["error_bound"] < 1e-6
