"""What an algorithm declares. The engines, the output and the command line learn all that they need from this."""

import math
import sys
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple

from mrgraph.arrays import Array
from mrgraph.errors import InputError
from mrgraph.graph.budget import MemoryNeed
from mrgraph.model.method import Method
from mrgraph.model.partition import WholeGraph
from mrgraph.model.program import Program
from mrgraph.model.setting import Setting
from mrgraph.results.columns import Column
from mrgraph.results.report import Report

USUAL_NEED = MemoryNeed(per_vertex=100, per_edge=18)


class Flag(NamedTuple):
    """One of an algorithm's parameters, as the command line takes it."""

    name: str  # It is the keyword of the algorithm's class and of its public function.
    parse: Callable[[str], Any]
    metavar: str
    help: str
    shapes_rounds: bool = True  # If only the result depends on it, a work dir serves any value.


class Algorithm:
    """A subclass takes its parameters as keywords with defaults, and defines `method` and `verify`.

    The first line of its docstring is the help of its command. abilities.py has what only some algorithms can do.
    """

    flags: ClassVar[Sequence[Flag]] = ()
    columns: Sequence[Column] = (Column("value"),)

    weighted: bool | None = False  # True always reads weights, False never uses them, and None follows the options.
    has_weighted_form = True  # A user who says --weighted may expect another answer, so the flag is used or refused.
    hint_for_weights = ""  # It ends the sentence that refuses it.

    is_exact = True  # It ends by itself, when a round's change is 0. If not, it ends by --tol or the like.
    needs_seeds = False  # Its command then takes --source.
    uses_top = False  # Its rounds depend on --top, which its setting then has.

    task_cost = 1  # A task holds so many times PageRank's memory for a partition, so by default they are smaller.

    program: Program | None = None  # This is its form in GIM-V. The papers' strategies can run nothing else.

    def method(self, setting: Setting) -> Method[Any]:
        """Return the method that every runner can use."""
        raise NotImplementedError

    def verify(self, whole: WholeGraph, columns: Sequence[Array], report: Report) -> str:
        """Check a result by another route, and say what that showed. Raises MrgraphError if the result is wrong."""
        raise NotImplementedError

    def round_cap(self, tolerance: float, vertices: int) -> int:
        """Return the number of rounds after which a run stops unconverged, unless --max-rounds says otherwise."""
        return sys.maxsize

    def check_stopping(self, iterations: int | None, epsilon: float | None) -> None:
        """Refuse the stopping rules that count or measure synchronous steps, unless its rounds can be such steps."""
        if iterations is not None or epsilon is not None:
            flag = "--epsilon" if iterations is None else "--iterations"
            raise InputError(f"{flag} is for algorithms that take plain steps; to stop early, use --max-rounds")

    def comment(self, report: Report) -> None:
        """Say what a user should know of a finished run, beside its values."""

    def digits(self, tolerance: float) -> int:
        """Return the significant digits to write, or 0 for as many as give each float back exactly, which is slow.

        By default, rounding moves values that sum to 1 by well under a hundredth of the tolerance.
        """
        return min(max(12, math.ceil(-math.log10(tolerance)) + 4), 17)

    def memory_need(self, plain_steps: bool) -> MemoryNeed:
        """Return what it holds at its peak on one machine, which `make bench ONLY=memory` checks."""
        return USUAL_NEED

    def need_with_verify(self, need: MemoryNeed) -> MemoryNeed:
        """Return what it holds if `verify` runs too. By default, that sorts all the edges in memory."""
        return need._replace(per_vertex=max(need.per_vertex, 200), per_edge=max(need.per_edge, 110), streams=False)
