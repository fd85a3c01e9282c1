"""Runs on a graph that the driver never holds. The jobs are those of a cluster, under `inline`."""

import os
import resource

import numpy as np
import pytest

import mrgraph
from helpers import STRATEGIES, as_stored, distance, local_edges, random_edges, write_edges
from mrgraph import arrays
from mrgraph.graph.names import Names
from mrgraph.graph.prepared import find_in_file

EDGES = random_edges(300, 330, 0, weighted=True)


@pytest.fixture
def text(tmp_path):
    return write_edges(tmp_path / "g.tsv", EDGES)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_every_strategy_from_text(strategy, text):
    options = {"iterations": 2, "weighted": True, "seeds": {str(EDGES[0][0]): 1, str(EDGES[9][1]): 2}}
    assert (
        distance(as_stored(mrgraph.pagerank, text, strategy=strategy, **options), mrgraph.pagerank(text, **options))
        < 1e-14
    )


@pytest.mark.parametrize("strategy", ["packed", "rrsp-irs", "gimv"])
@pytest.mark.parametrize("reading", [{"order": "input"}, {"weighted": True, "dedupe": True, "order": "cluster"}])
def test_building_and_staging_are_one_job_where_no_name_is_looked_up(strategy, reading, tmp_path):
    text = write_edges(tmp_path / "g.tsv", local_edges(8, weighted=True))
    ranks = as_stored(mrgraph.pagerank, text, strategy=strategy, iterations=2, **reading)
    held = mrgraph.pagerank(text, iterations=2, **reading)
    assert distance(ranks, held) < 1e-14
    assert [ranks.report[name] for name in ("edges", "order")] == [held.report["edges"], reading["order"]]
    assert ranks.report["jobs"] == 3 + (4 if strategy == "gimv" else 2) + 1


def test_components_paths_and_a_warm_start_from_a_graph_in_cluster_order(text, tmp_path):
    mrgraph.prepare(text, graph := tmp_path / "g", partitions=5, order="cluster", weighted=True)
    assert list(as_stored(mrgraph.components, graph).items()) == list(mrgraph.components(text).items())
    assert as_stored(mrgraph.sssp, graph, EDGES[0][0]) == mrgraph.sssp(text, EDGES[0][0])
    warm = as_stored(mrgraph.pagerank, graph, warm_start=mrgraph.pagerank(graph, tol=1e-12).to_dict())
    assert len(warm.report["rounds"]) == 1
    with pytest.raises(mrgraph.InputError, match="not in the graph: 'nowhere'"):
        as_stored(mrgraph.bfs, graph, "nowhere")


def test_more_partitions_than_a_process_may_open_files(tmp_path):
    mrgraph.prepare(EDGES, graph := tmp_path / "g", partitions=150)
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (len(os.listdir("/dev/fd")) + 80, limits[1]))
    try:
        stored, held = as_stored(mrgraph.pagerank, graph, iterations=1).to_dict(), mrgraph.pagerank(graph, iterations=1)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert distance(stored, held) < 1e-14
    assert list(stored.values()) == sorted(stored.values(), reverse=True)


def test_looking_for_one_name_reads_little_of_a_part_that_lacks_it():
    names, read = Names.of(b"page %d" % index for index in range(200_000)), []
    data = arrays.dumps({"first": np.array([50]), **names.arrays(), "name_index": names.index})
    part = arrays.RangeReader("part", lambda start, length: read.append(length) or data[start : start + length])
    assert find_in_file(part, 50, len(names), Names.of([b"elsewhere"])).tolist() == [-1]
    assert sum(read) < len(data) / 100
    for index in range(0, 200_000, 9973):
        assert find_in_file(part, 50, len(names), Names.of([b"page %d" % index])).tolist() == [50 + index]
