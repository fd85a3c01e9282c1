"""The one iteration loop, which drives every strategy on every runner."""

import math
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

from mrgraph import progress
from mrgraph.arrays import Array
from mrgraph.errors import counted
from mrgraph.model.method import Aggregated
from mrgraph.model.operations import OVERFLOWED
from mrgraph.model.plan import Plan
from mrgraph.results.report import Round, new_round

PRINTING_SHARE = 0.01  # This share of --tol is left for rounding the results to the digits that are written.
_QUIET_SECONDS = 1.0
_TREND_ROUNDS = 6  # Mixing gains unevenly from one round to the next.


class Engine(Protocol):
    """An engine holds a run's values and advances them a round at a time: in memory, or as MapReduce jobs."""

    def step(self) -> Round:
        """Run one round. The loop fills in its seconds."""

    def save(self) -> None:
        """Make the last round one that a later run can resume after."""

    def columns(self) -> Sequence[Array]:
        """Bring all the values into this process."""

    def report(self) -> Mapping[str, Any]:
        """Return the fields of the run's report that the engine or the method knows."""


Watcher = Callable[[Plan, list[Round]], None]  # It is called after each round.


def round_of(aggregated: Aggregated[Any]) -> Round:
    """Make the record of a round, with nothing counted yet."""
    if overflowed := aggregated.aggregates.totals.get(OVERFLOWED):
        return {**new_round(None, None), "overflowed": int(overflowed)}
    record = new_round(aggregated.change, aggregated.error_bound)
    return {**record, "midway": True} if aggregated.is_midway else record


def _steps(rounds: list[Round]) -> int:
    """Count the rounds that ended a step of the algorithm. A step may take several."""
    return sum("midway" not in record for record in rounds)


def _has_overflowed(rounds: list[Round]) -> bool:
    return bool(rounds) and "overflowed" in rounds[-1]


def is_done(plan: Plan, rounds: list[Round]) -> bool:
    """Tell whether these rounds meet the plan's stopping rule."""
    if _has_overflowed(rounds):
        return False
    if plan.iterations is not None:
        return len(rounds) >= plan.iterations and _steps(rounds) >= plan.iterations
    if not rounds:
        return False
    if plan.algorithm.is_exact:
        return rounds[-1]["change"] == 0
    distance = _distance(plan, rounds[-1])
    goal = plan.epsilon or plan.tol * (1 - PRINTING_SHARE)
    return distance is not None and distance < goal


def _distance(plan: Plan, record: Round) -> float | None:
    """Return what --epsilon or --tol applies to."""
    by_change = plan.epsilon is not None or record["error_bound"] is None
    return record["change"] if by_change else record["error_bound"]


def iterate(
    step: Callable[[], Round],
    plan: Plan,
    rounds: list[Round],
    max_rounds: int | None,
    save: Callable[[], None] = lambda: None,
    watch: Watcher | None = None,
) -> bool:
    """Add rounds until the stopping rule is met or the cap is reached, and say whether it was met."""
    cap = max_rounds or sys.maxsize
    if not max_rounds and plan.iterations is None:
        cap = plan.algorithm.round_cap(plan.epsilon or plan.tol, plan.bounds[-1])
    if rounds:
        progress.say("resuming after round %d", len(rounds))
    last_shown = time.perf_counter()
    with progress.step("iterating") as shown:
        while not is_done(plan, rounds) and len(rounds) < cap and not _has_overflowed(rounds):
            _show_next(shown, plan, rounds, cap)
            record = _run_round(step, save, rounds)
            if record["records"] or time.perf_counter() - last_shown > _QUIET_SECONDS:
                last_shown = time.perf_counter()
                progress.say("round %d: %s", len(rounds), _described(record), passing=not record["records"])
            if watch:
                watch(plan, rounds)
    return is_done(plan, rounds)


def why_not_converged(rounds: list[Round]) -> str:
    """Return the message for a run that has ended short of its stopping rule."""
    if _has_overflowed(rounds):
        return f"not converged, since the values diverge: in round {len(rounds)}, some grew beyond what a float holds"
    return f"not converged after {counted(len(rounds), 'round')}; --max-rounds allows more"


def _run_round(step: Callable[[], Round], save: Callable[[], None], rounds: list[Round]) -> Round:
    started = time.perf_counter()
    record = step()
    record["change"] = _finite(record["change"])
    if record["error_bound"] is not None:  # Without one, the change would decide.
        record["error_bound"] = min(sys.float_info.max, record["error_bound"])
    rounds.append(record)
    record["seconds"] = time.perf_counter() - started
    save()
    record["seconds"] = time.perf_counter() - started
    return record


def _finite(number: float | None) -> float | None:
    """Return a number if it is finite, and else None. JSON has no infinity."""
    return number if number is not None and math.isfinite(number) else None


def rounds_left(plan: Plan, rounds: list[Round]) -> int | None:
    """Estimate the rounds that are left from the latest ones. It is None unless the error is seen to shrink."""
    if plan.iterations is not None:
        return plan.iterations - len(rounds) if len(rounds) < plan.iterations else None
    distances = [_distance(plan, record) or 0.0 for record in rounds[-_TREND_ROUNDS:]]
    if plan.algorithm.is_exact or len(distances) < 2 or not 0 < distances[-1] < distances[0]:
        return None
    first = math.log(distances[0])
    last = math.log(distances[-1])
    goal = math.log(plan.epsilon or plan.tol)
    gain_per_round = (first - last) / (len(distances) - 1)
    return max(math.ceil((last - goal) / gain_per_round), 1) if gain_per_round else None


def _show_next(step: progress.Step, plan: Plan, rounds: list[Round], cap: int) -> None:
    notes = [_how_far(rounds[-1])] if rounds else []
    if left := rounds_left(plan, rounds):
        left = min(left, cap - len(rounds))
        about = "about " if plan.iterations is None else ""
        notes.append(f"{about}{left:,} to go")
    step.title = f"round {len(rounds) + 1}"
    step.note = ", ".join(notes)
    step.done = len(rounds)
    step.total = len(rounds) + left if left else None


def _how_far(record: Round) -> str:
    if record["error_bound"]:
        return f"error bound {record['error_bound']:.2e}"
    return "change inf" if record["change"] is None else f"change {record['change']:.6g}"


def _described(record: Round) -> str:
    shuffled = ""
    if record["records"]:
        shuffled = f", {record['records']:,} records, {record['shuffle_bytes']:,} shuffle bytes"
    return f"{_how_far(record)}{shuffled}, {record['seconds']:.2f} s"
