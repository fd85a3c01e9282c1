"""What a run has found, on whatever route, and the steps to that which all routes share."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from mrgraph.errors import InputError
from mrgraph.formats.seeds import Finding
from mrgraph.graph import scores
from mrgraph.iteration.checkpoint import Checkpoint
from mrgraph.iteration.loop import Engine, Watcher, iterate
from mrgraph.model.abilities import GivesTotals, min_weight_of
from mrgraph.model.plan import Plan
from mrgraph.results.columns import Rows, rows_of_totals
from mrgraph.results.report import Round
from mrgraph.route.problem import Problem

if TYPE_CHECKING:
    from mrgraph.mapreduce.runs import Runs


class Shape(NamedTuple):
    """What a run needs to know of any graph."""

    bounds: list[int]
    weighted: bool
    edges: int  # They include any that were filtered out.
    order: str
    reading: dict[str, bool]

    @property
    def vertices(self) -> int:
        return self.bounds[-1]


class Answer(NamedTuple):
    """The rows of a result, and where they are."""

    rows: Callable[[], Iterator[Rows]] | None  # It is None if tasks have written them only as parts.
    is_in_parts: bool = False  # Tasks have written the folder that --parts names.
    runs: Runs | None = None  # `rows` merges these files.
    names: Callable[[], Iterable[Rows]] | None = None  # It is a quicker way to the names in `rows`, if there is one.

    @classmethod
    def of_totals(cls, algorithm: GivesTotals, engine: Engine, top: int | None) -> Answer:
        """Return the totals that an algorithm's method has reported. It takes no job to fetch them."""
        reported = engine.report()
        rows = rows_of_totals({name: reported[name] for name in algorithm.totals[:top]})
        return cls(functools.partial(iter, [rows]))


class Solution(NamedTuple):
    """An answer, with all that its report tells."""

    shape: Shape
    partitions: int
    answer: Answer
    rounds: list[Round]
    converged: bool
    fields: Mapping[str, Any] = {}  # These are the report's fields that the engine or the method knows.


def plan_for(problem: Problem, shape: Shape, find: Finding) -> Plan:
    """Return the problem as engines and tasks take it, with its seeds as ids of this graph."""
    options = problem.options
    min_weight = min_weight_of(problem.algorithm)
    if min_weight is not None:
        if shape.reading.get("dedupe"):
            raise InputError(
                "--min-weight needs each edge's best score, and this graph was read with --dedupe, which keeps the "
                "least; prepare or load it without that"
            )
        min_weight = scores.threshold(min_weight, shape.reading)
    return Plan(
        spec=problem.spec,
        bounds=shape.bounds,
        weighted=shape.weighted,
        undirected=shape.reading.get("undirected", False),
        seeds=problem.seeds.placed(find) if problem.seeds else None,
        tol=options.tol,
        epsilon=options.epsilon,
        iterations=options.iterations,
        top=options.top if problem.algorithm.uses_top else None,
        strategy=options.strategy_name,
        users_job=options.users_job,
        is_packed=options.is_packed,
        min_weight=min_weight,
    )


def run_rounds(engine: Engine, plan: Plan, problem: Problem, checkpoint: Checkpoint, watch: Watcher | None) -> bool:
    """Add rounds to the checkpoint's until the run may stop, and tell whether it has converged."""
    cap = problem.options.max_rounds
    if cap and checkpoint.rounds_before:  # The engine has started anew, and needs one round to have any values.
        cap = max(cap - len(checkpoint.rounds_before), 1)
    return iterate(engine.step, plan, checkpoint.rounds, cap, engine.save, watch)
