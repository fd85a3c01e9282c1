"""From what a user passed as the graph to a graph in the shape that a runner needs."""

from __future__ import annotations

import itertools
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from mrgraph import progress
from mrgraph.errors import InputError, counted
from mrgraph.formats.buffer import EdgeBuffer
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.reader import LoadedGraph, Reader, addresses
from mrgraph.graph import prepared
from mrgraph.graph.graph import Graph
from mrgraph.graph.order import arranged
from mrgraph.iteration.options import RunOptions
from mrgraph.storage.addresses import is_remote
from mrgraph.storage.stores import Stores


def prepared_address(source: Any, stores: Stores) -> str | None:
    paths = addresses(source) or []
    marks = stores.for_each(lambda path: prepared.is_prepared(path, stores), paths)
    found = list(itertools.compress(paths, marks))
    if found and len(paths) > 1:
        raise InputError(f"{found[0]} is a prepared graph, and cannot be mixed with other input")
    return found[0].rstrip("/") if found else None


def check_read_as(name: str, options: ReadOptions, weighted: bool, reading: dict[str, bool]) -> None:
    """How a graph is read is settled when it is prepared."""
    applied = {"weighted": weighted, **reading}
    for field in fields(options):
        value = getattr(options, field.name)
        if value != field.default and value != applied.get(field.name):
            raise InputError(f"{name} is prepared already, and not with --{field.name}; pass that to mrgraph prepare")


def load(
    source: Any, options: ReadOptions, stores: Stores, threads: int, buffer: EdgeBuffer | None = None
) -> LoadedGraph:
    """The whole graph, in this process or on its disk."""
    budget = buffer.budget if buffer else None
    if isinstance(source, LoadedGraph):
        check_read_as("the graph", options, source.graph.weighted, source.graph.reading)
        return source
    if address := prepared_address(source, stores):
        graph = (
            prepared.download(address, stores, budget) if is_remote(address) else prepared.load(Path(address), budget)
        )
        check_read_as(address, options, graph.weighted, graph.reading)
        facts = f"prepared in {graph.order} order; {counted(graph.size, 'vertex')}, {counted(graph.edge_count, 'edge')}"
        reading = LoadedGraph(graph, f"{address}: {facts}{', weighted' * graph.weighted}")
    else:
        reading = Reader(options, stores, budget.threads if budget else threads, buffer=buffer).read(source)
    progress.say("%s", reading.summary)
    return reading


def shaped(graph: Graph, options: RunOptions, shared: bool = False) -> Graph:
    """Ordered and partitioned. Unless the graph is `shared`, it gives up its edges for that.

    The papers' strategies keep the order of the names, as the papers do, and so does the in-memory runner, where one
    solve does not repay a reordering, unless it is to move clusters. A graph that was prepared or ordered keeps its
    own.
    """
    is_prepared = graph.is_prepared
    wants_clusters = options.balance or (options.strategy == "packed" and not options.in_memory)
    order = options.order or ("auto" if wants_clusters and not is_prepared and graph.order == "input" else None)
    partitions = options.partitions or (
        graph.partitions if is_prepared else options.default_partitions(graph.edge_count, graph.size)
    )
    is_updated = bool(graph.origin and graph.origin.has_log)
    order = None if order == graph.order and not is_updated else order
    if order is None and (options.in_memory or (is_prepared and partitions == graph.partitions and not is_updated)):
        return graph
    with progress.step("ordering the vertices" if order else "partitioning"):
        if graph.budget:
            from mrgraph.memory.arranging import arranged_on_disk  # late, for a quick start

            return arranged_on_disk(graph, order, partitions)
        return arranged(replace(graph) if shared else graph, order, partitions, options.thread_count)
