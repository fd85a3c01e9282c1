"""Weakly connected components. Returns for each vertex the smallest name in its component.

They are found by union-find in each partition, and by contracting what is left between them (contraction.py). One
machine also drops, as it reads them, the edges that join nothing new (forest.py). The papers' strategies run HCC, from
Kang et al., "PEGASUS: A Peta-Scale Graph Mining System", and so does --verify.
"""

import math
from typing import Any

import numpy as np

from mrgraph.algorithms.components.contraction import Contraction
from mrgraph.algorithms.components.forest import SpanningForest
from mrgraph.algorithms.programs import ProgramAlgorithm
from mrgraph.errors import InputError
from mrgraph.formats.pieces import EdgeFilter
from mrgraph.graph.budget import MemoryNeed
from mrgraph.kernels import COMPILED
from mrgraph.model.abilities import FiltersEdges, IgnoresLightEdges
from mrgraph.model.algorithm import Flag
from mrgraph.model.method import Method
from mrgraph.model.program import Program, Vertices
from mrgraph.model.setting import Setting


class Hcc(Program):
    """Every vertex starts with its own place in name order, and keeps the least one that reaches it."""

    combine_all = np.minimum
    weighted = False
    both_ways = monotone = values_are_names = True

    def start(self, vertices: Vertices) -> Any:
        return vertices.name_rank


class Components(ProgramAlgorithm, IgnoresLightEdges, FiltersEdges):
    """Label each vertex with the smallest name in its weakly connected component."""

    flags = (Flag("min_weight", float, "W", "read weights, and ignore the edges below W"),)
    has_weighted_form = False

    def __init__(self, min_weight: float | None = None) -> None:
        super().__init__(Hcc())
        if min_weight is not None and not math.isfinite(min_weight):
            raise InputError(f"--min-weight must be a finite number, not {min_weight}")
        self.min_weight = min_weight

    def method(self, setting: Setting) -> Method[Any]:
        return super().method(setting) if setting.takes_plain_steps else Contraction(setting)

    def memory_need(self, plain_steps: bool) -> MemoryNeed:
        return super().memory_need(plain_steps) if plain_steps else MemoryNeed(per_vertex=56, per_edge=10)

    def edge_filter(self) -> EdgeFilter | None:
        return SpanningForest(self.min_weight) if COMPILED else None
