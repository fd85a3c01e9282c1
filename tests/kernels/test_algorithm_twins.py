"""The kernels that serve one algorithm each, against their portable twins, through the algorithms themselves."""

import pytest

import mrgraph
from helpers import random_edges
from mrgraph.algorithms.harmonic import exact, hyperball
from structure import every_algorithm, options_of


@every_algorithm
@pytest.mark.parametrize("seed", range(2))
def test_both_give_the_same_result(name, seed, limits, use_twins):
    """Leiden's moves are the same to the last tie. Weights are quarters, whose sums are exact in any order."""
    limits(hyperball, EXACT_VERTICES=2000 * seed)
    limits(exact, MOST_WORK=0)
    (command, options), edges = options_of(name), random_edges(1200, 2000 + 4000 * seed, seed, weighted=True)
    options |= {"weighted": bool(seed)} if name in ("hits", "communities") else {}
    options |= {"top": 600} if name == "harmonic" else {}
    compiled = getattr(mrgraph, command)(edges, **options)
    use_twins()
    portable = getattr(mrgraph, command)(edges, **options)
    for vertex, row in compiled.items():
        assert portable[vertex] == (pytest.approx(row, abs=1e-7) if name == "hits" else row)
