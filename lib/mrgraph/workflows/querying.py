"""Many personalized PageRank queries on one graph."""

import time
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

from mrgraph import progress
from mrgraph.errors import InputError
from mrgraph.formats.buffer import EdgeBuffer
from mrgraph.formats.options import ReadOptions
from mrgraph.iteration.loop import iterate
from mrgraph.iteration.options import RunOptions
from mrgraph.memory.engine import workers_for
from mrgraph.model.partition import View, WholeGraph
from mrgraph.model.plan import AlgorithmSpec
from mrgraph.results.report import Round
from mrgraph.results.result import Result
from mrgraph.runners.base import Runner
from mrgraph.storage.stores import Stores
from mrgraph.workflows import frames, loading, preparing
from mrgraph.workflows.graphs import DriverGraph, StoredInput
from mrgraph.workflows.loading import FOR_QUERIES, budget_for
from mrgraph.workflows.running import Run, runner_of
from mrgraph.workflows.seeds import Finding, QueryFile, Seeds

Queries = Mapping[Hashable, Any] | QueryFile


def _seeds_of(queries: Queries, find: Finding | None) -> dict[Hashable, Seeds | None]:
    if isinstance(queries, QueryFile):
        assert find, "only the command line has a file of queries, and it has no DataFrames"
        queries = queries.in_graph(find)
    if not queries:
        raise InputError("there are no queries")
    return {query: Seeds.of(seeds) for query, seeds in queries.items()}


def run_queries(
    spec: AlgorithmSpec, source: Any, queries: Queries, reading: ReadOptions, options: RunOptions
) -> dict[Any, Result]:
    """In memory, 16 queries share each pass over the graph. Any other way of running takes them in turn."""
    if options.work_dir:
        raise InputError("--work-dir holds one run, and cannot be used with many queries")
    if options.parts:
        raise InputError("--parts holds one result, and cannot be used with many queries")
    algorithm = spec.algorithm
    with (
        runner_of(options, options.strategy) as runner,
        frames.copied(source, reading, runner, not options.verify) as copy,
    ):
        if runner and copy:
            return _in_shared_storage(spec, copy, _seeds_of(queries, None), runner)
        stores = runner.stores if runner else Stores()
        loaded = loading.load(
            source, reading, stores, options.thread_count, EdgeBuffer(budget_for(options, FOR_QUERIES))
        )
        graph = loading.order_for_runner(loaded.graph, options, shared=loaded is source)
        if graph.pending and graph.blocks:
            graph = graph.rebuilt(options.thread_count)
        in_driver = DriverGraph(graph, loaded, loaded is source, graph.edge_count, algorithm, options, stores)
        runs = {query: Run(spec, seeds, options, runner) for query, seeds in _seeds_of(queries, in_driver.find).items()}
        plans = {query: run.plan(in_driver) for query, run in runs.items()}
        is_plain = not (runner or options.device or options.warm_start is not None)
        if not (is_plain and algorithm.can_batch(next(iter(plans.values())), in_driver.in_blocks)):
            with progress.step("ranking", len(runs), "queries") as step:
                in_turn = step.counting(runs.items())
                return {query: replace(run, started=time.perf_counter()).on(in_driver) for query, run in in_turn}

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
                results[query] = runs[query].result(in_driver, plans[query], answer, rounds, converged)
                results[query].report["seconds"] = (time.perf_counter() - started) / len(group)
    return results


def _in_shared_storage(
    spec: AlgorithmSpec, edges: StoredInput, seeds: Mapping[Hashable, Seeds | None], runner: Runner
) -> dict[Any, Result]:
    """The graph is prepared once, for all queries."""
    results = {}
    with frames.shared_folder(runner, "graph") as folder, progress.step("ranking", len(seeds), "queries") as step:
        manifest, _, _ = preparing.as_jobs(runner, edges, folder)
        for query, of_query in step.counting(seeds.items()):
            run = Run(spec, of_query, runner.options, runner)
            results[query] = run.on(run.stored(edges._replace(paths=[folder]), manifest))
    return results
