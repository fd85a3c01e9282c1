"""`update`: read the changes to a prepared graph, and append them to its log."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from mrgraph import progress
from mrgraph.errors import InputError, warn
from mrgraph.formats.buffer import EdgeBuffer
from mrgraph.formats.given import addresses
from mrgraph.formats.loaded import LoadedGraph
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.reader import Reader
from mrgraph.graph import changes, scores
from mrgraph.graph.budget import MemoryBudget
from mrgraph.graph.graph import Graph
from mrgraph.graph.prepared import Manifest
from mrgraph.machine import core_count
from mrgraph.results.report import UpdateReport
from mrgraph.storage.addresses import is_remote
from mrgraph.storage.stores import Stores
from mrgraph.workflows.rereading import read_changes


def _as_prepared(address: str, manifest: Manifest, options: ReadOptions) -> ReadOptions:
    """Return the options with which a graph's changes are read.

    In a directed graph, a file that says it is symmetric still counts both ways, as it would in a rebuild.
    """
    for name in ("weighted", "undirected", "dedupe"):
        if getattr(options, name) and not manifest.reading.get(name, manifest.weighted):
            raise InputError(f"{address} was not prepared with --{name}, and its changes are read as it was")
    if options.uses_weights and not manifest.weighted:
        raise InputError(f"{address} has no weights")
    if options.weighted is False and manifest.weighted:
        raise InputError(f"{address} has weights, so its changes cannot be --unweighted")
    if manifest.reading["undirected"] and options.undirected is False:
        raise InputError(f"{address} is undirected, so its changes cannot be --directed")
    undirected = manifest.reading["undirected"] or options.undirected
    # A negative weight would make a graph useless for PageRank, so it takes one that has some already.
    options = options.for_scores() if scores.NEGATIVE in manifest.reading else options
    weighted = options.weighted or manifest.weighted
    return replace(options, undirected=undirected, dedupe=manifest.reading["dedupe"], weighted=weighted)


def _for_no_edges(options: ReadOptions) -> ReadOptions:
    """Return the options without those that are meant for the edges to remove."""
    kept = ["undirected", "weighted", "dedupe", "vertices", "missing", "spellings"]
    kept += ["comment", "encoding"] if options.vertex_file else []
    return ReadOptions(**{name: getattr(options, name) for name in kept})


def update(address: str, add: Any, remove: Any, options: ReadOptions, memory: int | str | None) -> UpdateReport:
    """Append changes to a prepared graph's log.

    Changes are read as the graph was: with or without weights, directions and repeats, and by its options.
    """
    if add is None and remove is None:
        raise InputError("there is nothing to do: pass --add, --remove or both")
    if all("-" in addresses(source) for source in (add, remove)):
        raise InputError("standard input can hold the edges to add or those to remove, and not both")
    if is_remote(address):
        raise InputError(f"{address}: update needs the graph in a local folder, where it can lock it")
    manifest = Manifest.read(address)
    options = _as_prepared(address, manifest, options)
    threads = 1 if memory else core_count()
    budget = MemoryBudget.of(memory, changes.NEED, threads, None)
    budget = budget.reserving("the graph", changes.bytes_to_open(Path(address), manifest, threads))

    def read(source: Any, how: ReadOptions, absent_weight: float | None = None) -> Graph:
        nonlocal budget

        def read_once(source: Any, how: ReadOptions) -> LoadedGraph:
            buffer = EdgeBuffer(budget) if memory else None  # Without a limit, changes of any size are tried.
            return Reader(how, Stores(), threads, absent_weight, buffer).read(source, allow_empty=True)

        reading = read_changes(source, how, manifest.read_with, read_once)
        progress.say("%s", reading.summary)
        graph = reading.graph
        budget = budget.reserving(
            "changes", budget.for_all(graph.size, graph.names.nbytes, graph.edge_count, graph.weighted)
        )
        return graph

    removals = additions = None
    if remove is not None:
        removals = read(remove, replace(options, vertices=None), changes.ANY_WEIGHT)
    if add is not None or options.vertices:
        additions = read(add, options) if add is not None else read([], _for_no_edges(options))
    with progress.step("updating the graph"):
        outcome = changes.append(Path(address), additions, removals, manifest, threads)
    if outcome.missing:
        listed = ", ".join(f"{source} -> {target}" for source, target in outcome.missing[:5])
        warn("not in the graph, so not removed: %s (%s in all)", listed, f"{len(outcome.missing):,}")
    return UpdateReport(
        added=outcome.added, removed=outcome.removed, new_vertices=outcome.new_vertices, missing=outcome.missing
    )
