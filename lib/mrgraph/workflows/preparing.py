"""`prepare`: read a graph once, order and partition it, and store it."""

import contextlib
import glob
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from mrgraph import progress
from mrgraph.errors import DryRun
from mrgraph.execution import loading
from mrgraph.execution.task_input import TaskInput
from mrgraph.formats.buffer import EdgeBuffer
from mrgraph.formats.options import ReadOptions
from mrgraph.graph import prepared
from mrgraph.graph.cover import EdgeCounts, edge_counts
from mrgraph.graph.prepared import Manifest
from mrgraph.iteration.checkpoint import INPUT, Identity, Workspace
from mrgraph.results.output import check_folder_writable
from mrgraph.results.report import PrepareReport
from mrgraph.route.choose import around, choose_for_preparing
from mrgraph.route.describe import describe, looked_at
from mrgraph.route.explain import explained
from mrgraph.route.needs import FOR_PREPARING
from mrgraph.route.options import RunOptions
from mrgraph.route.route import DRIVER, Route, Setback
from mrgraph.route.source import Source
from mrgraph.runners.base import Runner
from mrgraph.storage.addresses import is_remote
from mrgraph.storage.local import LocalStorage, local_path, mode_of_copy
from mrgraph.storage.stores import Stores
from mrgraph.threads import parallel_map
from mrgraph.workflows import resuming
from mrgraph.workflows.places import runner_of, stores_of


class Prepared(NamedTuple):
    """A graph that has been stored, and how."""

    manifest: Manifest
    counts: EdgeCounts
    route: Route
    jobs: int = 0


def prepare(given: Any, output: str, reading: ReadOptions, options: RunOptions) -> PrepareReport:
    """Store what the caller gave as the graph in the folder `output`."""
    output = output.rstrip("/") or "/"
    with runner_of(options, "map_only", given) as runner:
        stores = stores_of(runner)
        check_folder_writable(output, stores)
        prepared.check_destination(output, stores)
        source = describe(given, reading.for_scores(), stores, runner)
        # The driver fetches the parts of a local graph from the run's own folder.
        tasks_can_write = runner is not None and (runner.tasks_reach(output) or not is_remote(output))
        route = choose_for_preparing(source, options, tasks_can_write)
        if options.explain:
            raise DryRun(explained(looked_at(source, stores), route))
        if route.reader == DRIVER:
            done = _in_driver(source, route, output, options, stores)
        else:
            assert runner
            with (
                resuming.workspace_of_preparation(source, options, stores) as workspace,
                TaskInput.of(source, runner) as task_input,
            ):
                done = as_jobs(task_input, route, output, runner, workspace, source.reading.given())
    return PrepareReport(
        vertices=done.manifest.bounds[-1],
        edges=done.manifest.edges,
        partitions=done.manifest.partitions,
        order=done.manifest.order,
        cut_edges=done.counts.cut,
        values_a_round=done.counts.values,
        near_share=done.counts.near / max(done.manifest.edges, 1),
        jobs=done.jobs,
        route=done.route.report(),
    )


def _in_driver(source: Source, route: Route, output: str, options: RunOptions, stores: Stores) -> Prepared:
    threads = options.thread_count
    loaded = loading.load(source, stores, threads, EdgeBuffer(loading.budget_for(FOR_PREPARING, options, route)))
    graph = loading.arranged(loaded.graph, route, threads, is_shared=source.loaded is not None, in_partitions=True)
    manifest = prepared.store(graph, output, stores, _mode_for([*source.paths, *loaded.files]))

    def counts_of(partition: int) -> EdgeCounts:
        return edge_counts(graph.part(partition).blocks, graph.bounds, partition)

    counts = parallel_map(counts_of, manifest.occupied, 1 if graph.budget else threads)
    with progress.step("counting the cut edges", len(manifest.occupied), "partitions") as step:
        return Prepared(manifest, sum(step.counting(counts), EdgeCounts()), route)


def _mode_for(inputs: Sequence[str]) -> int:
    """Return the mode of a new prepared graph. It is a copy of its input, and so is no more open than that."""
    local = [path for address in inputs if (path := local_path(address))]
    roots = {root for path in local for root in (path, *glob.glob(path))}
    files = [file for root in roots for file in LocalStorage().files(root)]
    return mode_of_copy([*roots, *files])


@dataclass
class _InputAndOutput:
    """What the checkpoint of a preparation is of."""

    given: TaskInput
    output: str | None  # Tasks write into it. Parts for a local graph stay in the run's own folder until the end.

    def identity(self) -> Identity:
        return {INPUT: self.given.identity()[INPUT], "output": self.output}


def as_jobs(
    given: TaskInput, route: Route, output: str, runner: Runner, workspace: Workspace, read_with: dict[str, Any]
) -> Prepared:
    """Have tasks read, order and build the graph. It will remember the options in `read_with` for its updates."""
    from mrgraph.mapreduce.chain import JobChain
    from mrgraph.mapreduce.parsing import parsed_input
    from mrgraph.mapreduce.prepare import Preparer

    route = workspace.checkpoint.route or route
    shared_output = output if is_remote(output) else None
    workspace.begin(route, _InputAndOutput(given, shared_output))
    with JobChain(runner, workspace) as chain:
        if shared_output:
            chain.will_write(shared_output)
        parsed = parsed_input(chain, given.files(), given.reading, route)
        try:
            preparer = Preparer(chain, parsed, route)
        except Setback as setback:
            route = chain.checkpoint.route = around(route, setback)
            preparer = Preparer(chain, parsed, route)
        with contextlib.ExitStack() as cleanup:
            if not workspace.work_dir:  # A run that resumes may need the parts that tasks have written.
                cleanup.enter_context(prepared.removed_on_failure(preparer.manifest, output, runner.stores))
            built = preparer.build(shared_output)
            manifest = replace(built.manifest, read_with=read_with)
            prepared.move(manifest, built.address, output, runner.stores, _mode_for(given.files()))
        chain.discard()
    return Prepared(manifest, built.counts, route, chain.state.jobs + given.jobs)
