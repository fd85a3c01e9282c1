"""`compare`: one graph by several strategies, with their costs side by side and a check that their ranks agree."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from mrgraph import progress
from mrgraph.errors import InputError
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.results.report import ComparedReport, Report
from mrgraph.iteration.options import RunOptions
from mrgraph.programs.spec import ProgramSpec
from mrgraph.workflows import loading
from mrgraph.workflows.running import Run, runner_of
from mrgraph.workflows.seeds import Seeds


def compare(
    spec: ProgramSpec, source: Any, seeds: Any, strategies: Sequence[str], reading: ReadOptions, options: RunOptions
) -> list[ComparedReport]:
    """Each strategy's report, with its L1 "distance" from the first one's ranks and whether it "agrees"."""
    plans = [replace(options, strategy=strategy) for strategy in dict.fromkeys(strategies)]
    if options.in_memory or not plans:
        raise InputError("compare needs at least one strategy, and a runner that has a shuffle")
    reports: list[ComparedReport] = []
    first: dict[Any, float] = {}
    with runner_of(options, plans[0].strategy) as runner:
        assert runner
        loaded = loading.load(source, reading, runner.stores, options.thread_count)
        for plan in plans:
            progress.say("%s:", plan.strategy)
            runner.options = replace(plan, work_dir=plan.work_dir and f"{plan.work_dir}/{plan.strategy}")
            run = Run(spec, Seeds.of(seeds), runner.options, runner)
            with progress.step(plan.strategy, len(plans), "strategies done") as step:
                step.reach(len(reports))
                result = run.on(run.held(loaded, shared=True))
            report = result.report
            first = first or result.to_dict()
            distance = math.fsum(abs(rank - first[name]) for name, rank in result.items())
            agrees = distance <= _allowed(reports[0] if reports else report, report, options)
            reports.append({**report, "distance": distance, "agrees": agrees})
    return reports


def _allowed(first: Report, other: Report, options: RunOptions) -> float:
    """The same steps differ only by rounding. Otherwise each result is within its own bound of the answer."""
    bounds = [] if options.iterations is not None else [first["error_bound"], other["error_bound"]]
    return 1e-11 + sum(bound or 0 for bound in bounds)
