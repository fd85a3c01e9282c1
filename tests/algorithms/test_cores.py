"""Core numbers, against NetworkX."""

import pytest

from helpers import random_edges
from mrgraph.model import mirrors, shortcuts
from structure import SHAPES, cores_of, every_place, every_shape, run, shuffled


@every_shape
@every_place
def test_shapes(shape, place):
    result = run("cores", SHAPES[shape], place)
    assert result.to_dict() == cores_of(SHAPES[shape])
    assert list(result.values()) == sorted(result.values(), reverse=True)


@pytest.mark.parametrize("place", ["memory", "unordered"])
def test_a_graph_with_many_levels(place):
    edges = [(a * a // 3000, b * b * b // 9_000_000) for a, b in random_edges(3000, 12_000, 0)]
    assert len(set(cores_of(edges).values())) >= 8
    assert run("cores", edges, place).to_dict() == cores_of(edges)


def test_estimates_that_can_lower_nobody_are_not_sent():
    assert len(run("cores", SHAPES["clique"], "unordered").report["rounds"]) == 1


TAIL = [(vertex - 1, vertex) for vertex in range(100, 400)]
BAND = [(vertex - step, vertex) for vertex in range(100, 400) for step in (1, 2, 3)]


@pytest.mark.parametrize(("chain", "hub_from"), [(TAIL, mirrors.MAX_CUT_EDGES), (BAND, 12)])
def test_a_chain_does_not_cost_a_round_for_each_vertex(chain, hub_from, limits):
    limits(mirrors, MAX_CUT_EDGES=hub_from)
    edges = shuffled(random_edges(100, 900, 0) + chain)
    result = run("cores", edges, "unordered", partitions=3)
    assert result.to_dict() == cores_of(edges)
    assert len(result.report["rounds"]) < 20


def test_a_shortcut_that_does_not_fit_is_tried_ever_less_often(limits):
    limits(shortcuts, MAX_EDGES=30)
    edges = shuffled(random_edges(100, 900, 0) + TAIL[:60])
    result = run("cores", edges, "unordered", partitions=2)
    assert result.to_dict() == cores_of(edges)
    with_a_piece = [
        record["written_bytes"] > 1.2 * result.report["rounds"][-1]["written_bytes"]
        for record in result.report["rounds"][5:]
    ]
    assert 1 <= sum(with_a_piece) <= 3 < len(with_a_piece) / 4
