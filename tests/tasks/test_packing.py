"""Ids and edges come out of their packed form as they went in."""

from collections import Counter

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mrgraph.graph.edges import Edges
from mrgraph.tasks.prepare.packing import SortedEdges, packed, unpacked, unpacked_edges

IDS = st.one_of(st.integers(0, 300), st.integers(0, 2**32 - 2))


@given(st.lists(st.one_of(st.integers(0, 300), st.integers(0, 2**64 - 1))))
def test_numbers(numbers):
    assert unpacked(packed(np.array(sorted(numbers), np.uint64))).tolist() == sorted(numbers)


@given(st.lists(st.tuples(IDS, IDS, st.floats(0, 9))), IDS, st.booleans())
def test_edges_on_both_sides_of_a_bound(rows, bound, weighted):
    columns = [np.array([row[at] for row in rows], kind) for at, kind in enumerate([np.uint32, np.uint32, float])]
    edges = SortedEdges(Edges(*columns[: 2 + weighted]))
    [start] = edges.starts(np.array([bound]))
    for places, is_above in ((slice(start), False), (slice(start, None), True)):
        found = zip(
            *(column.tolist() for column in unpacked_edges(edges.packed(places)).arrays().values()), strict=True
        )
        assert Counter(found) == Counter(row[: 2 + weighted] for row in rows if (row[1] >= bound) == is_above)
