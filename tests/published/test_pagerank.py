"""PageRank as LDBC Graphalytics, Bespin and Cloud9 published it. These skip without ../shared."""

import math

import numpy as np
import pytest

import mrgraph
from helpers import (
    as_stored,
    distance,
    published_grid,
    shared,
)


def published(name, name_column=0):
    rows = [line.split() for line in shared(f"data/{name}").read_text().splitlines()]
    return {row[name_column]: float(row[1 - name_column]) for row in rows if len(row) == 2 and row[0][-1].isdigit()}


@published_grid
@pytest.mark.parametrize(
    ("graph", "answer", "steps"),
    [
        ("example/example-directed-input", "example/example-directed-PR", 2),
        ("example/example-undirected-input", "example/example-undirected-PR", 2),
        ("pr/dir-input", "pr/dir-output", 14),
        ("pr/undir-input", "pr/undir-output", 26),
    ],
)
def test_ldbc(graph, answer, steps, runner, strategy):
    options = {"runner": runner, "strategy": strategy, "partitions": 2, "format": "adjacency", "iterations": steps}
    ranks = mrgraph.pagerank(shared(f"data/ldbc/{graph}"), **options)
    assert ranks.to_dict() == pytest.approx(published(f"ldbc/{answer}"), rel=1e-4)


@published_grid
@pytest.mark.parametrize(
    ("graph", "answer", "steps"),
    [
        ("bespin/p2p-Gnutella08-adj.txt", "bespin/expected-pagerank-top20.tsv", 15),
        ("cloud9/sample-large.txt", "cloud9/expected-large-top10.tsv", 10),
    ],
)
def test_published_tops(graph, answer, steps, runner, strategy):
    expected = published(answer)
    options = {"runner": runner, "strategy": strategy, "format": "adjacency", "iterations": steps, "top": len(expected)}
    ranks = mrgraph.pagerank(shared(f"data/{graph}"), **options)
    assert list(ranks) == list(expected)
    assert [math.log(rank) for rank in ranks.values()] == pytest.approx(list(expected.values()), abs=2e-5)


@published_grid
@pytest.mark.parametrize("size", [pytest.param("small", marks=pytest.mark.slow), "large"])
def test_cloud9_converged(size, runner, strategy):
    options = {"runner": runner, "strategy": strategy, "partitions": 2, "format": "adjacency", "tol": 1e-7}
    ranks = mrgraph.pagerank(shared(f"data/cloud9/sample-{size}.txt"), **options)
    assert distance(ranks, published(f"cloud9/sample-{size}.pagerank.txt", name_column=1)) < 1.5e-7


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "values", "rounds", "jobs"), [("cnr-2000.tsv.gz", 6000, 7, 15), ("email-Enron.txt.gz", 18_000, 14, 21)]
)
def test_a_real_graph_with_random_ids_from_text(name, values, rounds, jobs, tmp_path):
    pairs = np.loadtxt(shared(f"data/graphs/{name}"), int)
    np.savetxt(text := tmp_path / "g.tsv", np.random.default_rng(0).permutation(pairs.max() + 1)[pairs], "%d")
    ranks = as_stored(mrgraph.pagerank, text, partitions=8)
    assert ranks.report["rounds"][-1]["messages"] <= values
    assert len(ranks.report["rounds"]) <= rounds
    assert ranks.report["jobs"] <= jobs
    assert distance(ranks, mrgraph.pagerank(text, tol=1e-10)) < 1e-6
