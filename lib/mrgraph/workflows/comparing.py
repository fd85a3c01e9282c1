"""`compare`: one graph by several strategies, with their costs side by side and a check that their ranks agree."""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from mrgraph import progress
from mrgraph.errors import InputError, warn
from mrgraph.formats.options import ReadOptions
from mrgraph.iteration.loop import rounds_left
from mrgraph.iteration.options import RunOptions
from mrgraph.model.plan import AlgorithmSpec, Plan
from mrgraph.results.report import ComparedReport, Report, Round
from mrgraph.results.result import Result
from mrgraph.workflows import loading
from mrgraph.workflows.running import Run, runner_of
from mrgraph.workflows.seeds import Seeds

_BASELINE = "naive"
_ROUNDS_TO_JUDGE = 3
_LONG_SECONDS = 180


def compare(
    spec: AlgorithmSpec, source: Any, seeds: Any, strategies: Sequence[str], reading: ReadOptions, options: RunOptions
) -> Generator[tuple[ComparedReport, Report], None, None]:
    """Yield each strategy's report as soon as it is there, with that of the baseline for its ratios.

    A report has its L1 "distance" from the first one's ranks, and whether it "agrees".
    """
    options_of = {strategy: replace(options, strategy=strategy) for strategy in strategies}
    if options.in_memory or not options_of:
        raise InputError("compare needs at least one strategy, and a runner that has a shuffle")
    first = next(iter(options_of))
    baseline = _BASELINE if _BASELINE in options_of else first
    forecast = _Forecast(list(options_of), options.max_rounds)
    with runner_of(options, first, source) as runner:
        assert runner
        loaded = loading.load(source, reading, runner.stores, options.thread_count)
        seeds = Seeds.of(seeds, options.thread_count)

        def result_of(strategy: str) -> Result:
            progress.say("%s:", strategy)
            placing = options_of[strategy]
            runner.options = replace(placing, work_dir=placing.work_dir and f"{placing.work_dir}/{strategy}")
            run = Run(spec, seeds, runner.options, runner, watch=forecast)
            with progress.step(strategy, len(options_of), "strategies done") as step:
                step.reach(len(options_of) - len(forecast.waiting))
                forecast.waiting.remove(strategy)
                return run.on(run.in_driver(loaded, shared=True))

        # The baseline runs first wherever it is listed, so that no row has to wait for its ratios.
        known = {strategy: result_of(strategy) for strategy in dict.fromkeys([baseline, first])}
        for strategy in options_of:
            result = known[strategy] if strategy in known else result_of(strategy)
            distance = math.fsum(abs(rank - known[first][name]) for name, rank in result.items())
            agrees = distance <= _allowed(known[first].report, result.report, options)
            yield {**result.report, "distance": distance, "agrees": agrees}, known[baseline].report


@dataclass
class _Forecast:
    """Says once, after a strategy's first rounds, if the whole comparison is going to take long."""

    waiting: list[str]
    max_rounds: int | None
    has_warned: bool = False

    def __call__(self, plan: Plan, rounds: list[Round]) -> None:
        if self.has_warned or len(rounds) < _ROUNDS_TO_JUDGE or not (left := rounds_left(plan, rounds)):
            return
        # The papers' strategies all take the same rounds. `packed` takes few, and foretells nothing of theirs.
        others = 0 if plan.strategy == "packed" else sum(strategy != "packed" for strategy in self.waiting)
        each = min(len(rounds) + left, self.max_rounds or math.inf)
        seconds = (each - len(rounds) + others * each) * min(record["seconds"] for record in rounds[-2:])
        if seconds > _LONG_SECONDS:
            self.has_warned = True
            warn(
                "at about %d rounds for each strategy, this may take another %d minutes; "
                "--iterations %d compares them in fewer rounds",
                *(each, round(seconds / 60), _ROUNDS_TO_JUDGE),
            )


def _allowed(first: Report, other: Report, options: RunOptions) -> float:
    """The same steps differ only by rounding. Otherwise each result is within its own bound of the answer."""
    bounds = [] if options.iterations is not None else [first["error_bound"], other["error_bound"]]
    return 1e-11 + sum(bound or 0 for bound in bounds)
