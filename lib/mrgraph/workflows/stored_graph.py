"""A graph that stays in shared storage: a prepared one, or else input that jobs will prepare."""

from mrgraph.arrays import Array
from mrgraph.graph.names import Names
from mrgraph.graph.prepared import Manifest
from mrgraph.iteration.loop import Engine
from mrgraph.mapreduce.chain import JobChain
from mrgraph.mapreduce.engine import JobEngine
from mrgraph.mapreduce.parsing import parsed_input
from mrgraph.mapreduce.state import Parsed
from mrgraph.mapreduce.stored_parts import StoredParts
from mrgraph.model.abilities import edge_filter_of
from mrgraph.model.plan import Plan
from mrgraph.results.parts import PartsFolder
from mrgraph.workflows.graphs import Answer, RunGraph, Shape, Solution
from mrgraph.workflows.one_job import OneJob
from mrgraph.workflows.problem import Problem
from mrgraph.workflows.stored_input import StoredInput


class StoredGraph(RunGraph):
    def __init__(self, source: StoredInput, manifest: Manifest | None, problem: Problem) -> None:
        """A prepared graph has a manifest."""
        super().__init__(problem.spec.algorithm, problem.options, problem.stores)
        self.source, self.key, self.manifest, self._problem = source, source.key, manifest, problem
        self.inputs = [*source.paths, *filter(None, [source.reading.vertex_file])]

    def fingerprint(self) -> str:
        return self.manifest.id if self.manifest else self.source.fingerprint(self.options, self.stores)

    def warm_fingerprint(self) -> str | bool:
        return self.options.warm_start is not None

    def in_one_task(self, chain: JobChain, parts: PartsFolder | None) -> Solution | None:
        """Have one task run the one-machine engine, if it can hold the input, or what a filter leaves of that."""
        state, options = chain.state, self.options
        job, may_try = (
            OneJob(self._problem, chain, parts),
            not options.wants_shuffle and chain.checkpoint.first_version > 4,
        )
        if may_try and not (options.partitions or state.is_partitioned):
            ranks = None if options.warm_start is None else self.earlier_ranks
            if solution := job.on_input(self.source, self.manifest, ranks):
                return solution
        state.is_partitioned = True
        if pending := self.source.pending:
            state.jobs += not job.copied_files
            self.source = self.source._replace(paths=job.copied_files or pending.as_a_job(), pending=None)
        is_parsed_at_most = not (self.manifest or state.manifest or (state.preparation and state.preparation.numbered))
        if may_try and is_parsed_at_most and self._has_filter:
            return job.on_chunks(self._parsed(chain), self.source.reading)
        return None

    @property
    def _has_filter(self) -> bool:
        """Counting distinct edges takes them all, and so does an order that was asked for."""
        options = self.options
        needs_all_edges = self.source.reading.dedupe or options.order not in (None, "input") or options.balance
        return not (needs_all_edges or options.takes_plain_steps) and edge_filter_of(self.algorithm) is not None

    def _parsed(self, chain: JobChain) -> Parsed:
        filtered_for = self._problem.spec if self._has_filter else None
        return parsed_input(chain, self.source.paths, self.source.reading, self.algorithm.task_cost, filtered_for)

    def open(self, chain: JobChain | None, parts: PartsFolder | None) -> None:
        assert chain
        self._tasks_write = parts is not None and chain.runner.tasks_reach(parts.address)
        if parts and self._tasks_write:
            chain.will_write(parts.address, parts.needs)
        if self.manifest:
            self._parts = StoredParts(chain, self.source.paths[0].rstrip("/"), self.manifest)
        else:
            self._parts = StoredParts.of(chain, lambda: self._parsed(chain))

    @property
    def shape(self) -> Shape:
        manifest, dropped = self._parts.manifest, self._parts.chain.state.dropped_edges
        weighted = manifest.weighted and self.algorithm.weighted is not False
        return Shape(manifest.bounds, weighted, manifest.edges + dropped, manifest.order, manifest.reading)

    def find(self, names: Names) -> Array:
        return self._parts.find(names)

    def stage(self, engine: JobEngine) -> None:
        self._parts.stage(engine, self.warm)

    def collect(self, engine: Engine, plan: Plan) -> Answer:
        assert isinstance(engine, JobEngine)
        runs = self._parts.collect(engine, self.options.top)
        return Answer(runs.rows, runs=runs)

    def write_parts(self, engine: Engine, plan: Plan, folder: PartsFolder) -> Answer:
        if not self._tasks_write:
            return super().write_parts(engine, plan, folder)
        assert isinstance(engine, JobEngine)
        self._parts.write_parts(engine, folder)
        return Answer.in_parts(folder)
