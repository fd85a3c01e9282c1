"""`load`: read or open a graph once, for any number of later calls."""

from dataclasses import replace
from typing import Any

from mrgraph.errors import DryRun
from mrgraph.execution import loading
from mrgraph.formats.buffer import EdgeBuffer
from mrgraph.formats.loaded import LoadedGraph
from mrgraph.formats.options import ReadOptions
from mrgraph.model.algorithm import USUAL_NEED
from mrgraph.route.choose import choose_for_loading
from mrgraph.route.describe import describe, looked_at
from mrgraph.route.explain import explained
from mrgraph.route.options import RunOptions
from mrgraph.route.route import JOBS
from mrgraph.storage.stores import Stores


def load(given: Any, reading: ReadOptions, options: RunOptions) -> LoadedGraph:
    """Return the graph in the order that a run with these options would give it."""
    stores = Stores()
    threads = options.thread_count
    source = describe(given, reading.for_scores(), stores)
    route = choose_for_loading(source, options)
    if options.explain:
        raise DryRun(explained(looked_at(source, stores), route))
    loaded = loading.load(source, stores, threads, EdgeBuffer(loading.budget_for(USUAL_NEED, options, route)))
    is_shared = source.loaded is not None
    return replace(loaded, graph=loading.arranged(loaded.graph, route, threads, is_shared, route.engine == JOBS))
