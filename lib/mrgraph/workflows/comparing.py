"""`compare`: one graph by several strategies, with their costs side by side and a check that their ranks agree."""

import math
import re
from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from mrgraph import progress
from mrgraph.errors import InputError, warn
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.reader import LoadedGraph
from mrgraph.iteration.loop import rounds_left
from mrgraph.model.plan import AlgorithmSpec, Plan
from mrgraph.results.report import ComparedReport, Report, Round, WrongJob
from mrgraph.results.result import Result
from mrgraph.route.options import STRATEGIES, RunOptions
from mrgraph.workflows import loading
from mrgraph.workflows.graphs import digest
from mrgraph.workflows.keywords import with_job_read
from mrgraph.workflows.running import Run, runner_of
from mrgraph.workflows.seeds import Seeds
from mrgraph.workflows.weights import offering_unweighted

BASELINE = "naive"
_IN_MEMORY = "memory"
_ROUNDING, _ROUNDING_OF_A_SUM = 1e-11, 1e-9
_ROUNDS_TO_JUDGE = 3
_LONG_SECONDS = 180


def compare(
    spec: AlgorithmSpec, source: Any, seeds: Any, strategies: Sequence[str], reading: ReadOptions, options: RunOptions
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
    with runner_of(options_of[first], options_of[first].round_job, source) as runner:
        assert runner
        with offering_unweighted(reading):
            loaded = loading.load(source, reading, runner.stores, options.thread_count)
        seeds = Seeds.of(seeds, options.thread_count)

        def outcome_of(strategy: str) -> Result | _Stopped:
            progress.say("%s:", strategy)
            runner.options = options_of[strategy]
            run = Run(spec, seeds, runner.options, runner, watch=forecast)
            with progress.step(strategy, len(options_of), "strategies done") as step:
                step.reach(len(options_of) - len(forecast.waiting))
                del forecast.waiting[strategy]
                graph = run.in_driver(loaded, shared=True)
                try:
                    return run.on(graph)
                except WrongJob as wrong:
                    return _Stopped(run.report(graph.shape, graph.graph.partitions, wrong.rounds, False), wrong.fault)

        # These two run first wherever they are listed, so that no row has to wait for its ratios or its check.
        known = {name: outcome_of(name) for name in dict.fromkeys([baseline, trusted]) if name in options_of}
        expected = known[trusted] if trusted in known else _in_memory(spec, seeds, loaded, options)
        assert isinstance(expected, Result)
        for strategy in options_of:
            outcome = known[strategy] if strategy in known else outcome_of(strategy)
            yield _checked(outcome, expected, trusted, options_of[strategy]), known[baseline].report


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


def _in_memory(spec: AlgorithmSpec, seeds: Seeds | None, loaded: LoadedGraph, options: RunOptions) -> Result:
    rule = RunOptions(threads=options.threads, tol=options.tol, epsilon=options.epsilon, iterations=options.iterations)
    run = Run(spec, seeds, rule, None)
    return run.on(run.in_driver(loaded, shared=True))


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
    takes_the_same_steps = options.iterations is not None
    own_bound, other_bound = (
        0 if takes_the_same_steps else run.report["error_bound"] or 0 for run in (found, expected)
    )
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
    """Says once, after a strategy's first rounds, if the whole comparison is going to take long."""

    waiting: dict[str, RunOptions]
    max_rounds: int | None
    has_warned: bool = False

    def __call__(self, plan: Plan, rounds: list[Round]) -> None:
        if self.has_warned or len(rounds) < _ROUNDS_TO_JUDGE or not (left := rounds_left(plan, rounds)):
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
                *(each, round(seconds / 60), _ROUNDS_TO_JUDGE),
            )
