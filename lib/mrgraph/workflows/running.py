"""One run of a program, from the user's source to a Result."""

from __future__ import annotations

import contextlib
import functools
import os
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, cast

from mrgraph import progress
from mrgraph.errors import DryRun, InputError, writing_to
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.reader import LoadedGraph, addresses
from mrgraph.graph import scores
from mrgraph.graph.graph import Graph
from mrgraph.graph.partitions import partitions_for_records
from mrgraph.graph.prepared import Manifest
from mrgraph.iteration import checkpoint
from mrgraph.iteration.checkpoint import Identity, WorkDir, Workspace
from mrgraph.iteration.loop import Watcher, iterate
from mrgraph.iteration.options import RunOptions
from mrgraph.model.plan import AlgorithmSpec, Plan
from mrgraph.results.output import integer_type
from mrgraph.results.parts import PartsFolder
from mrgraph.results.report import Report, Round
from mrgraph.results.result import Result
from mrgraph.runners.base import Runner, runner_for
from mrgraph.storage.addresses import absolute, is_remote
from mrgraph.storage.stores import Stores
from mrgraph.workflows import frames, loading
from mrgraph.workflows.graphs import Answer, DriverGraph, RunGraph, StoredGraph, StoredInput, digest
from mrgraph.workflows.loading import buffer_for
from mrgraph.workflows.seeds import Seeds

if TYPE_CHECKING:
    from mrgraph.mapreduce.chain import JobChain


@contextlib.contextmanager
def runner_of(options: RunOptions, first_job: str) -> Iterator[Runner | None]:
    if options.in_memory:
        yield None
        return
    with runner_for(options) as runner, writing_to(runner.scratch):
        if options.dry_run:
            raise DryRun(runner.plan(first_job))
        yield runner


def stores_of(options: RunOptions) -> Stores:
    """Return the stores as the runner would configure them, for use before it starts and after it ends."""
    if options.in_memory:
        return Stores()
    with runner_for(options) as runner:
        return runner.stores


def chain_on(runner: Runner, workspace: Workspace) -> JobChain:
    from mrgraph.mapreduce.chain import JobChain

    return JobChain(runner, workspace)


def run(spec: AlgorithmSpec, source: Any, seeds: Any, reading: ReadOptions, options: RunOptions) -> Result:
    try:
        algorithm, seeds, started = spec.algorithm, Seeds.of(seeds), time.perf_counter()
        if algorithm.needs_seeds and not seeds:
            raise InputError("this program needs a vertex to start from: pass --source")
        if options.strategy != "packed" and not algorithm.program:
            raise InputError(
                f"{options.strategy} runs only GIM-V programs, and {spec.name} is none; use --strategy packed"
            )
        if algorithm.weighted or algorithm.min_weight is not None:
            reading = replace(reading, weighted=reading.weighted or True)
        reading = reading.for_scores() if algorithm.takes_scores else reading
        with (
            runner_of(options, options.strategy) as runner,
            frames.copied(source, reading, runner, not options.verify) as copy,
        ):
            this = Run(spec, seeds, options, runner, started)
            result = this.on(this.stored(copy, None) if copy else this.graph_of(source, reading))
        result.report["jobs"] += bool(copy)
        return result
    except Exception as error:
        if blamed := spec.blamed(error):
            raise blamed from error
        raise


