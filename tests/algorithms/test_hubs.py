"""Hubs delegate their edges (model/mirrors.py). Here a few cut edges make one, and the answers must stay the same."""

import numpy as np
import pytest

import mrgraph
from helpers import local_edges, random_edges, unconverged, write_edges
from mrgraph.algorithms import triangles
from mrgraph.algorithms.communities import partitioned
from mrgraph.model import mirrors
from mrgraph.model.mirrors import Neighbourhood
from structure import SHAPES, by_tasks, check, checked_modularity, igraphs_modularity, options_of, planted, run

WITH_MIRRORS = pytest.mark.parametrize("name", ["cores", "triangles", "communities", "label-propagation"])
HOW = {"runner": "inline", "partitions": 3, "order": "input", "vertices": None}


def skewed(seed):
    """Its degrees vary widely at both ends, and its hubs are in all partitions."""
    ids = np.random.default_rng(seed).permutation(150).tolist()
    return [(ids[a**3 // 150**2], ids[b**2 // 150]) for a, b in random_edges(150, 700, seed)]


@pytest.fixture
def held(monkeypatch):
    """Each neighbourhood that is built."""
    built, of = [], Neighbourhood.of
    monkeypatch.setattr(Neighbourhood, "of", lambda *how, **more: built.append(of(*how, **more)) or built[-1])
    return built


@WITH_MIRRORS
@pytest.mark.parametrize(
    ("edges", "most"),
    [(skewed(0), 5), (skewed(1), 15), (SHAPES["stars"], 4), (SHAPES["repeats"], 2), (SHAPES["dense"], 0)],
    ids=["many hubs", "few hubs", "stars", "repeats", "only hubs"],
)
def test_the_answer_is_the_same(name, edges, most, limits, held):
    limits(mirrors, MAX_CUT_EDGES=most)
    command, options = options_of(name)
    check(name, run(command, edges, **HOW, **options), edges)
    assert all(len(near.hubs) for near in held)


@WITH_MIRRORS
@pytest.mark.parametrize("source", ["text", "prepared"])
def test_tasks_that_find_a_hub_stage_again_and_hold_few_of_its_edges(name, source, tmp_path, limits, held):
    limits(mirrors, MAX_CUT_EDGES=100)
    edges = [*((leaf, 0) for leaf in range(1, 900, 2)), *((0, leaf) for leaf in range(1, 900, 3))]
    edges += [(leaf, leaf + 1) for leaf in range(1, 899)]
    command, options = options_of(name)
    if source == "text":
        result = by_tasks(command, edges, tmp_path, order="input", **options)
    else:
        mrgraph.prepare(edges, tmp_path / "graph", partitions=3, order="input")
        result = getattr(mrgraph, command)(f"file://{tmp_path}/graph", runner="inline", partitions=3, **options)
    check(name, result, edges)
    [of_the_hub] = [near for near in held if len(near.own_hubs)]
    assert of_the_hub.mirrors.tolist() == [of_the_hub.size]  # That is the next vertex of the chain.
    assert all(len(near.mirrors) <= 3 for near in held)


def test_lists_of_hubs_that_are_sent_over_several_rounds(limits):
    limits(mirrors, MAX_CUT_EDGES=12)
    limits(triangles, MAX_ENTRIES=200)
    result = run("triangles", skewed(2), **HOW)
    check("triangles", result, skewed(2))
    assert len(result.report["rounds"]) > 3


def test_a_step_of_label_propagation_is_three_rounds_and_resumes_in_each(tmp_path, limits):
    limits(mirrors, MAX_CUT_EDGES=12)
    options = {**HOW, **options_of("label-propagation")[1], "work_dir": tmp_path}
    for rounds in (1, 3, 5):
        assert not unconverged(mrgraph.communities, skewed(3), max_rounds=rounds, **options).converged
    result = mrgraph.communities(skewed(3), **options)
    check("label-propagation", result, skewed(3))
    assert [record.get("midway") for record in result.report["rounds"]] == [True, True, None] * 3


def test_leiden_counts_the_weights_that_hubs_delegate(limits):
    limits(mirrors, MAX_CUT_EDGES=10)
    edges = local_edges(12, weighted=True)
    edges += [(hub, leaf, leaf % 3) for hub in (0, 50) for leaf in range(100)]
    result = run("communities", edges, weighted=True, **HOW)
    assert checked_modularity(result, edges, ()) >= 0.99 * igraphs_modularity(edges)


def test_a_hub_delegates_on_every_level_of_leiden(tmp_path, limits, held):
    limits(mirrors, MAX_CUT_EDGES=100)
    limits(partitioned, MAX_CLUSTER_GRAPH=500, MOST_THINNING=1, MAX_ITERATIONS=2)
    edges = [*((leaf, 0) for leaf in range(200, 1000)), *planted(4, 50, 4, 1)]
    result = mrgraph.communities(write_edges(tmp_path / "g.tsv", edges), **HOW)
    assert checked_modularity(result, edges, ()) >= 0.95 * igraphs_modularity(edges)
    of_the_hub = [near for near in held if len(near.own_hubs)]
    assert len(of_the_hub) > 2
    assert all(np.all(near.entries_of(near.own_hubs).targets < near.size) for near in of_the_hub)
