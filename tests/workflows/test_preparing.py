"""Prepared graphs: made in memory, stored, and used."""

import json

import numpy as np
import pytest

import mrgraph
from helpers import contents, distance, exact_pagerank, mrgraph_cli, slow_edges, write_edges
from mrgraph.graph.prepared import MANIFEST


def test_cluster_order_finds_planted_clusters_and_helps_the_papers_strategies(tmp_path):
    rng = np.random.default_rng(0)
    sources = rng.integers(0, 2000, 20_000)
    edges = rng.permutation(2000)[np.column_stack([sources, sources // 50 * 50 + rng.integers(0, 50, len(sources))])]
    cuts = {order: mrgraph.prepare(edges, tmp_path / order, order=order)["cut_edges"] for order in ("input", "cluster")}
    assert cuts["cluster"] < 0.05 * len(edges) < 0.7 * len(edges) < cuts["input"]
    plain, ordered = (mrgraph.pagerank(tmp_path / order, strategy="rrsp", iterations=1) for order in cuts)
    assert distance(plain, ordered) < 1e-14
    assert ordered.report["rounds"][0]["messages"] < 0.35 * plain.report["rounds"][0]["messages"]


def test_a_prepared_graph_can_be_cut_again_and_replaced(tmp_path):
    run = mrgraph_cli("prepare", write_edges(tmp_path / "g.txt", slow_edges()), "-o", tmp_path / "g", "--partitions", 5)
    assert all(words in run.stderr for words in ("cut", "values per round", "near share"))
    ranks = mrgraph.pagerank(tmp_path / "g", runner="inline", partitions=2)
    assert ranks.report["partitions"] == 2
    assert distance(ranks, exact_pagerank(slow_edges())) < 1e-6
    mrgraph.prepare(tmp_path / "g", tmp_path / "g", partitions=3, order="degree")
    assert len(list((tmp_path / "g").iterdir())) == 1 + 3
    assert contents(tmp_path / "g") == contents(tmp_path / "g.txt")


def test_what_cannot_be_right_is_refused(tmp_path):
    graph = tmp_path / "g"
    mrgraph.prepare(slow_edges(), graph)
    with pytest.raises(mrgraph.InputError, match="not with --undirected"):
        mrgraph.pagerank(graph, undirected=True)
    with pytest.raises(mrgraph.InputError, match="is not a prepared graph"):
        mrgraph.prepare(slow_edges(), tmp_path)
    part = next(graph.glob("graph-*"))
    part.write_bytes(part.read_bytes()[:-200])
    with pytest.raises(mrgraph.InputError, match="cut short"):
        mrgraph.pagerank(graph)
    (graph / MANIFEST).write_text(json.dumps({"version": 99}))
    with pytest.raises(mrgraph.InputError, match="format 99"):
        mrgraph.pagerank(graph)
