"""A graph's ids are cut into ranges, its partitions."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from mrgraph.arrays import Array

MAX_PARTITIONS = 1 << 15

# A partition is as large as fits the containers in conf/, since a task's start-up costs more than its sweeps
# (docs/performance.md). Either of these alone would fill one, in a graph whose edges are nearly all cut.
FULL_EDGES = 16_000_000
FULL_VERTICES = 4_000_000
FULL_TASK_MEGABYTES = 1648  # Such a container has this much beside its JVM.
# The papers' strategies take microseconds and tens of bytes for each record.
_FULL_EDGES_AS_RECORDS = 4_000_000


def partitions_for_arrays(edges: int, vertices: int) -> int:
    """Return the default for `packed`, and for a prepared graph."""
    return min(max(4, math.ceil(edges / FULL_EDGES + vertices / FULL_VERTICES)), MAX_PARTITIONS)


def partitions_for_records(edges: int) -> int:
    """Return the default for the papers' strategies."""
    return min(max(4, round(edges / _FULL_EDGES_AS_RECORDS)), MAX_PARTITIONS)


def owners(bounds: Array, ids: Array) -> Array:
    return np.searchsorted(bounds[1:], ids, "right")


class Partitioned:
    """What follows from the bounds of the partitions, for a class that has them."""

    bounds: Any  # It has each partition's first id, and then the number of vertices.

    @property
    def partitions(self) -> int:
        return len(self.bounds) - 1

    @cached_property
    def occupied(self) -> list[int]:
        """Return the partitions that have vertices. The others have no files and no tasks."""
        return np.flatnonzero(np.diff(self.bounds)).tolist()
