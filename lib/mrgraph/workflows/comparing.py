"""`compare`: one graph by several strategies, with their costs side by side and a check that their ranks agree."""

import math
import re
import time
from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, cast

from mrgraph import progress
from mrgraph.errors import DryRun, InputError, warn
from mrgraph.execution import loading
from mrgraph.formats.buffer import EdgeBuffer
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.seeds import Seeds
from mrgraph.iteration.checkpoint import digest
from mrgraph.iteration.loop import rounds_left
from mrgraph.model.plan import AlgorithmSpec, Plan
from mrgraph.progress.steps import printable
from mrgraph.results.report import ComparedReport, Report, Round, WrongJob
from mrgraph.results.result import Result
from mrgraph.route.choose import choose
from mrgraph.route.describe import describe, looked_at
from mrgraph.route.explain import explained
from mrgraph.route.options import STRATEGIES, RunOptions
from mrgraph.route.problem import Problem
from mrgraph.route.source import Source
from mrgraph.route.weights import offering_unweighted
from mrgraph.runners.base import Runner
from mrgraph.workflows import running
from mrgraph.workflows.keywords import with_job_read
from mrgraph.workflows.places import limits_of, runner_of

BASELINE = "naive"
_IN_MEMORY = "memory"
_ROUNDING = 1e-11
_ROUNDING_OF_A_SUM = 1e-9
_ROUNDS_TO_JUDGE = 3
_LONG_SECONDS = 180


def compare(
    spec: AlgorithmSpec, given: Any, seeds: Any, strategies: Sequence[str], reading: ReadOptions, options: RunOptions
) -> Generator[tuple[ComparedReport, Report], None, None]:
    """Yield each strategy's report as soon as it is there, with that of the baseline for its ratios.

    Ranks are checked against those of one of our own runs, and never against those of a user's job.
    """
    options_of = {strategy: _options_for(strategy, options) for strategy in strategies}
    if not options_of:
        raise InputError("compare needs at least one strategy")
    first = next(iter(options_of))
    ours = [strategy for strategy in options_of if strategy in STRATEGIES]
    trusted = ours[0] if ours else _IN_MEMORY
    baseline = BASELINE if BASELINE in ours else next(iter(ours), first)
    forecast = _Forecast(dict(options_of), options.max_rounds)
    problem = Problem(spec, Seeds.of(seeds, options.thread_count), options, shared_by="compare")
    with runner_of(options_of[first], options_of[first].round_job, given) as runner:
        assert runner
        with offering_unweighted(reading):
            source = describe(given, reading, runner.stores, spec=spec)
            if options.explain:
                raise DryRun(_routes_of(options_of, looked_at(source, runner.stores), problem, runner))
            source = replace(source, loaded=loading.load(source, runner.stores, options.thread_count, EdgeBuffer()))

        def outcome_of(strategy: str) -> Result | _Stopped:
            progress.say("%s:", strategy)
            runner.options = options_of[strategy]
            with progress.step(strategy, len(options_of), "strategies done") as step:
                step.reach(len(options_of) - len(forecast.waiting))
                del forecast.waiting[strategy]
                try:
                    own = replace(problem, options=runner.options)
                    return cast(Result, running.solve(source, own, runner, time.perf_counter(), forecast))
                except WrongJob as wrong:
                    assert wrong.report
                    return _Stopped(wrong.report, wrong.fault)

        # These two run first wherever they are listed, so that no row has to wait for its ratios or its check.
        known = {name: outcome_of(name) for name in dict.fromkeys([baseline, trusted]) if name in options_of}
        expected = known[trusted] if trusted in known else _in_memory(source, problem)
        assert isinstance(expected, Result)
        for strategy in options_of:
            outcome = known[strategy] if strategy in known else outcome_of(strategy)
            yield _checked(outcome, expected, trusted, options_of[strategy]), known[baseline].report


def _routes_of(options_of: dict[str, RunOptions], source: Source, problem: Problem, runner: Runner) -> str:
    """Return what --explain prints, with a paragraph for each strategy."""
    paragraphs = []
    for strategy, options in options_of.items():
        own = replace(problem, options=options)
        route = choose(source, own, limits_of(runner, source))
        paragraphs.append(f"{printable(strategy)}:\n{explained(source, route, own)}")
    return "\n\n".join(paragraphs)


