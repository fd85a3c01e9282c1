"""Leiden against NetworkX's modularity and igraph's Leiden, and label propagation against its definition."""

import networkx as nx
import numpy as np
import pytest

import mrgraph
from helpers import local_edges, random_edges
from mrgraph.algorithms.communities import coordinator, leiden, partitioned
from structure import SHAPES, cdlp_of, checked_modularity, every_place, every_shape, igraphs_modularity, planted, run


@every_shape
@every_place
def test_shapes(shape, place):
    edges = SHAPES[shape]
    result = run("communities", edges, place)
    assert checked_modularity(result, edges) >= (igraphs_modularity(edges) if edges else 0) - 0.03
    assert len(result.report["rounds"]) <= 8


@every_place
@pytest.mark.parametrize("resolution", [0, 0.3, 1, 8])
def test_weights_and_resolution(place, resolution):
    edges = local_edges(12, weighted=True)
    result = run("communities", edges, place, weighted=True, resolution=resolution)
    assert checked_modularity(result, edges, resolution=resolution) >= 0.99 * igraphs_modularity(edges, resolution)


@pytest.mark.parametrize(("place", "share"), [("memory", 0.995), ("jobs", 0.98), ("unordered", 0.98)])
def test_it_finds_planted_groups_as_well_as_igraph(place, share):
    edges = planted(30, 60, 4, 2)
    assert checked_modularity(run("communities", edges, place), edges) >= share * igraphs_modularity(edges)


@every_place
def test_a_loop_of_an_undirected_graph_weighs_as_in_networkx(place):
    graph = nx.karate_club_graph()
    graph.add_edges_from([(0, 0), (5, 5)], weight=9)
    result = run("communities", graph, place, weighted=True, vertices=None)
    assert checked_modularity(result, graph.edges(data="weight"), lone=()) > 0.4


def test_the_result_does_not_depend_on_the_threads(limits):
    limits(leiden, _MIN_BATCH=100)
    edges = np.array(planted(300, 100, 4, 3))
    weighted = (*edges.T, np.random.default_rng(0).random(len(edges)))
    one, *others = (mrgraph.communities(weighted, weighted=True, threads=threads) for threads in (1, 2, 7))
    assert all(
        (other.to_dict(), other.report["modularity"]) == (one.to_dict(), one.report["modularity"]) for other in others
    )


@pytest.mark.parametrize(("most", "move"), [(1500, "solve"), pytest.param(0, "settle", marks=pytest.mark.slow)])
def test_clusters_that_do_not_fit_the_coordinator_take_more_levels(most, move, limits, monkeypatch):
    phases, coordinate = [], partitioned.PartitionedLeiden.coordinate

    def watched(method, states, number, phase):
        phases.append(phase)
        if phase.move == "solve":
            assert sum(len(state["piece"]["ids"]) + len(state["piece"]["sources"]) for state in states.values()) <= most
        return coordinate(method, states, number, phase)

    limits(partitioned, MAX_CLUSTER_GRAPH=most, MOST_THINNING=1)
    monkeypatch.setattr(partitioned.PartitionedLeiden, "coordinate", watched)
    edges = [*planted(12, 50, 5, 1), (700, 701)]
    result = run("communities", edges, "unordered", partitions=3)
    assert checked_modularity(result, edges) >= 0.95 * igraphs_modularity(edges)
    assert any(phase.move == move and phase.level > 1 for phase in phases)


def test_clusters_that_fit_once_they_are_thinned_take_no_more_rounds(limits, monkeypatch):
    sizes, listed = [], coordinator.neighbour_lists

    def watched(chunks, size, threads):
        sizes.append(size + sum(edges.size for edges in chunks))
        return listed(chunks, size, threads)

    limits(partitioned, MAX_CLUSTER_GRAPH=3000)
    monkeypatch.setattr(coordinator, "neighbour_lists", watched)
    edges = planted(12, 50, 5, 1)
    result = run("communities", edges, "unordered", partitions=3)
    assert checked_modularity(result, edges) >= 0.98 * igraphs_modularity(edges)
    assert len(sizes) > len(result.report["rounds"]) / 2, "no graph was solved a second time"
    assert max(sizes) <= 3000
    assert len(result.report["rounds"]) <= 2 * partitioned.MAX_ITERATIONS


def test_a_star_is_not_thinned_into_single_leaves(limits):
    limits(partitioned, MAX_CLUSTER_GRAPH=3000)
    star = [(leaf, 0) for leaf in range(1, 2800)]
    result = mrgraph.communities(star, runner="inline", partitions=4, order="input")
    assert set(result.values()) == {0}


def test_a_level_on_which_a_partition_has_nothing(limits):
    limits(partitioned, MAX_CLUSTER_GRAPH=0)
    edges = SHAPES["repeats"]
    checked_modularity(run("communities", edges, "unordered"), edges)


@every_shape
@pytest.mark.parametrize("place", ["memory", "unordered"])
def test_label_propagation(shape, place):
    result = run("communities", SHAPES[shape], place, method="label-propagation", iterations=3)
    assert result.to_dict() == cdlp_of(SHAPES[shape], 3)
    assert len(result.report["rounds"]) == 3


@pytest.mark.parametrize("place", ["memory", "jobs"])
def test_no_step_of_label_propagation(place):
    assert run("communities", [(0, 1)], place, method="label-propagation", iterations=0).to_dict() == {
        0: 0,
        1: 1,
        200: 200,
    }


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "louvain"}, "--method must be one of leiden, label-propagation"),
        ({"resolution": -1}, "--resolution must be 0 or more"),
        ({"resolution": float("nan")}, "--resolution must be 0 or more"),
        ({"method": "label-propagation"}, "needs --iterations K"),
        ({"method": "label-propagation", "iterations": 1, "resolution": 2}, "--resolution is for --method leiden"),
        ({"iterations": 2}, "--iterations is for --method label-propagation"),
    ],
)
def test_options_that_are_refused(options, message):
    with pytest.raises(mrgraph.InputError, match=message):
        mrgraph.communities(random_edges(5, 9, 0), **options)


@every_place
def test_weights_that_overflow_are_refused(place):
    with pytest.raises(mrgraph.InputError, match="the weights add up to"):
        run("communities", [(0, 1, 1e308), (1, 2, 1e308)], place, weighted=True)
