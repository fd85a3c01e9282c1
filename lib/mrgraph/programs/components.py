"""Weakly connected components. Returns for each vertex the smallest name in its component.

Every vertex starts with its own place in name order and keeps the least that it hears of (PEGASUS's HCC).
"""

from typing import Any

import numpy as np

from mrgraph.programs.base import Program, Vertices


class Components(Program):
    combine_all = np.minimum
    weighted = False
    both_ways = monotone = values_are_names = True

    def start(self, vertices: Vertices) -> Any:
        return vertices.name_rank
