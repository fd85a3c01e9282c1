"""The seam, through the jobs of `packed`."""

import itertools

import numpy as np
import pytest

import mrgraph
from helpers import distance, exact_pagerank, last_vector, local_edges, random_edges, unconverged
from mrgraph.algorithms.pagerank import partitioned, seam

EDGES = local_edges(24)
JOBS = {"runner": "inline", "partitions": 4}


def rounds(result):
    return result.report["rounds"]


@pytest.mark.parametrize(("weighted", "seeds"), [(False, None), (True, {EDGES[-1][0]: 1, EDGES[0][0]: 2})])
def test_it_saves_rounds_and_its_bytes_are_counted(weighted, seeds, limits):
    edges, options = local_edges(24, weighted=weighted), {"weighted": weighted, "seeds": seeds, "tol": 1e-10, **JOBS}
    ranks = mrgraph.pagerank(edges, **options)
    assert 0 < ranks.report["seam_edges"] <= 0.05 * len(edges)
    assert distance(ranks, exact_pagerank(edges, seeds=seeds)) < 1e-10
    limits(seam, SHARE_OF_EDGES=0)
    without = mrgraph.pagerank(edges, **options)
    assert without.report["seam_edges"] == 0
    assert len(rounds(ranks)) < len(rounds(without))

    ours, plain = rounds(ranks)[1], rounds(without)[1]
    assert ours["shuffle_bytes"] >= plain["shuffle_bytes"] + 8 * ours["messages"]  # 4 bytes to each end
    assert ours["side_bytes"] > 12 * ranks.report["seam_edges"] > plain["side_bytes"]


@pytest.mark.parametrize("spoilt", [False, True])
def test_the_bound_holds_after_every_round_whatever_the_corrections(spoilt, tmp_path, limits, monkeypatch):
    limits(partitioned, DEPTH=3)  # so that the ring of history files wraps
    if spoilt:
        monkeypatch.setattr(seam, "corrections", lambda _, residual, __: np.roll(residual, 1))
    exact = exact_pagerank(EDGES)
    for count in range(1, 7):
        ranks = last_vector(mrgraph.pagerank, EDGES, max_rounds=count, tol=1e-13, work_dir=tmp_path, **JOBS)
        assert distance(ranks, exact) <= ranks.report["error_bound"]
    assert ranks.report["jobs"] == 6
    assert ranks.to_dict() == last_vector(mrgraph.pagerank, EDGES, max_rounds=6, tol=1e-13, **JOBS).to_dict()


def test_corrections_solve_the_seam():
    """Two vertices in two partitions, each with one edge to the other: a unit that enters goes round and round."""

    def piece(arriving, leaving):
        def edge(source, target, weight):
            return seam.Edges(np.array([source], np.uint32), np.array([target], np.uint32), np.array([weight]))

        return seam.Piece(1, seam.Piece.empty().inner, edge(arriving, 0, 0.5), edge(0, leaving, 1.0))

    found = seam.corrections([piece(0, 1), piece(1, 0)], np.array([1.0, 0.0]), 0.5)
    assert found == pytest.approx([0.25 / 0.75, 0.5 / 0.75], rel=2e-3)


@pytest.mark.parametrize(
    ("edges", "options"), [(random_edges(500, 5000, 0), {"max_rounds": 2}), (EDGES, {"iterations": 2})]
)
def test_there_is_none_without_locality_or_for_plain_steps(edges, options):
    ranks = last_vector(mrgraph.pagerank, edges, **options, **JOBS)
    assert (ranks.report["seam_edges"], rounds(ranks)[1]["side_bytes"]) == (0, 0)


def test_it_is_cut_down_to_fit_one_task(limits):
    limits(seam, MAX_SIZE=300)
    assert 0 < unconverged(mrgraph.pagerank, EDGES, max_rounds=1, **JOBS).report["seam_edges"] <= 150


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_extreme_weights(scale):
    edges = [(*edge, weight * scale) for edge, weight in zip(EDGES, itertools.cycle([1, 2, 3]))]
    assert distance(mrgraph.pagerank(edges, weighted=True, **JOBS), exact_pagerank(edges)) < 1e-6
