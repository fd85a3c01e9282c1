"""Checkpoints of version 6 resume. version-6.zip is never made again."""

import json
import zipfile

import igraph
import networkx as nx
import pytest

import mrgraph
from helpers import ROOT, distance, exact_pagerank

AS_JOBS = {"runner": "inline", "partitions": 2, "order": "input"}


@pytest.fixture
def stored(tmp_path):
    with zipfile.ZipFile(ROOT / "tests/stored/version-6.zip") as archive:
        archive.extractall(tmp_path)
    return tmp_path


def saved_in(work_dir):
    fields = json.loads((work_dir / "mrgraph-checkpoint.json").read_text())
    assert fields["version"] == 6
    return fields


def edges_in(folder):
    return [tuple(line.split()) for line in (folder / "edges.tsv").read_text().splitlines()]


def test_a_run_with_a_page_of_earlier_rounds(stored):
    """It was stopped after 130 rounds."""
    [page] = (stored / "pages").glob("mrgraph-rounds-*.json")
    rounds = json.loads(page.read_text())["rounds"] + saved_in(stored / "pages")["rounds"]
    ranks = mrgraph.pagerank(stored / "edges.tsv", iterations=250, work_dir=stored / "pages")
    assert len(ranks.report["rounds"]) == 250
    assert ranks.report["rounds"][:130] == rounds
    assert distance(ranks, exact_pagerank(edges_in(stored))) < 1e-12


@pytest.mark.parametrize(("run", "options"), [("hits-memory", {}), ("hits-jobs", AS_JOBS)])
def test_hits(run, options, stored):
    rounds = saved_in(stored / run)["rounds"]
    scores = mrgraph.hits(stored / "edges.tsv", work_dir=stored / run, **options)
    _, authorities = nx.hits(nx.MultiDiGraph(edges_in(stored)), tol=1e-12)
    assert scores.report["rounds"][: len(rounds)] == rounds
    assert {name: row.authority for name, row in scores.items()} == pytest.approx(authorities, abs=1e-5)


def test_harmonic_in_its_search_from_the_candidates(stored):
    stars = [(leaf, leaf % 7 if leaf % 3 else 0) for leaf in range(7, 8300)] + [(1, 0), (2, 1)]
    saved = saved_in(stored / "harmonic-top")
    assert saved["state"]["aggregates"]["search"]["move"] == "spread"
    top = mrgraph.harmonic(stars, top=3, registers=16, work_dir=stored / "harmonic-top", **AS_JOBS)
    exact = igraph.Graph(stars, directed=True).harmonic_centrality(range(7), "in", normalized=False)
    assert top.report["rounds"][: len(saved["rounds"])] == saved["rounds"]
    assert list(top.values()) == pytest.approx(sorted(exact, reverse=True)[:3])
