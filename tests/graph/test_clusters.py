from collections import Counter

import numpy as np
import pytest

from helpers import local_edges, with_peak_bytes
from mrgraph.graph import clusters, lists, scratch
from mrgraph.graph.edges import Edges
from mrgraph.graph.lists import GraphLists, list_batches


def as_edges(pairs):
    return Edges(*np.array(pairs, np.uint32).T.copy())


def on_disk(edges):
    size = int(max(edges.sources.max(), edges.targets.max())) + 1
    return GraphLists(list_batches(0, size, lambda: [edges], lambda: [edges]))


def test_batches_are_small_and_hold_every_edge_at_both_ends(limits):
    limits(lists, BATCH_ENTRIES=50)
    pairs = [(i % 90, 7) for i in range(400)] + [(3, i) for i in range(200)] + [(i, i + 1) for i in range(300, 320)]
    chunks = [as_edges(pairs[start : start + 10]) for start in range(0, len(pairs), 10)]
    ending, starting, covered = Counter(), Counter(), set()
    for batch in list_batches(0, 330, lambda: chunks, lambda: chunks):
        assert max(len(batch.incoming.targets), len(batch.outgoing.targets)) < 60
        covered.update(range(330)[batch.rows])
        ending.update(zip(*(ends.tolist() for ends in batch.in_edges()[:2]), strict=True))
        turned = batch._replace(incoming=batch.outgoing).in_edges()
        starting.update(zip(turned.targets.tolist(), turned.sources.tolist(), strict=True))
    assert ending == starting == Counter(pairs)
    assert covered == set(range(330))


@pytest.mark.parametrize("partitions", [2, 7])
def test_clusters_stay_whole_in_even_partitions(partitions, limits):
    limits(clusters, SMALL=100)
    limits(lists, BATCH_ENTRIES=2000)
    edges = as_edges(local_edges(100))
    ids, bounds = clusters.by_passes(on_disk(edges), partitions)
    assert sorted(ids.tolist()) == list(range(3000))
    sources, targets = (np.searchsorted(bounds, ids[ends], "right") for ends in edges[:2])
    assert np.mean(sources != targets) < 0.03  # the links between clusters are 2.6% of the edges
    assert np.bincount(targets).max() < 1.1 * edges.size / partitions


def test_a_border_pass_takes_a_vertex_to_its_neighbours(limits):
    edges = as_edges(local_edges(21))

    def cut(border_passes):
        limits(clusters, BORDER_PASSES=border_passes)
        ids, bounds = clusters.by_passes(on_disk(edges), 4)
        return np.count_nonzero(np.diff([np.searchsorted(bounds, ids[ends], "right") for ends in edges[:2]], axis=0))

    assert cut(2) < cut(0)


@pytest.mark.parametrize("shape", ["pairs", "path"])
def test_no_more_than_its_bytes_for_each_vertex_are_held(shape, limits):
    limits(clusters, _STRETCH=1 << 11, _BINS=1 << 11, SMALL=1 << 11)
    limits(lists, BATCH_ENTRIES=1 << 13)
    limits(scratch, _IN_MEMORY_BYTES=1)
    ids = np.random.default_rng(0).permutation(size := 300_000).astype(np.uint32)
    graph = on_disk(Edges(ids[:-1], ids[1:]).take(slice(None, None, 2 if shape == "pairs" else 1)))
    found, peak = with_peak_bytes(clusters.by_passes, graph, 8, may_give_up=False)
    assert found
    assert 16 * size < peak < clusters.BYTES_A_VERTEX * size
