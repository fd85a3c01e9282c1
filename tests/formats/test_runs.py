"""The merge of tasks' sorted runs, against sorting all their rows."""

import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mrgraph.graph.names import Names
from mrgraph.results.columns import Column
from mrgraph.results.runs import chunks_of_run, encoded_run, merged

ROWS = st.lists(st.tuples(st.sampled_from([-1.5, 0.0, 1e-300, 2.0, math.inf]), st.integers(0, 3)), min_size=1)


@given(ROWS, st.booleans(), st.integers(1, 5), st.one_of(st.none(), st.integers(1, 9)))
def test_a_merge(rows, descending, at_once, top):
    ordered = sorted(range(len(rows)), key=lambda place: (-rows[place][0] if descending else 0, place))

    def run(number):
        places = [place for place in ordered if rows[place][1] == number][:top]
        chunks = (
            {
                "name": Names.of(b"v%d" % place for place in some),
                "value": np.array([rows[place][0] for place in some]),
                "place": np.array(some, np.uint32),
            }
            for some in (places[start : start + at_once] for start in range(0, len(places), at_once))
        )
        data = b"".join(encoded_run(chunks))
        return chunks_of_run(lambda start, length: data[start : start + length])

    found = list(merged([run(number) for number in range(4)], Column("value", descending=descending), top))
    assert all(list(chunk) == ["name", "value"] for chunk in found)
    pairs = [pair for chunk in found for pair in zip(chunk["name"].strings(), chunk["value"], strict=True)]
    assert pairs == [(f"v{place}", rows[place][0]) for place in ordered[:top]]