@dataclass
class Run:
    spec: AlgorithmSpec
    seeds: Seeds | None
    options: RunOptions
    runner: Runner | None
    started: float = field(default_factory=time.perf_counter)
    watch: Watcher | None = None

    @property
    def stores(self) -> Stores:
        return self.runner.stores if self.runner else Stores()

    def graph_of(self, source: Any, reading: ReadOptions) -> RunGraph:
        """A cluster takes input that is in shared storage where it lies. Anything else is read by this process."""
        paths, options = addresses(source), self.options
        if self.runner and self.runner.is_cluster and paths and all(map(is_remote, paths)) and not options.verify:
            address = loading.prepared_address(paths, self.stores)
            manifest = Manifest.read(address, self.stores) if address else None
            if manifest:
                loading.check_read_as(paths[0], reading, manifest.weighted, manifest.reading)
            if not manifest or self._can_use_as_it_is(manifest):
                return self.stored(StoredInput(paths, reading), manifest)
        buffer = buffer_for(self.spec.algorithm, self.seeds, reading, options)
        loaded = loading.load(source, reading, self.stores, options.thread_count, buffer)
        return self.in_driver(loaded, shared=loaded is source)

    def stored(self, source: StoredInput, manifest: Manifest | None) -> StoredGraph:
        return StoredGraph(source, manifest, self.spec.algorithm, self.options, self.stores)

    def _can_use_as_it_is(self, manifest: Manifest) -> bool:
        order, partitions = self.options.order, self.options.partitions
        if scores.NEGATIVE in manifest.reading and self.spec.algorithm.weighted is not False:
            return False  # The driver will look for the edge, to name it.
        return not manifest.log and order in (None, manifest.order) and partitions in (None, manifest.partitions)

    def in_driver(self, loaded: LoadedGraph, shared: bool) -> DriverGraph:
        """Unless the graph is `shared`, it may give up its edges to be ordered."""
        algorithm, options, graph = self.spec.algorithm, self.options, loaded.graph
        edges = graph.edge_count + loaded.dropped_edges
        if algorithm.min_weight is not None:
            graph = graph.without_edges_below(
                scores.threshold(algorithm.min_weight, graph.reading), options.thread_count
            )
        earlier = WorkDir(os.fspath(options.work_dir), self.stores).read() if options.work_dir else None
        first_version = earlier.first_version if earlier else checkpoint.VERSION
        if not (options.partitions or graph.is_prepared):
            options = replace(options, partitions=self._default_partitions(graph, first_version))
        graph = graph.unweighted() if algorithm.weighted is False else graph
        # A run from before version 4 may have begun in the order of that time, which its fingerprint then shows.
        shaped = loading.order_for_runner(graph, options, shared or first_version < 4, is_current=first_version >= 4)
        if earlier and first_version < 4 and shaped.digest() not in earlier.identity.values():
            shaped = loading.order_for_runner(graph, options, shared)
        return DriverGraph(shaped, loaded, shared, edges, algorithm, options, self.stores)

    def _default_partitions(self, graph: Graph, first_version: int) -> int:
        options = self.options
        if first_version == 1:
            partitions = partitions_for_records(graph.edge_count)
        else:
            partitions = options.default_partitions(graph.edge_count, graph.size)
        if options.balance and self.runner:
            from mrgraph.iteration.balance import SUBGRAPHS_A_NODE

            return max(partitions, SUBGRAPHS_A_NODE * len(self.runner.nodes()))
        return partitions

    def on(self, graph: RunGraph) -> Result:
        identity = self._identity(graph) if self.options.work_dir else {}
        with (
            checkpoint.opened(self.options.work_dir, identity, self.stores) as workspace,
            chain_on(self.runner, workspace) if self.runner else contextlib.nullcontext() as chain,
        ):
            parts = self._parts_folder(workspace.checkpoint.run)
            graph.open(chain, parts)
            plan, rounds = self.plan(graph, workspace.checkpoint.first_version), workspace.checkpoint.rounds
            with graph.engine(plan, workspace) as engine:
                converged = iterate(engine.step, plan, rounds, self.options.max_rounds, engine.save, self.watch)
                answer = graph.write_parts(engine, plan, parts) if parts else graph.collect(engine, plan)
        engines_fields = engine.report()
        del engine  # This frees its vectors before --verify needs the memory.
        result = self.result(graph, plan, answer, rounds, converged)
        result.report.update(cast(Any, engines_fields))
        if parts:
            parts.finish(self.stores)
        return result

    @property
    def _digits(self) -> int:
        return self.spec.algorithm.digits(self.options.epsilon or self.options.tol)

    def _parts_folder(self, run: str) -> PartsFolder | None:
        if not self.options.parts:
            return None
        address = os.fspath(self.options.parts)
        address = address.rstrip("/") if is_remote(address) else os.path.abspath(address)
        folder = PartsFolder(address, run, self._digits, self.options.keep_types)
        folder.check(self.stores)
        return folder

    def _identity(self, graph: RunGraph) -> Identity:
        seeds = self.seeds and self.seeds.identity()
        options = self.options
        return {
            "input graph or order": graph.fingerprint(),
            "program or parameters": digest([self.spec.source or self.spec.name, self.spec.parameters, seeds]),
            "stopping rule": [options.tol, options.epsilon, options.iterations],
            "start vector": graph.warm_fingerprint(),
            "strategy": options.strategy,
            "runner": options.device or options.where,
        }

    def plan(self, graph: RunGraph, first_version: int = checkpoint.VERSION) -> Plan:
        options, shape, least = self.options, graph.shape, self.spec.algorithm.min_weight
        return Plan(
            spec=self.spec,
            bounds=shape.bounds if self.runner else [0, shape.bounds[-1]],
            weighted=shape.weighted,
            seeds=self.seeds.placed(graph.find) if self.seeds else None,
            tol=options.tol,
            epsilon=options.epsilon,
            iterations=options.iterations,
            strategy=options.strategy,
            first_version=first_version,
            min_weight=None if least is None else scores.threshold(least, shape.reading),
        )

    def result(self, graph: RunGraph, plan: Plan, answer: Answer, rounds: list[Round], converged: bool) -> Result:
        options, shape = self.options, graph.shape
        report = Report(
            vertices=shape.bounds[-1],
            edges=shape.edges,
            strategy=plan.strategy,
            runner=options.where,
            partitions=plan.partitions,
            order=shape.order,
            converged=converged,
            error_bound=rounds[-1]["error_bound"] if rounds else None,
            seconds=time.perf_counter() - self.started,
            jobs=0,
            seam_edges=0,
            rounds=rounds,
        )
        if options.verify and converged:
            assert answer.verified
            with progress.step("verifying"):
                report["verified"] = answer.verified(report["error_bound"])
            progress.say("verified: %s", report["verified"])
        spark, is_in_place = getattr(self.runner, "spark", None), options.where == "spark" and not options.top
        frame = frames.ResultFrame(
            graph.key, self.spec.algorithm.columns, options.spark_master, spark, answer.runs if is_in_place else None
        )
        name_type = functools.partial(integer_type, answer.names or answer.rows) if options.keep_types else None
        side_files = [self.seeds and self.seeds.file, self.spec.source and self.spec.name]
        inputs = [absolute(address) for address in (*graph.inputs, *side_files) if address]
        return Result(answer.rows, report, self._digits, graph.key, self.stores, frame, name_type, inputs)
