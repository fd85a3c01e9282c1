"""Harmonic centrality and the distances in its report, against NetworkX and igraph."""

import igraph
import numpy as np
import pytest

import mrgraph
from helpers import random_edges
from mrgraph.algorithms import harmonic
from structure import SHAPES, every_place, every_shape, harmonic_of, run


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
    mrgraph.harmonic([(0, 1), (1, 2), (2, 3), (3, 4)], max_rounds=max_rounds)
    assert ("exact values" in caplog.text) == (max_rounds is None)


@pytest.fixture(scope="module")
def islands():
    """Many components of many sizes, so that their errors are independent. It has too many vertices to be small."""
    sizes = np.random.default_rng(0).integers(2, 25, 150) ** 2
    starts = np.cumsum(sizes) - sizes
    edges = np.concatenate([np.array(random_edges(n, 3 * n, at)) + at for n, at in zip(sizes, starts, strict=True)])
    graph = igraph.Graph(sizes.sum(), edges, directed=True)
    return edges, np.array(graph.harmonic_centrality(mode="in", normalized=False)), graph.average_path_length()


@pytest.mark.parametrize("registers", [16, 128, 1024])
def test_estimates_are_unbiased_and_as_good_as_the_report_says(islands, registers):
    edges, exact, mean_distance = islands
    result = run("harmonic", edges, registers=registers, vertices=range(len(exact)))
    errors = np.array([result[vertex] for vertex in np.flatnonzero(exact)]) / exact[exact > 0] - 1
    expected = result.report["expected_error"]
    assert expected == 1.04 / registers**0.5
    assert expected / 4 < np.sqrt(np.mean(errors**2)) < 1.1 * expected
    assert abs(errors.mean()) < expected / 4
    assert result.report["mean_distance"] == pytest.approx(mean_distance, rel=expected / 4)
    assert result.report["error_bound"] is None


def test_estimates_are_the_same_on_every_runner_and_for_any_threads(monkeypatch):
    monkeypatch.setattr(harmonic, "EXACT_VERTICES", 0)
    edges = random_edges(600, 3000, 0)
    ours, *others = (
        run("harmonic", edges, place, registers=32, threads=3) for place in ("memory", "jobs", "unordered")
    )
    assert ours.report["expected_error"]
    assert all(
        other.to_dict() == ours.to_dict() for other in [*others, run("harmonic", edges, registers=32, threads=1)]
    )


@pytest.mark.parametrize("exact_vertices", [0, 1000])
def test_counters_that_do_not_fit_a_task_are_run_in_slices(exact_vertices, monkeypatch):
    monkeypatch.setattr(harmonic, "EXACT_VERTICES", exact_vertices)
    edges = random_edges(600, 6000, 0)
    whole = run("harmonic", edges, "jobs", registers=64).report
    monkeypatch.setattr(harmonic, "MAX_COUNTER_BYTES", 70_000)
    result = run("harmonic", edges, "jobs", registers=64)
    assert result.to_dict() == pytest.approx(harmonic_of(edges), rel=2 * whole["expected_error"] + 1e-12)
    assert result.report["mean_distance"] == pytest.approx(whole["mean_distance"], rel=0.05)
    largest = [max(record["shuffle_bytes"] for record in report["rounds"]) for report in (whole, result.report)]
    assert largest[1] < 0.6 * largest[0]


@pytest.mark.parametrize("registers", [0, 8, 100, 1 << 17])
def test_registers_are_a_power_of_two(registers):
    with pytest.raises(mrgraph.InputError, match="--registers must be a power of two from 16 to 65536"):
        mrgraph.harmonic([(0, 1)], registers=registers)
