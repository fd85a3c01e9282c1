"""HITS, against a dense eigensolver and NetworkX."""

import networkx as nx
import numpy as np
import pytest

import mrgraph
from helpers import local_edges, random_edges, unconverged
from mrgraph.algorithms.hits import precision, recurrence
from structure import SHAPES, digraph, every_place, every_shape, hits_of, run


def distance(result, expected):
    assert result.keys() == expected.keys()
    return max(sum(abs(result[name][column] - expected[name][column]) for name in expected) for column in range(2))


@every_shape
@every_place
def test_shapes(shape, place):
    (expected, is_unique), result = hits_of(SHAPES[shape]), run("hits", SHAPES[shape], place)
    assert distance(result, expected) < 2e-5
    assert result.report["unique"] == is_unique
    assert result.report["residual"] < 1e-6


def test_it_agrees_with_networkx_and_goes_by_authority():
    hubs, authorities = nx.hits(digraph(SHAPES["sparse"], kind=nx.MultiDiGraph), tol=1e-12)
    result = run("hits", SHAPES["sparse"], tol=1e-12)
    assert distance(result, {name: (authorities[name], hubs[name]) for name in hubs}) < 1e-9
    assert [row.authority for row in result.values()] == sorted((row[0] for row in result.values()), reverse=True)


@every_place
@pytest.mark.parametrize("unit", [1, 1e-280, 1e278])
def test_weights_of_any_size(place, unit):
    edges = random_edges(40, 200, 1, weighted=True)
    result = run("hits", [(a, b, weight * unit) for a, b, weight in edges], place, weighted=True)
    assert distance(result, hits_of(edges)[0]) < 1e-5


@pytest.mark.parametrize("place", ["memory", "jobs"])
@pytest.mark.parametrize("weight", [1e-320, 1e308])
def test_weights_that_no_product_survives_are_refused(place, weight):
    with pytest.raises(mrgraph.InputError, match=r"largest weight .* rescale"):
        run("hits", [(1, 2, weight / 2), (2, 3, weight)], place, weighted=True)


TWINS = [edge for a, b in random_edges(30, 90, 4) for edge in ((a, b), (59 - a, 59 - b))]
EQUALLY_STRONG = [(0, 1), (0, 2), (0, 3), (0, 4), (5, 7), (5, 8), (6, 7), (6, 8)]


OPPOSITE_STARS = [(0, 1), (0, 2), (0, 3), (5, 4), (6, 4), (7, 4)]
# A graph and its transpose are equally strong, and these take several cycles.
_GRID = [(a, b) for a in range(150) for b in (a + 1, a + 15, a + 16 * (a % 2)) if b < 150]
MIRRORED = _GRID + [(150 + b, 150 + a) for a, b in _GRID]


@pytest.mark.parametrize("edges", [TWINS, EQUALLY_STRONG, OPPOSITE_STARS, [(0, 1), (1, 0)]])
@pytest.mark.parametrize("place", ["memory", "jobs"])
def test_a_tie_gives_kleinbergs_limit(edges, place):
    result = run("hits", edges, place)
    assert result.report["unique"] is False
    assert distance(result, hits_of(edges)[0]) < 1e-5


def test_restarts_do_not_shift_a_tie(limits):
    limits(recurrence, MAX_VECTORS=6)
    assert distance(run("hits", MIRRORED, tol=1e-9), hits_of(MIRRORED)[0]) < 1e-5


def ring_beside_a_stronger_loop(size):
    ring = np.column_stack([np.arange(size), np.roll(np.arange(size), 1), np.ones(size)])
    return np.vstack([ring, [size, size, 1.01]])


@pytest.mark.parametrize("options", [{}, {"runner": "inline", "partitions": 2}])
def test_a_small_part_that_is_the_strongest_has_all_the_scores(options):
    result = mrgraph.hits(ring_beside_a_stronger_loop(3000), weighted=True, tol=1e-4, verify=True, **options)
    assert result[3000] == pytest.approx((1, 1), abs=1e-2)


def test_verify_finds_a_stronger_part_that_was_missed(spoil_results):
    of_the_ring = np.append(np.full(3000, 1 / 3000), 0)
    spoil_results(lambda *_: [of_the_ring, of_the_ring])
    with pytest.raises(mrgraph.MrgraphError, match="'3000' is too low"):
        mrgraph.hits(ring_beside_a_stronger_loop(3000), weighted=True, verify=True)


