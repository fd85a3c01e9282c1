"""Harmonic centrality and the distances in its report, against NetworkX and igraph."""

import itertools

import igraph
import numpy as np
import pytest

import mrgraph
from helpers import last_vector, random_edges
from mrgraph.algorithms.harmonic import counters, exact, hyperball, top
from mrgraph.model.workers import Workers
from structure import SHAPES, every_place, every_shape, harmonic_of, run, shuffled


@every_shape
@every_place
def test_small_graphs_get_exact_values(shape, place):
    result = run("harmonic", SHAPES[shape], place)
    assert result.to_dict() == pytest.approx(harmonic_of(SHAPES[shape]), rel=1e-12)
    assert (result.report["expected_error"], result.report["error_bound"]) == (0, 0)


def test_the_report_of_a_path():
    report = mrgraph.harmonic([(0, 1), (1, 2), (2, 3), (3, 4)]).report
    assert report["neighbourhood_function"] == [5, 9, 12, 14, 15]
    assert (report["mean_distance"], report["effective_diameter"]) == (2, 3)
    report = mrgraph.harmonic([(0, 0)]).report
    assert report["neighbourhood_function"] == [1]
    assert (report["mean_distance"], report["effective_diameter"]) == (None, None)


@pytest.mark.parametrize("max_rounds", [2, None])
def test_only_a_finished_run_is_called_exact(max_rounds, caplog):
    caplog.set_level("INFO", "mrgraph")
    last_vector(mrgraph.harmonic, [(0, 1), (1, 2), (2, 3), (3, 4)], max_rounds=max_rounds)
    assert ("exact values" in caplog.text) == (max_rounds is None)


@pytest.fixture(scope="module")
def islands():
    """Many components of many sizes, so that their errors are independent. It has too many vertices to be small."""
    sizes = np.random.default_rng(0).integers(2, 25, 150) ** 2
    starts = np.cumsum(sizes) - sizes
    edges = np.concatenate([np.array(random_edges(n, 3 * n, at)) + at for n, at in zip(sizes, starts, strict=True)])
    graph = igraph.Graph(sizes.sum(), edges, directed=True)
    return edges, np.array(graph.harmonic_centrality(mode="in", normalized=False)), graph.average_path_length()


@pytest.fixture
def no_time(limits):
    """Every graph is too large to search from each vertex."""
    limits(exact, MOST_WORK=0)


@pytest.mark.filterwarnings("error")
def test_a_graph_that_takes_seconds_gets_exact_values(islands):
    edges, true, mean_distance = islands
    one, three = (run("harmonic", edges, vertices=range(len(true)), threads=threads) for threads in (1, 3))
    assert [one[vertex] for vertex in range(len(true))] == pytest.approx(true, rel=1e-12)
    assert list(one.items()) == list(three.items())
    assert (one.report["expected_error"], one.report["error_bound"]) == (0, 0)
    assert one.report["mean_distance"] == pytest.approx(mean_distance, rel=1e-12)


@every_place
def test_an_estimate_says_so_and_counts_the_first_step_exactly(place, no_time, limits):
    limits(hyperball, EXACT_VERTICES=0)
    pairs = [(source, 300 + target) for source, target in random_edges(300, 900, 0)]
    edges = pairs + pairs[:200] + [(400, 400)]
    with pytest.warns(mrgraph.MrgraphWarning, match="these are estimates"):
        result = run("harmonic", edges, place, registers=16)
    assert result.to_dict() == harmonic_of(edges)
    assert result.report["neighbourhood_function"] == [len(result), len(result) + len(set(pairs))]


def test_the_first_step_counts_an_edge_once_that_an_update_has_repeated(no_time, limits, tmp_path):
    limits(hyperball, EXACT_VERTICES=0)
    mrgraph.prepare([(source, 500) for source in range(300)], tmp_path)
    mrgraph.update(tmp_path, add=[(1, 500), (400, 500), (2, 600)])
    found = mrgraph.harmonic(tmp_path, registers=16)
    assert (found["500"], found["600"]) == (301, 1)


@pytest.mark.parametrize("place", ["memory", "jobs"])
@pytest.mark.filterwarnings("error::mrgraph.MrgraphWarning")
def test_the_rows_of_top_are_exact(place, no_time, limits):
    """The two halves' estimates are off by different factors, and both have vertices in the top."""
    limits(hyperball, EXACT_VERTICES=0)
    edges = [edge for a, b in random_edges(150, 900, 0) for edge in ((a, b), (150 + a, 150 + b))]
    true = sorted(harmonic_of(edges).items(), key=lambda row: (-round(row[1], 9), row[0]))[:6]
    result = run("harmonic", edges, place, registers=16, top=6)
    assert list(result) == [vertex for vertex, _ in true]
    assert list(result.values()) == pytest.approx([value for _, value in true], rel=1e-12)
    assert result.report["top_is_settled"]


