"""`prepare`: read a graph once, order and partition it, and store it."""

from dataclasses import replace
from typing import Any

import numpy as np

from mrgraph import source as sources
from mrgraph.driver import backend_of
from mrgraph.formats.options import ReadOptions
from mrgraph.graph import prepared
from mrgraph.graph.cover import cover_size
from mrgraph.graph.edges import Edges
from mrgraph.graph.graph import Graph, owners
from mrgraph.runner.options import RunOptions
from mrgraph.storage import Stores
from mrgraph.threads import parallel_map


def prepare(source: Any, output: str, reading: ReadOptions, options: RunOptions) -> dict[str, Any]:
    output = output.rstrip("/") or "/"
    with backend_of(options) as backend:
        stores = backend.stores if backend else Stores()
        prepared.check_destination(output, stores)
        loaded = sources.load(source, reading, stores, options.thread_count)
        graph = sources.shaped(loaded.graph, replace(options, runner="inline", strategy="packed"), loaded is source)
        prepared.store(graph, output, stores)
    return facts(graph, options.thread_count)


def facts(graph: Graph, threads: int) -> dict[str, Any]:
    """What a user needs to choose --partitions and --order."""

    def crossing(partition: int) -> tuple[int, int]:
        first, last = graph.bounds[partition : partition + 2]
        far = Edges.joined(block.far_edges() for block in graph.blocks if first <= block.first < last)
        cut = far.take((far.sources < first) | (far.sources >= last))
        return cut.size, sum(cover_size(piece) for _, piece in cut.grouped(owners(graph.bounds, cut.sources)))

    cut, values = np.sum(list(parallel_map(crossing, range(graph.partitions), threads)), axis=0).tolist()
    return {
        "vertices": graph.size,
        "edges": graph.edge_count,
        "partitions": graph.partitions,
        "order": graph.order,
        "cut_edges": cut,
        "values_a_round": values,
        "near_share": graph.near_share,
    }
