"""Turns what a user passed as the graph into a graph of the shape that a runner needs, within a memory budget."""

import itertools
import os
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from mrgraph import progress
from mrgraph.errors import InputError, counted
from mrgraph.formats.buffer import EdgeBuffer
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.reader import LoadedGraph, Reader, addresses
from mrgraph.formats.sources import suffix
from mrgraph.graph import prepared
from mrgraph.graph.budget import ARROW_BYTES, MemoryBudget, MemoryNeed
from mrgraph.graph.graph import Graph
from mrgraph.graph.order import reorder
from mrgraph.model.abilities import edge_filter_of
from mrgraph.model.algorithm import Algorithm
from mrgraph.route.options import RunOptions
from mrgraph.storage.addresses import is_remote
from mrgraph.storage.stores import Stores
from mrgraph.workflows.seeds import Seeds

FOR_QUERIES = MemoryNeed(per_vertex=400, per_edge=18)
FOR_PREPARING = MemoryNeed(per_vertex=64, per_edge=40)
_FOR_SEEDS_OR_A_START = 16


def prepared_address(source: Any, stores: Stores) -> str | None:
    paths = addresses(source) or []
    marks = stores.for_each(lambda path: prepared.is_prepared(path, stores), paths)
    found = list(itertools.compress(paths, marks))
    if found and len(paths) > 1:
        raise InputError(f"{found[0]} is a prepared graph, and cannot be mixed with other input")
    return found[0].rstrip("/") if found else None


def is_prepared(source: Any, stores: Stores) -> bool:
    """Tell whether the source is a graph that has been read already."""
    return isinstance(source, LoadedGraph) or bool(prepared_address(source, stores))


def check_read_as(name: str, options: ReadOptions, weighted: bool, reading: dict[str, bool]) -> None:
    """How a graph is read is settled when it is prepared."""
    applied = {"weighted": weighted and options.weighted is not False, **reading}
    for field in fields(options):
        value = getattr(options, field.name)
        if value != field.default and value != applied.get(field.name):
            raise InputError(f"{name} is prepared already, and not with --{field.name}; pass that to mrgraph prepare")


def load(
    source: Any, options: ReadOptions, stores: Stores, threads: int, buffer: EdgeBuffer | None = None
) -> LoadedGraph:
    """Return the whole graph, in this process or on its disk."""
    budget = buffer.budget if buffer else None
    threads = budget.threads if budget else threads
    if isinstance(source, LoadedGraph):
        graph = source.graph
        check_read_as("the graph", options, graph.weighted, graph.reading)
        if budget and not budget.need.streams:
            budget.holds(graph.size, 0, graph.edge_count, graph.weighted)
        return _weighted_as_told(source, options)
    if address := prepared_address(source, stores):
        if is_remote(address):
            graph = prepared.download(address, stores, threads, budget)
        else:
            graph = prepared.load(Path(address), threads, budget)
        check_read_as(address, options, graph.weighted, graph.reading)
        facts = f"prepared in {graph.order} order; {counted(graph.size, 'vertex')}, {counted(graph.edge_count, 'edge')}"
        reading = LoadedGraph(graph, f"{address}: {facts}{', weighted' * graph.weighted}")
    else:
        reading = Reader(options, stores, threads, buffer=buffer).read(source)
    progress.say("%s", reading.summary)
    return _weighted_as_told(reading, options)


def _weighted_as_told(loaded: LoadedGraph, options: ReadOptions) -> LoadedGraph:
    if loaded.graph.weighted and options.weighted is False:
        return replace(loaded, graph=loaded.graph.unweighted())
    return loaded


def order_for_runner(graph: Graph, options: RunOptions, shared: bool = False, is_current: bool = True) -> Graph:
    """Order and partition a graph. Unless it is `shared`, it gives up its edges for that.

    The papers' strategies keep the order of the names, as the papers do, and so does the in-memory runner, where one
    solve does not repay a reordering, unless it is to move clusters. A graph that was prepared or ordered keeps its
    own.
    """
    is_prepared = graph.is_prepared
    wants_clusters = options.balance or (options.is_packed and not options.in_memory)
    order = options.order or ("auto" if wants_clusters and not is_prepared and graph.order == "input" else None)
    partitions = options.partitions or (
        graph.partitions if is_prepared else options.default_partitions(graph.edge_count, graph.size)
    )
    is_updated = bool(graph.origin and graph.origin.has_log)
    order = None if order == graph.order and not is_updated else order
    if order is None and (options.in_memory or (is_prepared and partitions == graph.partitions and not is_updated)):
        return graph
    with progress.step("ordering the vertices" if order else "partitioning"):
        return reorder(replace(graph) if shared else graph, order, partitions, options.thread_count, is_current)


def budget_for(options: RunOptions, need: MemoryNeed) -> MemoryBudget | None:
    """Return the memory budget, or None where the graph is read for a runner that is to have the edges."""
    if not options.in_memory:
        return None
    if options.order not in (None, "input") or options.balance:
        need = need._replace(per_edge=max(need.per_edge, FOR_PREPARING.per_edge))
    budget = MemoryBudget.of(options.memory, need, options.thread_count, os.fspath(options.work_dir or "") or None)
    files = [os.fspath(path) for path in (options.parts, options.warm_start) if isinstance(path, str | os.PathLike)]
    return budget.reserving("pyarrow", ARROW_BYTES) if ".parquet" in map(suffix, files) else budget


def buffer_for(algorithm: Algorithm, seeds: Seeds | None, reading: ReadOptions, options: RunOptions) -> EdgeBuffer:
    plain_steps = options.takes_plain_steps or bool(options.device)
    need = algorithm.memory_need(plain_steps)
    need = algorithm.need_with_verify(need) if options.verify else need
    vectors = (bool(seeds) and not algorithm.is_exact) + (options.warm_start is not None)
    more = _FOR_SEEDS_OR_A_START * vectors + need.per_vertex_and_thread * options.thread_count
    budget = budget_for(options, need._replace(per_vertex=need.per_vertex + more))
    budget = budget and budget.reserving("seeds", seeds.most_bytes if seeds else 0)
    # Counting distinct edges takes them all, and so do checking a result and telling a checkpoint's graph.
    needs_all_edges = reading.dedupe or options.verify or options.work_dir or options.order or options.balance
    return EdgeBuffer(budget, edge_filter_of(algorithm) if budget and not (needs_all_edges or plain_steps) else None)
