"""Many personalized queries on one graph, which is read once for all of them."""

from __future__ import annotations

import functools
import time
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from mrgraph import progress
from mrgraph.errors import DryRun, InputError, NotConverged
from mrgraph.execution import frames, loading
from mrgraph.execution.execute import Execution
from mrgraph.execution.held_graph import HeldGraph
from mrgraph.execution.reporting import Origin, report_of, result_of
from mrgraph.execution.solution import Solution
from mrgraph.execution.task_input import TaskInput
from mrgraph.execution.verifying import verify
from mrgraph.execution.warm_start import WarmStart
from mrgraph.formats.buffer import EdgeBuffer
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.queries import QueryFile
from mrgraph.formats.seeds import Seeds
from mrgraph.iteration.checkpoint import Workspace
from mrgraph.iteration.loop import iterate, why_not_converged
from mrgraph.memory.engine import workers_for
from mrgraph.model.abilities import Personalized
from mrgraph.model.partition import View, WholeGraph
from mrgraph.model.plan import AlgorithmSpec, Plan
from mrgraph.results.report import Round
from mrgraph.results.result import Output
from mrgraph.route.choose import choose_for_queries
from mrgraph.route.describe import describe, looked_at
from mrgraph.route.explain import explained
from mrgraph.route.needs import FOR_QUERIES
from mrgraph.route.options import RunOptions
from mrgraph.route.problem import Problem
from mrgraph.route.route import DRIVER, MEMORY, Route
from mrgraph.route.source import Source
from mrgraph.route.weights import offering_unweighted
from mrgraph.storage.stores import Stores
from mrgraph.workflows import running
from mrgraph.workflows.places import limits_of, runner_of, stores_of

if TYPE_CHECKING:
    from mrgraph.runners.base import Runner

Queries = Mapping[Hashable, Any] | QueryFile


def run_queries(
    spec: AlgorithmSpec, given: Any, queries: Queries, reading: ReadOptions, options: RunOptions
) -> dict[Any, Output]:
    """Return the result of each query, if all have converged."""
    for flag, folder in (("--work-dir", options.work_dir), ("--show-shuffle", options.show_shuffle)):
        if folder:
            raise InputError(f"{flag} holds one run, and cannot be used with many queries")
    if options.parts:
        raise InputError("--parts holds one result, and cannot be used with many queries")

    problem = Problem(spec, None, options)
    with offering_unweighted(reading), runner_of(options, options.round_job, given) as runner:
        source = describe(given, reading, stores_of(runner), runner, spec)
        route = choose_for_queries(source, problem, limits_of(runner, source))
        if options.explain:
            raise DryRun(explained(looked_at(source, stores_of(runner)), route, problem))
        if route.reader == DRIVER:
            results = _on_held_graph(source, queries, problem, route, runner)
        else:
            assert runner
            assert not isinstance(queries, QueryFile), "only the command line has those, and it has no DataFrames"
            results = _on_stored_graph(source, _problems_of(queries, problem), route, runner)

    for query, result in results.items():
        if not result.converged:
            raise NotConverged(f"the query {query!r} is {why_not_converged(result.report['rounds'])}", results)
    return results


def _problems_of(queries: Mapping[Hashable, Any], problem: Problem) -> dict[Hashable, Problem]:
    if not queries:
        raise InputError("there are no queries")
    threads = problem.options.thread_count
    return {query: replace(problem, seeds=Seeds.of(seeds, threads)) for query, seeds in queries.items()}


def _on_held_graph(
    source: Source, queries: Queries, problem: Problem, route: Route, runner: Runner | None
) -> dict[Any, Output]:
    options = problem.options
    algorithm = problem.algorithm
    assert isinstance(algorithm, Personalized)
    stores = stores_of(runner)
    warm_start = None if options.warm_start is None else WarmStart(options.warm_start, stores, options.thread_count)
    buffer = EdgeBuffer(loading.budget_for(FOR_QUERIES, options, route))
    held = HeldGraph.read(source, problem, route, stores, buffer, warm_start)
    held.fold_in_updates()  # A batch passes only over blocks.
    if isinstance(queries, QueryFile):
        queries = queries.in_graph(held.graph.find)
    problems = _problems_of(queries, problem)
    # Making the plans checks every query's seeds before any has run.
    plans = {query: held.plan_as_a_whole(of_query) for query, of_query in problems.items()}

    may_batch = route.engine == MEMORY and not options.device and not warm_start
    if may_batch and algorithm.can_batch(next(iter(plans.values())), held.in_blocks):
        return _in_batches(held, plans, problem, route)

    def result_for(of_query: Problem) -> Output:
        with Execution(source, of_query, runner, Workspace.temporary(), time.perf_counter(), held=held) as execution:
            return execution.follow(route)

    return _one_by_one(problems, result_for, runner)


def _in_batches(held: HeldGraph, plans: dict[Hashable, Plan], problem: Problem, route: Route) -> dict[Any, Output]:
    """Have several queries share each pass over the graph."""
    algorithm = problem.algorithm
    options = problem.options
    assert isinstance(algorithm, Personalized)
    origin = Origin(held.key, held.inputs, Stores())
    queries = list(plans)
    at_once = algorithm.queries_at_once
    groups = [queries[start : start + at_once] for start in range(0, len(queries), at_once)]
    results = {}
    with workers_for(options, held.graph) as workers, progress.step("ranking", len(queries), "queries") as step:
        for group in step.counting(groups, len):
            started = time.perf_counter()
            first = plans[group[0]]
            batch = algorithm.batch(WholeGraph(first, held.graph, View(), workers, None), [plans[q] for q in group])
            rounds: list[Round] = []
            converged = iterate(batch.step, first, rounds, options.max_rounds)
            for query, values in zip(group, batch.columns(), strict=True):
                answer = held.answer(values, problem.rows_wanted)
                report = report_of(Solution(held.shape, 1, answer, rounds, converged), problem, route, started)
                report["seconds"] /= len(group)
                if options.verify and converged:
                    report["verified"] = verify(answer, report, held, plans[query])
                results[query] = result_of(answer, report, problem, origin)
    return results


def _on_stored_graph(
    source: Source, problems: dict[Hashable, Problem], route: Route, runner: Runner
) -> dict[Any, Output]:
    """Have tasks prepare the graph once, and run each query on that."""
    from mrgraph.workflows import preparing

    with TaskInput.of(source, runner) as given, frames.shared_folder(runner, "graph") as folder:
        preparing.as_jobs(given, route, folder, runner, Workspace.temporary(), read_with={})
        prepared = replace(describe(folder, ReadOptions(), runner.stores, runner), key=given.source.key)

        def result_for(of_query: Problem) -> Output:
            in_its_order = replace(of_query, options=replace(of_query.options, order=None))
            return running.solve(prepared, in_its_order, runner, time.perf_counter())

        return _one_by_one(problems, result_for, runner)


def _one_by_one(
    problems: Mapping[Hashable, Problem], result_for: Callable[[Problem], Output], runner: Runner | None
) -> dict[Any, Output]:
    """Run each query by itself. Nothing orders the jobs of two queries, so a cluster has those of several at once."""
    calls = [functools.partial(result_for, problem) for problem in problems.values()]
    finished = runner.side_by_side(calls) if runner else enumerate(call() for call in calls)
    with progress.step("ranking", len(calls), "queries") as step:
        results = dict(step.counting(finished))
    return {query: results[place] for place, query in enumerate(problems)}
