"""Checkpoints of version 8 resume, and so does `hits` of version 7. Neither archive is ever made again."""

import json
import zipfile

import pytest

import mrgraph
from helpers import ROOT, distance, exact_pagerank
from mrgraph.algorithms import scc
from structure import checked_modularity, cores_of, harmonic_of, hits_of, scc_of

JOBS = {"runner": "inline", "partitions": 2, "order": "input"}
# Each archive has a work dir for each of its runs, and as NAME.json that run's edges.


@pytest.fixture
def resumed(tmp_path):
    def resume(archive, run, function, **options):
        """Return the stored state, the edges and the result."""
        with zipfile.ZipFile(ROOT / "tests/stored" / archive) as files:
            files.extractall(tmp_path)
        saved = json.loads((tmp_path / run / "mrgraph-checkpoint.json").read_text())
        edges = [*map(tuple, json.loads((tmp_path / f"{run}.json").read_text()))]
        result = function(edges, work_dir=tmp_path / run, **JOBS | options)
        assert (result.report["rounds"][: len(saved["rounds"])], result.converged) == (saved["rounds"], True)
        return saved["state"], edges, result

    return resume


def test_pagerank_with_a_seam_and_a_base(resumed):
    state, edges, ranks = resumed("version-8.zip", "pagerank", mrgraph.pagerank, tol=1e-11, order="cluster")
    assert state["files"].keys() >= {"seam", "base", "correction-1"}
    assert distance(ranks, exact_pagerank(edges)) < 1e-11


def test_harmonic_with_patches(resumed):
    state, edges, values = resumed("version-8.zip", "harmonic", mrgraph.harmonic)
    assert state["files"]["balls"]["earlier"]
    assert values.to_dict() == pytest.approx(harmonic_of(edges, ()))


@pytest.mark.parametrize(("name", "expected"), [("cores", cores_of), ("scc", scc_of)])
def test_a_shortcut_that_has_been_left(name, expected, resumed, limits):
    limits(scc, MAX_BORDER=100)
    state, edges, result = resumed("version-8.zip", name, getattr(mrgraph, name))
    assert state["aggregates"]["pace"]["move"] == "follow"
    assert result.to_dict() == expected(edges, ())


def test_leiden_before_it_thins(resumed):
    state, edges, result = resumed("version-8.zip", "communities", mrgraph.communities)
    assert state["aggregates"]["kept"] < 1
    assert checked_modularity(result, edges, ()) > 0.2


@pytest.mark.parametrize(
    ("archive", "run", "move"),
    [
        ("version-8.zip", "hits", "authority"),
        ("version-7-hits.zip", "staged", "begin"),
        ("version-7-hits.zip", "midway", "authority"),
    ],
)
def test_hits(archive, run, move, resumed):
    state, edges, scores = resumed(archive, run, mrgraph.hits)
    expected, is_unique = hits_of(edges, ())
    assert (state["aggregates"]["move"], scores.report["unique"]) == (move, is_unique)
    assert sum(abs(row.authority - expected[name][0]) for name, row in scores.items()) < 1e-5