def test_an_answer_that_is_known_at_once_does_not_wait_for_the_second_start():
    result = mrgraph.hits([(vertex, (vertex + step) % 900) for vertex in range(900) for step in (1, 3)])
    assert np.allclose(list(result.values()), 1 / 900, rtol=1e-9)
    assert len(result.report["rounds"]) < 110
    assert (result.report["residual"] < 1e-12, result.report["unique"]) == (True, None)


def test_parts_that_are_nearly_as_strong_take_few_products():
    """Power steps would need tens of thousands."""
    edges = [(a, b, 1.0001 if a < 30 else 1) for a, b in TWINS]
    result = run("hits", edges, weighted=True, tol=1e-10)
    assert distance(result, hits_of(edges)[0]) < 1e-5
    assert len(result.report["rounds"]) < 300


@pytest.mark.parametrize("place", ["memory", "jobs"])
def test_cycles_that_are_cut_short(place, limits):
    limits(recurrence, MAX_VECTORS=5)
    assert distance(run("hits", SHAPES["dense"], place, tol=1e-9), hits_of(SHAPES["dense"])[0]) < 1e-8


@pytest.mark.parametrize("rounds", [1, 2, 5])
def test_a_run_that_is_stopped_has_scores_that_sum_to_1(rounds):
    result = unconverged(mrgraph.hits, local_edges(4), max_rounds=rounds)
    assert (result.converged, result.report["unique"]) == (False, None)
    assert np.sum(list(result.values()), axis=0) == pytest.approx([1, 1])


def test_the_result_does_not_depend_on_the_threads():
    edges = np.random.default_rng(0).integers(0, 50_000, (400_000, 2)) ** 2 // 50_000
    assert mrgraph.hits(edges, threads=1).to_dict() == mrgraph.hits(edges, threads=3).to_dict()


def test_messages_have_few_bits_and_cost_no_round(limits):
    limits(precision, FEW_VALUES=0)
    edges = np.random.default_rng(0).integers(3000, size=(60_000, 2))
    result = mrgraph.hits(edges, runner="inline", partitions=2, order="input", verify=True)
    rounds = result.report["rounds"]
    assert sum(record["shuffle_bytes"] for record in rounds) < 6.5 * sum(record["messages"] for record in rounds)
    assert len(rounds) == len(mrgraph.hits(edges).report["rounds"])


@pytest.mark.parametrize(("size", "few_values", "slower"), [(30, precision.FEW_VALUES, 1.05), (300, 0, 1.5)])
def test_rounding_slows_a_near_tie_little(size, few_values, slower, limits):
    limits(precision, FEW_VALUES=few_values)
    one = random_edges(size, 3 * size, 4)
    edges = [(a, b, 1.0001) for a, b in one] + [(size + a, size + b, 1) for a, b in one]
    as_jobs = mrgraph.hits(edges, weighted=True, runner="inline", partitions=2, order="degree").report
    assert as_jobs["rounds"][0]["messages"] > size / 2
    assert len(as_jobs["rounds"]) <= slower * len(mrgraph.hits(edges, weighted=True).report["rounds"])


def test_a_cycles_first_hubs_are_written_once():
    size = 20_000
    ring = [(vertex, (vertex + step) % size) for vertex in range(size) for step in (1, 3)]
    result = unconverged(mrgraph.hits, ring, runner="inline", partitions=2, order="input", max_rounds=2)
    pair_of_doubles = 16
    assert result.report["rounds"][1]["written_bytes"] / size == pytest.approx(pair_of_doubles, rel=0.05)


@pytest.mark.parametrize("options", [{}, {"runner": "inline", "partitions": 2, "order": "input"}])
def test_a_run_resumes_from_a_cycles_first_hubs(options, tmp_path):
    edges = local_edges(4)
    unconverged(mrgraph.hits, edges, work_dir=tmp_path, max_rounds=2, **options)
    assert mrgraph.hits(edges, work_dir=tmp_path, **options).to_dict() == mrgraph.hits(edges, **options).to_dict()