class _Stopped(NamedTuple):
    """A user's job that could not go on."""

    report: Report
    fault: str


def _options_for(strategy: str, options: RunOptions) -> RunOptions:
    """Return the options of one strategy's run, with folders of its own."""
    own = with_job_read(replace(options, strategy=strategy, show_shuffle=None))
    folder = strategy
    if own.users_job:  # Two files may have one name, and a path may hold anything.
        folder = f"{re.sub(r'[^A-Za-z0-9_-]', '_', Path(strategy).stem)}-{digest(strategy)[:6]}"
    is_shown = options.show_shuffle and not own.is_packed
    return replace(
        own,
        work_dir=options.work_dir and f"{options.work_dir}/{folder}",
        show_shuffle=f"{options.show_shuffle}/{folder}" if is_shown else None,
    )


def _in_memory(source: Source, problem: Problem) -> Result:
    options = problem.options
    rule = RunOptions(threads=options.threads, tol=options.tol, epsilon=options.epsilon, iterations=options.iterations)
    return cast(Result, running.solve(source, replace(problem, options=rule), None, time.perf_counter()))


def _checked(outcome: Result | _Stopped, expected: Result, trusted: str, options: RunOptions) -> ComparedReport:
    report: ComparedReport = {**outcome.report, "checked_against": trusted, "distance": None, "agrees": False}
    if isinstance(outcome, _Stopped):
        return {**report, "fault": outcome.fault}
    distance = sum(abs(rank - expected[name]) for name, rank in outcome.items())
    report["distance"] = distance if math.isfinite(distance) else None
    if fault := _fault_of(outcome, expected, distance, options):
        return {**report, "fault": fault}
    return {**report, "agrees": True}


def _fault_of(found: Result, expected: Result, distance: float, options: RunOptions) -> str | None:
    """Say how some ranks are wrong, if they are."""
    # The same steps differ only by rounding. Otherwise each result is within its own bound of the answer.
    own_bound = other_bound = 0.0
    if options.iterations is None:
        own_bound = found.report["error_bound"] or 0
        other_bound = expected.report["error_bound"] or 0
    total = sum(found.values())
    # A job that makes rank has a bound that grows with it, so only a job that has converged is given that leeway.
    leeway = _ROUNDING_OF_A_SUM + (own_bound if found.converged else 0)
    if options.users_job and not abs(total - 1) <= leeway:
        return f"it {'loses' if total < 1 else 'gains'} rank: its ranks add up to {total:.9g}, and not to 1"
    if distance <= _ROUNDING + own_bound + other_bound:
        return None
    worst = max(found, key=lambda name: abs(found[name] - expected[name]))
    return f"it gives rank to the wrong vertices: {worst!r} has {found[worst]:.9g}, and not {expected[worst]:.9g}"


@dataclass
class _Forecast:
    """It says once, after a strategy's first rounds, if the whole comparison is going to take long."""

    waiting: dict[str, RunOptions]
    max_rounds: int | None
    has_warned: bool = False

    def __call__(self, plan: Plan, rounds: list[Round]) -> None:
        if self.has_warned or len(rounds) < _ROUNDS_TO_JUDGE:
            return
        left = rounds_left(plan, rounds)
        if not left:
            return
        # The papers' strategies all take the same rounds. `packed` takes few, and foretells nothing of theirs.
        others = 0 if plan.is_packed else sum(not options.is_packed for options in self.waiting.values())
        each = min(len(rounds) + left, self.max_rounds or math.inf)
        seconds = (each - len(rounds) + others * each) * min(record["seconds"] for record in rounds[-2:])
        if seconds > _LONG_SECONDS:
            self.has_warned = True
            warn(
                "at about %d rounds for each strategy, this may take another %d minutes; "
                "--iterations %d compares them in fewer rounds",
                each,
                round(seconds / 60),
                _ROUNDS_TO_JUDGE,
            )
