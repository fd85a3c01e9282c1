"""The list of added edges that each pass sorts further."""

from collections import Counter

import numpy as np
import pytest

from mrgraph.algorithms.pagerank.one_machine import EdgeLog
from mrgraph.graph.edges import Edges


@pytest.mark.parametrize("count", [1, 5, 10_007])
def test_each_pass_over_the_log_is_right_and_sorts_it_further(count):
    rng = np.random.default_rng(0)
    first = Edges(*rng.integers(0, 5000, (2, count), np.uint32), rng.random(count))
    log, sent, jumps = EdgeLog(Edges.joined([first]), 5000, buffers=16), rng.random(5000), []
    for _ in range(6):
        jumps.append(np.abs(np.diff(log.edges.sources.astype(int))).sum())
        np.testing.assert_allclose(
            log.multiply(sent), np.bincount(first.targets, first.weights * sent[first.sources], 5000)
        )
    assert Counter(zip(*log.edges, strict=True)) == Counter(zip(*first, strict=True))
    if count > 1000:
        assert jumps[0] > 2 * jumps[1] > 4 * jumps[2] > 6 * jumps[3]
