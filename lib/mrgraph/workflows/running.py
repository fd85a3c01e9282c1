"""One run of an algorithm: describe its source, choose its route, and follow that to a Result."""

from __future__ import annotations

import contextlib
import time
from typing import TYPE_CHECKING, Any

from mrgraph.errors import DryRun, NotConverged
from mrgraph.execution.execute import Execution
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.seeds import Seeds
from mrgraph.iteration.loop import Watcher, why_not_converged
from mrgraph.model.plan import AlgorithmSpec
from mrgraph.results.result import Output
from mrgraph.route.choose import choose, choose_again
from mrgraph.route.describe import describe, looked_at
from mrgraph.route.explain import explained
from mrgraph.route.options import RunOptions
from mrgraph.route.problem import Problem
from mrgraph.route.route import Setback
from mrgraph.route.source import Source
from mrgraph.route.weights import offering_unweighted
from mrgraph.workflows import resuming
from mrgraph.workflows.places import limits_of, runner_of, stores_of

if TYPE_CHECKING:
    from mrgraph.runners.base import Runner


def run(spec: AlgorithmSpec, given: Any, seeds: Any, reading: ReadOptions, options: RunOptions) -> Output:
    """Return the result of an algorithm on what the caller gave as the graph."""
    with spec.blaming():
        problem = Problem(spec, Seeds.of(seeds, options.thread_count), options)
        problem.check()
        started = time.perf_counter()
        with runner_of(options, options.round_job, given) as runner:
            source = describe(given, reading, stores_of(runner), runner, spec)
            with offering_unweighted(source.reading):
                result = solve(source, problem, runner, started)
    if not result.converged:
        raise NotConverged(why_not_converged(result.report["rounds"]), result)
    return result


def solve(
    source: Source, problem: Problem, runner: Runner | None, started: float, watch: Watcher | None = None
) -> Output:
    """Return the last result on a source that has been described, whether or not that has converged."""
    options = problem.options
    stores = stores_of(runner)
    limits = limits_of(runner, source)
    with resuming.workspace_of_run(source, problem, limits, stores) as workspace:
        route = resuming.route_begun(workspace, source, problem)
        if not route:
            if source.is_in_reach or options.explain:  # The driver would read any other input, whatever its size.
                source = looked_at(source, stores)
            route = choose(source, problem, limits)
        if options.explain:
            raise DryRun(explained(source, route, problem))

        blaming = options.users_job.blaming() if options.users_job else contextlib.nullcontext()
        with blaming, Execution(source, problem, runner, workspace, started, watch) as execution:
            while True:
                try:
                    return execution.follow(route)
                except Setback as setback:
                    route = choose_again(route, setback, source, problem, limits)
