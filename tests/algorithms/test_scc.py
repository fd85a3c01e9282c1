"""Strong components, against NetworkX."""

import itertools

import numpy as np
import pytest

import mrgraph
from helpers import local_edges, random_edges
from mrgraph.algorithms import scc
from structure import SHAPES, every_place, every_shape, run, scc_of, shuffled


@every_shape
@every_place
def test_shapes(shape, place):
    result = run("scc", SHAPES[shape], place)
    assert result.to_dict() == scc_of(SHAPES[shape])
    assert len(result.report["rounds"]) == 1


def test_a_ring_that_is_deeper_than_any_stack():
    names = np.random.default_rng(0).permutation(100_000)
    assert set(mrgraph.scc((names, np.roll(names, 1))).values()) == {0}


def test_the_coordinator_gets_only_what_lies_between_two_borders():
    edges = local_edges(40)
    [record] = run("scc", edges, "jobs").report["rounds"]
    assert 0 < record["messages"] < 40


CYCLES_IN_A_ROW = [edge for i in range(0, 30, 2) for edge in ((i, i + 1), (i + 1, i), (i + 1, (i + 17) % 31))]


@pytest.mark.parametrize("most", [0, 60])
@pytest.mark.parametrize(
    "edges", [SHAPES["ring"], CYCLES_IN_A_ROW, *(random_edges(60, 90 + 20 * i, i) for i in range(4))]
)
def test_a_border_that_does_not_fit_takes_more_rounds(edges, most, limits, monkeypatch):
    sizes, coordinate = [], scc.BorderJoin.coordinate

    def watched(method, states, number, phase):
        sizes.append(phase.border * (phase.move == "join"))
        return coordinate(method, states, number, phase)

    limits(scc, MAX_BORDER=most)
    monkeypatch.setattr(scc.BorderJoin, "coordinate", watched)
    result = run("scc", edges, "unordered")
    assert result.to_dict() == scc_of(edges)
    assert len(result.report["rounds"]) > 2
    assert max(sizes) <= most


def test_names_in_the_order_of_the_edges_do_not_slow_the_splitting(limits):
    limits(scc, MAX_BORDER=0)
    edges = [*itertools.combinations(range(40), 2)]
    assert len(run("scc", edges, "unordered").report["rounds"]) <= 6


@pytest.mark.parametrize("ends", [(0, 1), (0, 499), (300, 1)], ids=["through the giant", "out of it", "into it"])
def test_a_chain_does_not_cost_a_round_for_each_vertex(ends, limits):
    limits(scc, MAX_BORDER=1500)
    edges = shuffled(random_edges(300, 2400, 0) + list(itertools.pairwise([ends[0], *range(300, 500), ends[1]])))
    result = run("scc", edges, "unordered", partitions=2)
    assert result.to_dict() == scc_of(edges)
    assert 5 < len(result.report["rounds"]) < 20
