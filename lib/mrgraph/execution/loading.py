"""Brings a whole graph into this process, within a memory budget, and puts it in the order that its route has."""

import os
from dataclasses import replace
from pathlib import Path

from mrgraph import progress
from mrgraph.errors import counted
from mrgraph.formats.buffer import EdgeBuffer
from mrgraph.formats.loaded import LoadedGraph
from mrgraph.formats.reader import Reader
from mrgraph.formats.sources import suffix
from mrgraph.graph import prepared
from mrgraph.graph.budget import ARROW_BYTES, MemoryBudget, MemoryNeed
from mrgraph.graph.graph import Graph
from mrgraph.model.abilities import edge_filter_of
from mrgraph.route.needs import need_of, with_ordering
from mrgraph.route.options import RunOptions
from mrgraph.route.problem import Problem
from mrgraph.route.route import KEPT, Route
from mrgraph.route.source import Source
from mrgraph.storage.addresses import is_remote
from mrgraph.storage.stores import Stores


def budget_for(need: MemoryNeed, options: RunOptions, route: Route) -> MemoryBudget | None:
    """Return the memory budget, or None where the graph is read for a runner that is to have the edges."""
    if not options.in_memory:
        return None
    if route.reorders:
        need = with_ordering(need)
    spill_folder = os.fspath(options.work_dir) if options.work_dir else None
    budget = MemoryBudget.of(options.memory, need, options.thread_count, spill_folder)
    for file in (options.parts, options.warm_start):
        if isinstance(file, str | os.PathLike) and suffix(os.fspath(file)) == ".parquet":
            budget = budget.reserving("pyarrow", ARROW_BYTES)
    return budget


def buffer_for(problem: Problem, route: Route) -> EdgeBuffer:
    """Return what holds the edges of a run as they are read."""
    options = problem.options
    need = need_of(problem, options.thread_count, verifies=options.verify and not route.filters)
    edge_filter = edge_filter_of(problem.algorithm) if route.filters else None
    buffer = EdgeBuffer(budget_for(need, options, route), edge_filter)
    if problem.seeds:
        buffer.reserve("seeds", problem.seeds.most_bytes)
    return buffer


def load(source: Source, stores: Stores, threads: int, buffer: EdgeBuffer) -> LoadedGraph:
    """Return the whole graph, in this process or on its disk."""
    budget = buffer.budget
    if budget:
        threads = budget.threads
    if source.loaded:
        loaded = source.loaded
        if budget and not budget.need.streams:
            budget.holds(loaded.graph.size, 0, loaded.graph.edge_count, loaded.graph.weighted)
    else:
        if source.manifest:
            loaded = _opened(source.paths[0], stores, threads, budget)
        else:
            loaded = Reader(source.reading, stores, threads, buffer=buffer).read(source.given)
        progress.say("%s", loaded.summary)
    if loaded.graph.weighted and source.reading.weighted is False:
        return replace(loaded, graph=loaded.graph.unweighted())
    return loaded


def _opened(address: str, stores: Stores, threads: int, budget: MemoryBudget | None) -> LoadedGraph:
    if is_remote(address):
        graph = prepared.download(address, stores, threads, budget)
    else:
        graph = prepared.load(Path(address), threads, budget)
    summary = f"{address}: prepared in {graph.order} order; "
    summary += f"{counted(graph.size, 'vertex')}, {counted(graph.edge_count, 'edge')}"
    if graph.weighted:
        summary += ", weighted"
    return LoadedGraph(graph, summary)


def arranged(graph: Graph, route: Route, threads: int, is_shared: bool, in_partitions: bool) -> Graph:
    """Return the graph in the route's order, and if need be in its partitions.

    Unless the graph `is_shared`, it gives up its edges for that.
    """
    partitions = route.partitions.for_graph(graph.edge_count, graph.size)
    is_in_order = route.order == KEPT or (route.order == graph.order == "input" and not graph.has_log)
    is_cut = graph.is_prepared and partitions == graph.partitions and not graph.has_log
    if is_in_order and (is_cut or not in_partitions):
        return graph
    from mrgraph.graph.order import reorder  # Most runs in memory keep their order, and have no time for this.

    if is_shared:
        graph = replace(graph)
    if is_in_order:
        with progress.step("partitioning"):
            return reorder(graph, None, partitions, threads)
    with progress.step("ordering the vertices"):
        return reorder(graph, route.order, partitions, threads, route.orders_by_passes)
