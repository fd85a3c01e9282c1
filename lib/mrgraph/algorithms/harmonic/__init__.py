"""Harmonic centrality. Returns for each vertex the sum of 1 / distance from all others, largest first.

exact.py      a search from every vertex, where one machine takes only seconds for that
hyperball.py  the method for any graph and runner, which estimates the values of a large one
top.py        searches from the candidates, which make the rows of --top exact after that
counters.py   the sets of vertices that those two send along the edges
"""

import math
from collections.abc import Sequence

import numpy as np

from mrgraph import progress
from mrgraph.algorithms import checks
from mrgraph.algorithms.harmonic.hyperball import MIN_WIDTH, HyperBall, Radius
from mrgraph.arrays import Array
from mrgraph.errors import InputError, warn
from mrgraph.graph.adjacency import Adjacency
from mrgraph.graph.budget import MemoryNeed
from mrgraph.graph.edges import in_degrees
from mrgraph.model.algorithm import Algorithm, Flag
from mrgraph.model.method import Method
from mrgraph.model.partition import WholeGraph
from mrgraph.model.setting import Setting
from mrgraph.results.columns import Column
from mrgraph.results.report import Report

REGISTERS = 128
_MAX_REGISTERS = 1 << 16
_SAMPLES = 16  # --verify searches from so many vertices.


class Harmonic(Algorithm):
    """Give each vertex's harmonic centrality, largest first."""

    flags = (
        Flag("registers", int, "N", f"a power of two; an estimate's error is 1.04 / sqrt(N) (default: {REGISTERS})"),
    )
    columns = (Column("value", descending=True),)
    task_cost = 2
    uses_top = True

    def __init__(self, registers: int = REGISTERS) -> None:
        self.registers = registers
        if not (MIN_WIDTH <= registers <= _MAX_REGISTERS and registers.bit_count() == 1):
            raise InputError(
                f"--registers must be a power of two from {MIN_WIDTH} to {_MAX_REGISTERS}, not {registers}"
            )

    def method(self, setting: Setting) -> Method[Radius]:
        return HyperBall(setting, self.registers)

    def memory_need(self, plain_steps: bool) -> MemoryNeed:
        return MemoryNeed(per_vertex=2 * self.registers + 140, per_edge=32)

    def comment(self, report: Report) -> None:
        if not report["converged"]:  # The longer distances are missing, so no error is known.
            return
        error = report["expected_error"]
        is_settled = report.get("top_is_settled")
        if error and is_settled is None:
            warn("these are estimates, with an expected error of %.1f%%; --top gives exact rows", 100 * error)
        elif is_settled is False:
            warn("the values are exact, but which vertices are the top is an estimate: too many are nearly as central")
        else:
            progress.say("exact values")
        if mean := report["mean_distance"]:
            about = "about " if error else ""
            progress.say(
                "mean distance %s%.2f, effective diameter %s%.2f", about, mean, about, report["effective_diameter"]
            )

    def verify(self, whole: WholeGraph, columns: Sequence[Array], report: Report) -> str:
        """Compare some values with those of breadth-first searches.

        An estimate may be off by five standard errors, and by a few neighbours that share a register.
        """
        [values] = columns
        edges = checks.all_edges(whole)
        by_value = np.argsort(values, kind="stable")
        error = report["expected_error"]
        if "top_is_settled" in report:  # Only the rows of the top have values then.
            by_value = by_value[-(whole.setting.top or 0) :]
            error = 0
        neighbours = in_degrees([edges.take(edges.sources != edges.targets).deduped()], whole.size)
        is_too_low = np.zeros(whole.size, bool)
        is_too_low[by_value] = values[by_value] < neighbours[by_value]
        checks.refuse(whole, is_too_low, "is below its number of in-neighbours")

        sampled = by_value[np.unique(np.linspace(0, len(by_value) - 1, _SAMPLES).astype(int))]
        exact = values.copy()
        lists = Adjacency.of([edges.reversed()], whole.size)
        for vertex in sampled:
            levels = enumerate(checks.levels(lists, np.array([vertex])))
            exact[vertex] = sum(len(level) / distance for distance, level in levels if distance)
        factor = math.exp(5 * error) + 1e-9
        slack = 2 if error else 0
        is_wrong = np.zeros(whole.size, bool)
        is_wrong[sampled] = ~(np.maximum(values, exact) <= factor * np.minimum(values, exact) + slack)[sampled]
        checks.refuse(whole, is_wrong, "is too far from what a breadth-first search gives")
        mean = float(np.mean(np.abs(values - exact)[sampled] / np.maximum(exact[sampled], 1)))
        return f"breadth-first searches to {len(sampled)} vertices differ by {mean:.1%} on average"
