"""--verify, on results that were spoilt on purpose."""

import numpy as np
import pytest

import mrgraph
from helpers import (
    random_edges,
)

PAIRS = [*random_edges(12, 40, 1), (20, 0), (30, 31), (32, 31), (31, 31)]


@pytest.mark.parametrize(
    ("function", "arguments", "spoil", "said"),
    [
        (
            mrgraph.pagerank,
            {},
            lambda x: x + 1e-5 * (np.arange(len(x)) == 0) - 1e-5 * (np.arange(len(x)) == 1),
            "residual",
        ),
        (mrgraph.pagerank, {"iterations": 2}, lambda x: x[::-1], "differs"),
        (mrgraph.components, {}, lambda x: 0 * x, "no path"),  # merges two components, which no edge contradicts
        (mrgraph.components, {}, lambda x: np.arange(len(x), dtype=float), "improved"),
        (mrgraph.bfs, {"source": 0}, lambda x: np.minimum(x, 1), "no path"),
    ],
)
def test_verify_catches_wrong_results(function, arguments, spoil, said, spoil_results):
    spoil_results(lambda values: [spoil(values)])
    with pytest.raises(mrgraph.MrgraphError, match=said):
        function(PAIRS, verify=True, **arguments)