def test_a_top_among_too_many_equals_is_called_an_estimate(no_time, limits):
    limits(hyperball, EXACT_VERTICES=0)
    limits(top, MOST_CANDIDATES=100)
    with pytest.warns(mrgraph.MrgraphWarning, match="which vertices are the top is an estimate"):
        result = run("harmonic", [(v, (2 * v + bit) % 512) for v in range(512) for bit in (0, 1)], registers=16, top=2)
    assert result.report["top_is_settled"] is False


def test_a_search_for_the_top_resumes_after_any_round(no_time, limits, tmp_path):
    limits(hyperball, EXACT_VERTICES=0)
    edges, options = random_edges(300, 1800, 0), {"registers": 16, "top": 3}
    whole = mrgraph.harmonic(edges, **options)
    for rounds in range(1, len(whole.report["rounds"]) + 1):
        resumed = last_vector(mrgraph.harmonic, edges, max_rounds=rounds, work_dir=tmp_path, **options)
    assert resumed == whole
    with pytest.raises(mrgraph.InputError, match="another --top"):
        mrgraph.harmonic(edges, work_dir=tmp_path, registers=16, top=200)


@pytest.mark.parametrize("registers", [16, 128, 1024])
def test_estimates_are_unbiased_and_as_good_as_the_report_says(islands, registers, no_time):
    edges, true, mean_distance = islands
    result = run("harmonic", edges, registers=registers, vertices=range(len(true)))
    errors = np.array([result[vertex] for vertex in np.flatnonzero(true)]) / true[true > 0] - 1
    expected = result.report["expected_error"]
    assert expected == 1.04 / registers**0.5
    assert expected / 8 < np.sqrt(np.mean(errors**2)) < 1.1 * expected
    assert abs(errors.mean()) < expected / 4
    assert result.report["mean_distance"] == pytest.approx(mean_distance, rel=expected / 4)
    assert result.report["error_bound"] is None


def test_estimates_are_the_same_on_every_runner_and_for_any_threads(no_time, limits):
    limits(hyperball, EXACT_VERTICES=0)
    edges = random_edges(600, 3000, 0)
    ours, *others = (
        run("harmonic", edges, place, registers=32, threads=3) for place in ("memory", "jobs", "unordered")
    )
    assert ours.report["expected_error"]
    assert all(
        other.to_dict() == ours.to_dict() for other in [*others, run("harmonic", edges, registers=32, threads=1)]
    )


@pytest.mark.parametrize("exact_vertices", [0, 1000])
def test_counters_that_do_not_fit_a_task_are_run_in_slices(exact_vertices, limits):
    limits(hyperball, EXACT_VERTICES=exact_vertices)
    edges = random_edges(600, 6000, 0)
    whole = run("harmonic", edges, "jobs", registers=64).report
    limits(hyperball, MAX_COUNTER_BYTES=70_000)
    result = run("harmonic", edges, "jobs", registers=64)
    assert result.to_dict() == pytest.approx(harmonic_of(edges), rel=2 * whole["expected_error"] + 1e-12)
    assert result.report["mean_distance"] == pytest.approx(whole["mean_distance"], rel=0.05)
    largest = [max(record["shuffle_bytes"] for record in report["rounds"]) for report in (whole, result.report)]
    assert largest[1] < 0.6 * largest[0]


@pytest.mark.parametrize("registers", [0, 8, 100, 1 << 17])
def test_registers_are_a_power_of_two(registers):
    with pytest.raises(mrgraph.InputError, match="--registers must be a power of two from 16 to 65536"):
        mrgraph.harmonic([(0, 1)], registers=registers)


@pytest.mark.parametrize("options", [{}, {"top": 5}])
def test_a_tail_is_followed_by_lists_to_the_same_values(options, limits, monkeypatch):
    limits(exact, MOST_WORK=0)
    sweeps, sweep = [], Workers.sweep
    monkeypatch.setattr(Workers, "sweep", lambda *arguments: sweeps.append(1) or sweep(*arguments))
    tail = [*itertools.pairwise([0, *range(9000, 9300), 1])]
    edges = shuffled(random_edges(9000, 40_000, 0) + tail)
    by_lists = mrgraph.harmonic(edges, **options, verify=True)
    assert len(sweeps) < 0.6 * len(by_lists.report["rounds"])
    limits(counters, LISTS_FROM=10**9)
    assert by_lists.to_dict() == mrgraph.harmonic(edges, **options).to_dict()
    limits(counters, _SEARCH_COST=0)
    assert by_lists.to_dict() == mrgraph.harmonic(edges, **options).to_dict()
