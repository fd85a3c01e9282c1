"""The sample of names from which the partitions' borders are chosen."""

import numpy as np
import pytest

from helpers import with_peak_bytes
from mrgraph.graph.names import Names
from mrgraph.tasks.prepare.parse import _Sample


def add_chunks(sample, name, chunks, uses):
    for _ in range(chunks):
        sample.add(Names.of([name.encode()]), [np.zeros(uses, np.uint32)])


@pytest.mark.parametrize(("early", "late"), [(2, 2), (40, 10), (10, 40)])
def test_a_name_is_drawn_in_proportion_to_its_uses(early, late):
    sample = _Sample(4000, seed=0)
    add_chunks(sample, "early", early, uses=30)
    add_chunks(sample, "late", late, uses=10)
    drawn = sample.by_edge()
    assert len(drawn) == 4000
    assert drawn.count("early") / 4000 == pytest.approx(3 * early / (3 * early + late), abs=0.04)


def test_its_memory_does_not_grow_with_the_split():
    def peak(chunks):
        _, most = with_peak_bytes(lambda: add_chunks(_Sample(500, seed=0), "name", chunks, uses=10))
        return most

    assert peak(200) < 2 * peak(20)
