"""`prepare`: read a graph once, order and partition it, and store it."""

import contextlib
import functools
import glob
import os
from dataclasses import replace
from typing import Any

from mrgraph import progress
from mrgraph.formats.buffer import EdgeBuffer
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.reader import LoadedGraph, addresses
from mrgraph.graph import prepared
from mrgraph.graph.cover import EdgeCounts, edge_counts
from mrgraph.graph.prepared import Manifest
from mrgraph.iteration import checkpoint
from mrgraph.iteration.checkpoint import Identity
from mrgraph.results.output import check_folder_writable
from mrgraph.results.report import PrepareReport
from mrgraph.route.options import RunOptions
from mrgraph.runners.base import Runner
from mrgraph.storage.addresses import is_remote
from mrgraph.storage.local import LocalStorage, local_path, mode_of_copy
from mrgraph.storage.stores import Stores
from mrgraph.threads import parallel_map
from mrgraph.workflows import frames, loading
from mrgraph.workflows.loading import FOR_PREPARING, budget_for
from mrgraph.workflows.running import chain_on, runner_of
from mrgraph.workflows.stored_input import StoredInput


def prepare(source: Any, output: str, reading: ReadOptions, options: RunOptions) -> PrepareReport:
    """Prepare by jobs if a runner is named, unless the order or the source needs the graph in one process."""
    output, reading = output.rstrip("/") or "/", reading.for_scores()
    wants_jobs = options.order in (None, "input")
    with runner_of(options, "map_only", source) as runner:
        stores = runner.stores if runner else Stores()
        check_folder_writable(output, stores)
        prepared.check_destination(output, stores)
        with frames.copied(source, reading, runner, wants_jobs) as copy:
            files = copy or (_as_files(source, reading, stores) if wants_jobs else None)
            if runner and files and (runner.tasks_reach(output) or not is_remote(output)):
                manifest, counts, jobs = as_jobs(runner, files, output, reading.given())
            else:
                (manifest, counts), jobs = _in_memory(source, output, reading, options, stores), 0
    return {
        "vertices": manifest.bounds[-1],
        "edges": manifest.edges,
        "partitions": manifest.partitions,
        "order": manifest.order,
        "cut_edges": counts.cut,
        "values_a_round": counts.values,
        "near_share": counts.near / max(manifest.edges, 1),
        "jobs": jobs + bool(copy),
    }


def _in_memory(
    source: Any, output: str, reading: ReadOptions, options: RunOptions, stores: Stores
) -> tuple[Manifest, EdgeCounts]:
    loaded = loading.load(source, reading, stores, options.thread_count, EdgeBuffer(budget_for(options, FOR_PREPARING)))
    for_packed = RunOptions("inline", "packed", options.partitions, order=options.order, threads=options.threads)
    graph = loading.order_for_runner(loaded.graph, for_packed, isinstance(source, LoadedGraph))
    manifest = prepared.store(graph, output, stores, _mode_for([*(addresses(source) or ()), *loaded.files]))
    threads = 1 if graph.budget else options.thread_count
    counts = parallel_map(lambda p: edge_counts(graph.part(p).blocks, graph.bounds, p), manifest.occupied, threads)
    with progress.step("counting the cut edges", len(manifest.occupied), "partitions") as step:
        return manifest, sum(step.counting(counts), EdgeCounts())


def _mode_for(inputs: list[str]) -> int:
    """A prepared graph is a copy of its input, and so is no more open than that."""
    local = [path for address in inputs if (path := local_path(address))]
    roots = {root for path in local for root in (path, *glob.glob(path))}
    return mode_of_copy([*roots, *(file for root in roots for file in LocalStorage().files(root))])


def _as_files(source: Any, reading: ReadOptions, stores: Stores) -> StoredInput | None:
    paths = addresses(source)
    return StoredInput(paths, reading) if paths and not loading.prepared_address(paths, stores) else None


def as_jobs(
    runner: Runner, files: StoredInput, output: str, read_with: dict[str, Any]
) -> tuple[Manifest, EdgeCounts, int]:
    """Return the graph's manifest, its counts, and the number of jobs."""
    from mrgraph.mapreduce.parsing import parsed_input
    from mrgraph.mapreduce.prepare_version_4 import preparer_for

    options, stores = runner.options, runner.stores
    work_dir = None if "-" in files.paths else options.work_dir  # Standard input cannot be read again.
    identity = _identity(files, output, options, stores) if work_dir else {}
    with checkpoint.opened(work_dir, identity, stores) as workspace, chain_on(runner, workspace) as chain:
        if is_remote(output):
            chain.will_write(output)
        preparer = preparer_for(chain, functools.partial(parsed_input, chain, files.paths, files.reading))
        # A run that resumes from a work dir may need the parts that tasks have written.
        with contextlib.nullcontext() if work_dir else prepared.removed_on_failure(preparer.manifest, output, stores):
            built = preparer.build(output if is_remote(output) else None)
            manifest = replace(built.manifest, read_with=read_with)
            prepared.move(manifest, built.address, output, stores, _mode_for(files.paths))
        chain.discard()
    return manifest, built.counts, chain.state.jobs


def _identity(files: StoredInput, output: str, options: RunOptions, stores: Stores) -> Identity:
    output = output if is_remote(output) else os.path.abspath(output)
    return {"input graph or order": files.fingerprint(options, stores), "output": output, "runner": options.where}
