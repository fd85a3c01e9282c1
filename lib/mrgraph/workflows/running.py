"""One run of a program, from the user's source to a Result."""

from __future__ import annotations

import contextlib
import functools
import os
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, cast

from mrgraph import algorithms, progress, signals
from mrgraph.errors import DryRun, InputError, NotConverged, writing_to
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.reader import LoadedGraph, addresses
from mrgraph.formats.tables.spark_frames import is_spark_frame
from mrgraph.graph import scores
from mrgraph.graph.prepared import Manifest
from mrgraph.iteration import checkpoint
from mrgraph.iteration.checkpoint import Identity, Workspace
from mrgraph.iteration.loop import Engine, Watcher, why_not_converged
from mrgraph.model.plan import AlgorithmSpec, Plan
from mrgraph.results.output import integer_type
from mrgraph.results.parts import PartsFolder
from mrgraph.results.report import Report, Round
from mrgraph.results.result import Result
from mrgraph.route.options import RunOptions
from mrgraph.storage.addresses import absolute, is_remote
from mrgraph.storage.stores import Stores
from mrgraph.workflows import frames, loading, weights
from mrgraph.workflows.graphs import DriverGraph, RunGraph, Shape, Solution, digest
from mrgraph.workflows.loading import buffer_for
from mrgraph.workflows.problem import Problem
from mrgraph.workflows.seeds import Seeds, ranks_read_meanwhile
from mrgraph.workflows.stored_input import StoredInput

if TYPE_CHECKING:
    from mrgraph.mapreduce.chain import JobChain
    from mrgraph.runners.base import Runner


def _runner_for(options: RunOptions) -> Runner:
    from mrgraph.runners.base import runner_for  # A run in memory has no time for the runners and their tasks.

    return runner_for(options)


@contextlib.contextmanager
def runner_of(options: RunOptions, first_job: str, source: Any) -> Iterator[Runner | None]:
    if options.in_memory:
        yield None
        return
    with signals.unwinding_before_a_stop(), _runner_for(options) as runner, writing_to(runner.scratch):
        if options.dry_run:
            raise DryRun(runner.plan(first_job))
        if not is_spark_frame(source):  # That has a session of its own.
            runner.start_early()
        yield runner


def stores_of(options: RunOptions) -> Stores:
    """Return the stores as the runner would configure them, for use before it starts and after it ends."""
    if options.in_memory:
        return Stores()
    with _runner_for(options) as runner:
        return runner.stores


def chain_on(runner: Runner, workspace: Workspace) -> JobChain:
    from mrgraph.mapreduce.chain import JobChain

    return JobChain(runner, workspace)


def run(spec: AlgorithmSpec, source: Any, seeds: Any, reading: ReadOptions, options: RunOptions) -> Result:
    try:
        algorithm, seeds, started = spec.algorithm, Seeds.of(seeds, options.thread_count), time.perf_counter()
        if algorithm.needs_seeds and not seeds:
            raise InputError("this program needs a vertex to start from: pass --source")
        if not options.is_packed and not algorithm.program:
            raise InputError(
                f"{options.strategy_name} runs only GIM-V programs, and {spec.name} is none; use --strategy packed"
            )
        if options.is_plain and spec.name != algorithms.COMPARED:
            raise InputError(
                f"{options.strategy_name} is a plain MRJob, which can only be {algorithms.COMPARED}; "
                f"for {spec.name}, derive it from mrgraph.strategy.Strategy"
            )
        algorithm.check_stopping(options.iterations, options.epsilon)
        weights.check_flags(spec, reading)
        with runner_of(options, options.round_job, source) as runner:
            this = Run(spec, seeds, options, runner, started)
            reading = weights.reading_for(spec, reading, lambda: loading.is_prepared(source, this.stores))
            is_for_tasks, may_wait = not options.needs_graph_in_driver, not options.work_dir
            with (
                weights.offering_unweighted(reading),
                frames.copied(source, reading, runner, is_for_tasks, may_wait) as copy,
            ):
                result = this.on(this.stored(copy, None) if copy else this.graph_of(source, reading))
        result.report["jobs"] += bool(copy and not copy.pending)
    except Exception as error:
        if blamed := spec.blamed(error):
            raise blamed from error
        raise
    if not result.converged:
        raise NotConverged(why_not_converged(result.report["rounds"]), result)
    return result


