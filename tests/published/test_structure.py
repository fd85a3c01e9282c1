"""LDBC Graphalytics' CDLP and LCC, and igraph's answers on public graphs. These skip without ../shared."""

import random

import igraph
import numpy as np
import pytest

import mrgraph
from helpers import shared

LDBC = [
    (f"example/example-{kind}.e", f"example/example-{kind}-{{name}}", {"undirected": kind == "undirected"}, 2)
    for kind in ("directed", "undirected")
] + [(f"{{folder}}/{kind}-input", f"{{folder}}/{kind}-output", {"format": "adjacency"}, 5) for kind in ("dir", "undir")]


@pytest.mark.parametrize("runner", ["memory", "inline"])
@pytest.mark.parametrize("name", ["CDLP", "LCC"])
@pytest.mark.parametrize(("graph", "answer", "options", "steps"), LDBC)
def test_ldbc(graph, answer, options, steps, name, runner):
    graph, answer = (shared("data/ldbc/" + path.format(name=name, folder=name.lower())) for path in (graph, answer))
    options = options | {"runner": runner, "partitions": 3}
    if name == "CDLP":
        found = mrgraph.communities(graph, method="label-propagation", iterations=steps, **options)
    else:
        found = {
            vertex: row.clustering for vertex, row in mrgraph.triangles(graph, clustering="ldbc", **options).items()
        }
    expected = {vertex: float(value) for vertex, value in map(str.split, answer.read_text().strip().splitlines())}
    assert {vertex: float(value) for vertex, value in found.items()} == pytest.approx(expected, abs=1e-11)


def in_order(result):
    return np.array([result[str(vertex)] for vertex in range(len(result))])


@pytest.mark.slow
def test_a_web_crawl_takes_few_rounds():
    path = shared("data/graphs/cnr-2000.tsv.gz")
    theirs, graph = (
        igraph.Graph(np.loadtxt(path, int), directed=True),
        mrgraph.load(path, runner="inline", partitions=8),
    )
    names = ("scc", "cores", "triangles", "communities")
    scc, cores, triangles, communities = (
        getattr(mrgraph, name)(graph, runner="inline", partitions=8) for name in names
    )
    rounds = [len(result.report["rounds"]) for result in (scc, cores, triangles, communities)]
    assert all(np.less_equal(rounds, [1, 10, 3, 8]))

    membership = np.array(theirs.connected_components("strong").membership)
    assert np.array_equal(in_order(scc).astype(int), np.unique(membership, return_index=True)[1][membership])
    theirs.to_undirected("each")
    assert communities.report["modularity"] == pytest.approx(theirs.modularity(in_order(communities).astype(int)))
    assert communities.report["modularity"] > 0.995 * mrgraph.communities(graph).report["modularity"]
    degrees = np.array(theirs.simplify().degree())
    assert in_order(cores).tolist() == theirs.coreness()
    expected = np.array(theirs.transitivity_local_undirected(mode="zero")) * degrees * (degrees - 1) / 2
    assert np.array_equal(in_order(triangles)[:, 0], expected.round())


@pytest.mark.slow
def test_communities_of_a_social_graph():
    path = shared("data/graphs/email-Enron.txt.gz")
    theirs = igraph.Graph(np.loadtxt(path, int)).simplify()
    random.seed(0)  # igraph draws from this.
    whole, in_jobs = (mrgraph.communities(path, runner=runner, partitions=8).report for runner in ("memory", "inline"))
    assert whole["modularity"] > 0.99 * np.median([theirs.community_leiden("modularity").modularity for _ in range(5)])
    assert in_jobs["modularity"] > 0.98 * whole["modularity"]
