"""Triangles and clustering, against NetworkX and LDBC's definition."""

import networkx as nx
import pytest

import mrgraph
from helpers import random_edges
from mrgraph.algorithms import triangles
from structure import SHAPES, every_place, every_shape, ldbc_triangles_of, run, simple, triangles_of


@every_shape
@every_place
def test_shapes(shape, place):
    result = run("triangles", SHAPES[shape], place)
    assert result.to_dict() == triangles_of(SHAPES[shape])
    assert len(result.report["rounds"]) <= 3


@every_shape
@pytest.mark.parametrize("place", ["memory", "jobs"])
def test_ldbcs_coefficient_counts_directed_edges(shape, place):
    assert run("triangles", SHAPES[shape], place, clustering="ldbc").to_dict() == ldbc_triangles_of(SHAPES[shape])


def test_a_work_dir_serves_either_coefficient(tmp_path):
    edges = [(0, 1), (1, 2), (2, 0)]
    found = [mrgraph.triangles(edges, clustering=kind, work_dir=tmp_path)[0] for kind in ("undirected", "ldbc")]
    assert found == [(1, 1), (1, 0.5)]


def test_an_undirected_graph_has_the_usual_coefficient():
    found = run("triangles", SHAPES["dense"], undirected=True, clustering="ldbc")
    assert {name: row.clustering for name, row in found.items()} == pytest.approx(
        nx.clustering(simple(SHAPES["dense"]))
    )


def test_lists_that_do_not_fit_are_sent_over_more_rounds(limits):
    edges = random_edges(150, 2500, 0)
    at_once = run("triangles", edges, "unordered").report["rounds"]
    limits(triangles, MAX_ENTRIES=400)
    result = run("triangles", edges, "unordered")
    assert result.to_dict() == triangles_of(edges)
    assert len(result.report["rounds"]) > 6
    assert max(r["messages"] for r in result.report["rounds"]) < max(r["messages"] for r in at_once) / 2


def test_a_hub_sends_and_gets_no_long_list():
    """It is in every triangle of a wheel, and gets one credit from each other partition."""
    edges = [edge for leaf in range(1, 3000) for edge in ((0, leaf), (leaf, leaf + 1))]
    result = run("triangles", edges, "unordered")
    assert result[0].triangles == 2998
    assert sum(record["messages"] for record in result.report["rounds"][1:]) < 50