@dataclass
class Run(Problem):
    started: float = field(default_factory=time.perf_counter)
    watch: Watcher | None = None

    def graph_of(self, source: Any, reading: ReadOptions) -> RunGraph:
        """Tasks take input that is in shared storage where it lies. Anything else is read by this process."""
        paths = addresses(source)
        if paths and self._is_for_tasks(paths):
            address = loading.prepared_address(paths, self.stores)
            manifest = Manifest.read(address, self.stores) if address else None
            if manifest:
                loading.check_read_as(paths[0], reading, manifest.weighted, manifest.reading)
            if self._can_use_as_it_is(manifest, reading) if manifest else not self._only_driver_can_cut(paths, reading):
                return self.stored(StoredInput(paths, reading), manifest)
        graph = self._read(source, reading)
        if self._may_have_begun_in_full_chunks(graph):
            del graph  # Both would not fit.
            graph = self._read(source, reading, in_full_chunks=True)
        return graph

    def _read(self, source: Any, reading: ReadOptions, in_full_chunks: bool = False) -> RunGraph:
        buffer = buffer_for(self.spec.algorithm, self.seeds, reading, self.options)
        if in_full_chunks:
            buffer.chunk_limit = None
        with ranks_read_meanwhile(self.options) as ranks:
            loaded = loading.load(source, reading, self.stores, self.options.thread_count, buffer)
            graph = self.in_driver(loaded, shared=isinstance(source, LoadedGraph))
        graph.ranks_read_ahead = ranks
        return graph

    def _may_have_begun_in_full_chunks(self, graph: RunGraph) -> bool:
        """An old checkpoint knows its graph chunk by chunk, and may be from when chunks did not shrink with memory."""
        earlier = checkpoint.earlier_run(self.options.work_dir, self.stores) if self.options.in_memory else None
        if not earlier or earlier.first_version > 4 or earlier.knows(graph.fingerprint()):
            return False
        can_be_read_again = all(is_remote(file) or os.path.isfile(file) for file in graph.inputs)
        return bool(graph.inputs) and can_be_read_again

    def _is_for_tasks(self, paths: list[str]) -> bool:
        runner, work_dir = self.runner, self.options.work_dir
        if not runner or self.options.needs_graph_in_driver or not all(map(runner.tasks_read, paths)):
            return False
        # Before version 5, the driver of a local runner read a URL too.
        earlier = None if runner.is_cluster else checkpoint.earlier_run(work_dir, self.stores)
        return not (earlier and earlier.first_version < 5)

    def _only_driver_can_cut(self, paths: list[str], reading: ReadOptions) -> bool:
        """Tell whether partitions are wanted that tasks could not make. A cluster refuses that, as it may not fit."""
        from mrgraph.workflows import sizing

        options = self.options
        if not self.runner or self.runner.is_cluster or not (options.partitions or options.wants_shuffle):
            return False
        if options.order in ("rcm", "degree"):
            return True
        guess = sizing.quiet_guess(paths, reading, self.stores)
        return bool(guess and not guess.can_be_split)

    def stored(self, source: StoredInput, manifest: Manifest | None) -> RunGraph:
        from mrgraph.workflows.stored_graph import StoredGraph

        return StoredGraph(source, manifest, self)

    def _can_use_as_it_is(self, manifest: Manifest, reading: ReadOptions) -> bool:
        order, partitions = self.options.order, self.options.partitions
        if manifest.weighted and reading.weighted is False and self.spec.algorithm.weighted is None:
            return False  # Its parts hold each vertex's out-weight, and not its degree.
        if scores.NEGATIVE in manifest.reading and self.spec.algorithm.weighted is not False:
            return False  # The driver will look for the edge, to name it.
        return not manifest.log and order in (None, manifest.order) and partitions in (None, manifest.partitions)

    def on(self, graph: RunGraph) -> Result:
        identity = self._identity(graph) if self.options.work_dir else {}
        users_job = self.options.users_job
        with (
            users_job.blaming() if users_job else contextlib.nullcontext(),
            checkpoint.opened(self.options.work_dir, identity, self.stores) as workspace,
            chain_on(self.runner, workspace) if self.runner else contextlib.nullcontext() as chain,
        ):
            parts = self._parts_folder(workspace.checkpoint.run)
            solution = graph.in_one_task(chain, parts) if chain else None
            solution = solution or self.solve(graph, workspace, chain, parts, self.watch)
        result = self.result(graph, solution)
        if parts:
            parts.finish(self.stores)
        return result

    def _engine(
        self, graph: RunGraph, plan: Plan, workspace: Workspace, chain: JobChain | None
    ) -> contextlib.AbstractContextManager[Engine]:
        if not chain:
            return super()._engine(graph, plan, workspace, chain)
        from mrgraph.mapreduce.engine import JobEngine
        from mrgraph.mapreduce.plain_engine import PlainEngine

        if self.options.is_plain:
            assert isinstance(graph, DriverGraph)
            return contextlib.nullcontext(PlainEngine(chain, plan, graph.graph, graph.warm))
        if not (engine := JobEngine(chain, plan, graph.names)).is_staged:
            graph.stage(engine)
        return contextlib.nullcontext(engine)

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
        options, algorithm = self.options, self.spec.algorithm
        of_result_only = [flag.name for flag in algorithm.flags if not flag.shapes_rounds]
        parameters = {name: value for name, value in self.spec.parameters.items() if name not in of_result_only}
        return {
            "input graph or order": graph.fingerprint(),
            "program or parameters": digest([self.spec.source or self.spec.name, parameters, seeds]),
            "stopping rule": [options.tol, options.epsilon, options.iterations],
            "--top": options.top if algorithm.uses_top else None,
            "start vector": graph.warm_fingerprint(),
            **self._strategys_identity(),
            "runner": "opencl" if options.device else options.where,
        }

    def _strategys_identity(self) -> Identity:
        """Return what a checkpoint knows the strategy by. For a job file that is its text, so the file may move."""
        if job := self.options.users_job:
            return {"strategy": "a file", "job file": digest(list(job.sources.values()))}
        return {"strategy": self.options.strategy_name}

    def report(self, shape: Shape, partitions: int, rounds: list[Round], converged: bool) -> Report:
        """Return the fields that every run's report has."""
        options = self.options
        report = Report(
            vertices=shape.bounds[-1],
            edges=shape.edges,
            strategy=options.strategy_name,
            runner=options.where,
            partitions=partitions,
            map_tasks=next((record["map_tasks"] for record in rounds if "map_tasks" in record), 0),
            order=shape.order,
            converged=converged,
            error_bound=rounds[-1]["error_bound"] if rounds else None,
            seconds=time.perf_counter() - self.started,
            jobs=0,
            seam_edges=0,
            rounds=rounds,
        )
        if options.users_job and options.users_job.protocol:
            report["protocol"] = options.users_job.protocol
        return report

    def result(self, graph: RunGraph, solution: Solution) -> Result:
        options, (shape, partitions, answer, rounds, converged, fields) = self.options, solution
        report = self.report(shape, partitions, rounds, converged)
        report.update(cast(Any, fields))
        self.spec.algorithm.comment(report)
        if options.verify and converged:
            assert answer.verified
            with progress.step("verifying"):
                report["verified"] = answer.verified(report)
            progress.say("verified: %s", report["verified"])
        spark, is_in_place = getattr(self.runner, "spark", None), options.where == "spark" and not options.top
        frame = frames.ResultFrame(
            graph.key, self.spec.algorithm.columns, options.spark_master, spark, answer.runs if is_in_place else None
        )
        name_type = functools.partial(integer_type, answer.names or answer.rows) if options.keep_types else None
        side_files = [self.seeds and self.seeds.file, self.spec.source and self.spec.name]
        side_files += options.users_job.sources if options.users_job else []
        inputs = [absolute(address) for address in (*graph.inputs, *side_files) if address]
        threads = self.options.thread_count
        return Result(answer.rows, report, self._digits, graph.key, self.stores, frame, name_type, inputs, threads)
