"""Weakly connected components. Returns for each vertex the smallest name in its component.

Every vertex starts with its own place in name order and keeps the least that it hears of (PEGASUS's HCC). `packed`
reaches the same answer by contraction (tasks/packed/contract.py).
"""

import math
from typing import Any

import numpy as np

from mrgraph.errors import InputError
from mrgraph.programs.base import Program, Vertices


class Components(Program):
    combine_all = np.minimum
    weighted = False
    both_ways = monotone = values_are_names = True
    min_weight: float | None = None  # see ProgramSpec

    def __init__(self, **parameters: Any) -> None:
        super().__init__(**parameters)
        if self.min_weight is not None and not math.isfinite(self.min_weight):
            raise InputError(f"--min-weight must be a finite number, not {self.min_weight}")

    def start(self, vertices: Vertices) -> Any:
        return vertices.name_rank
