"""Many personalized PageRank queries on one graph."""

import functools
import time
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any

from mrgraph import progress
from mrgraph.errors import InputError, NotConverged
from mrgraph.formats.buffer import EdgeBuffer
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.reader import LoadedGraph
from mrgraph.iteration.loop import iterate, why_not_converged
from mrgraph.memory.engine import workers_for
from mrgraph.model.abilities import Personalized
from mrgraph.model.partition import View, WholeGraph
from mrgraph.model.plan import AlgorithmSpec
from mrgraph.results.report import Round
from mrgraph.results.result import Result
from mrgraph.route.options import RunOptions
from mrgraph.runners.base import Runner
from mrgraph.storage.stores import Stores
from mrgraph.workflows import frames, loading, preparing
from mrgraph.workflows.graphs import DriverGraph, RunGraph, Solution
from mrgraph.workflows.loading import FOR_QUERIES, budget_for
from mrgraph.workflows.running import Run, runner_of
from mrgraph.workflows.seeds import Finding, QueryFile, Seeds
from mrgraph.workflows.stored_input import StoredInput
from mrgraph.workflows.weights import offering_unweighted

Queries = Mapping[Hashable, Any] | QueryFile


def _seeds_of(queries: Queries, find: Finding | None, threads: int) -> dict[Hashable, Seeds | None]:
    if isinstance(queries, QueryFile):
        assert find, "only the command line has a file of queries, and it has no DataFrames"
        queries = queries.in_graph(find)
    if not queries:
        raise InputError("there are no queries")
    return {query: Seeds.of(seeds, threads) for query, seeds in queries.items()}


def run_queries(
    spec: AlgorithmSpec, source: Any, queries: Queries, reading: ReadOptions, options: RunOptions
) -> dict[Any, Result]:
    """Return the result of each query, if all have converged."""
    with offering_unweighted(reading):
        results = _results_of(spec, source, queries, reading, options)
    for query, result in results.items():
        if not result.converged:
            raise NotConverged(f"the query {query!r} is {why_not_converged(result.report['rounds'])}", results)
    return results


def _results_of(
    spec: AlgorithmSpec, source: Any, queries: Queries, reading: ReadOptions, options: RunOptions
) -> dict[Any, Result]:
    """In memory, 16 queries share each pass over the graph. Any other way of running takes them one by one."""
    for flag, folder in (("--work-dir", options.work_dir), ("--show-shuffle", options.show_shuffle)):
        if folder:
            raise InputError(f"{flag} holds one run, and cannot be used with many queries")
    if options.parts:
        raise InputError("--parts holds one result, and cannot be used with many queries")
    algorithm = spec.algorithm
    assert isinstance(algorithm, Personalized)
    with (
        runner_of(options, options.round_job, source) as runner,
        frames.copied(source, reading, runner, not options.needs_graph_in_driver) as copy,
    ):
        if runner and copy:
            return _in_shared_storage(spec, copy, _seeds_of(queries, None, options.thread_count), runner)
        stores = runner.stores if runner else Stores()
        loaded = loading.load(
            source, reading, stores, options.thread_count, EdgeBuffer(budget_for(options, FOR_QUERIES))
        )
        graph = loading.order_for_runner(loaded.graph, options, shared=isinstance(source, LoadedGraph))
        if graph.pending and graph.blocks:
            graph = graph.rebuilt(options.thread_count)
        in_driver = DriverGraph(
            graph, loaded, isinstance(source, LoadedGraph), graph.edge_count, algorithm, options, stores
        )
        seeds_by_query = _seeds_of(queries, in_driver.find, options.thread_count)
        runs = {query: Run(spec, seeds, options, runner) for query, seeds in seeds_by_query.items()}
        plans = {query: run.plan(in_driver) for query, run in runs.items()}
        is_plain = not (runner or options.device or options.warm_start is not None)
        if not (is_plain and algorithm.can_batch(next(iter(plans.values())), in_driver.in_blocks)):
            return _one_by_one(runs, lambda _: in_driver, runner)

    graph = in_driver.graph
    results, waiting = {}, list(runs)
    at_once = algorithm.queries_at_once
    groups = (waiting[start : start + at_once] for start in range(0, len(waiting), at_once))
    with workers_for(options, graph) as workers, progress.step("ranking", len(runs), "queries") as step:
        for group in step.counting(groups, len):
            started, rounds = time.perf_counter(), list[Round]()
            whole = WholeGraph(plans[group[0]], graph, View(), workers, None)
            batch = algorithm.batch(whole, [plans[query] for query in group])
            converged = iterate(batch.step, plans[group[0]], rounds, options.max_rounds)
            for query, values in zip(group, batch.columns(), strict=True):
                answer = in_driver.answer(values, plans[query])
                results[query] = runs[query].result(in_driver, Solution(in_driver.shape, 1, answer, rounds, converged))
                results[query].report["seconds"] = (time.perf_counter() - started) / len(group)
    return results


def _in_shared_storage(
    spec: AlgorithmSpec, edges: StoredInput, seeds: Mapping[Hashable, Seeds | None], runner: Runner
) -> dict[Any, Result]:
    """The graph is prepared once, for all queries."""
    with frames.shared_folder(runner, "graph") as folder:
        manifest, _, _ = preparing.as_jobs(runner, edges, folder, read_with={})
        runs = {query: Run(spec, of_query, runner.options, runner) for query, of_query in seeds.items()}
        return _one_by_one(runs, lambda run: run.stored(edges._replace(paths=[folder]), manifest), runner)


def _one_by_one(
    runs: Mapping[Hashable, Run], graph_for: Callable[[Run], RunGraph], runner: Runner | None
) -> dict[Any, Result]:
    """Nothing orders the jobs of two queries, so a cluster has those of several at once."""

    def result_of(run: Run) -> Result:
        return replace(run, started=time.perf_counter()).on(graph_for(run))

    calls = [functools.partial(result_of, run) for run in runs.values()]
    with progress.step("ranking", len(runs), "queries") as step:
        results = dict(step.counting(runner.side_by_side(calls) if runner else enumerate(call() for call in calls)))
    return {query: results[place] for place, query in enumerate(runs)}
