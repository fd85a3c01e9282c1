"""Core numbers, against NetworkX."""

import pytest

from helpers import random_edges
from structure import SHAPES, cores_of, every_place, every_shape, run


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
