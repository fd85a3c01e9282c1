"""What a run is asked, and the steps to its answer that are the same in a driver and in a task that runs it alone."""

from __future__ import annotations

from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from mrgraph.errors import InputError
from mrgraph.formats.reader import LoadedGraph
from mrgraph.graph import scores
from mrgraph.graph.graph import Graph
from mrgraph.graph.partitions import partitions_for_records
from mrgraph.iteration import checkpoint
from mrgraph.iteration.checkpoint import Workspace, earlier_run
from mrgraph.iteration.loop import Engine, Watcher, iterate
from mrgraph.model.abilities import min_weight_of
from mrgraph.model.plan import AlgorithmSpec, Plan
from mrgraph.results.parts import PartsFolder
from mrgraph.route.options import RunOptions
from mrgraph.storage.stores import Stores
from mrgraph.workflows import loading
from mrgraph.workflows.graphs import DriverGraph, RunGraph, Solution, fingerprint_of
from mrgraph.workflows.seeds import Seeds

if TYPE_CHECKING:
    from mrgraph.mapreduce.chain import JobChain
    from mrgraph.runners.base import Runner


@dataclass
class Problem:
    spec: AlgorithmSpec
    seeds: Seeds | None
    options: RunOptions
    runner: Runner | None

    @property
    def stores(self) -> Stores:
        return self.runner.stores if self.runner else Stores()

    def in_driver(self, loaded: LoadedGraph, shared: bool) -> DriverGraph:
        """Unless the graph is `shared`, it may give up its edges to be ordered."""
        algorithm, options, graph = self.spec.algorithm, self.options, loaded.graph
        edges = graph.edge_count + loaded.dropped_edges
        if (least := min_weight_of(algorithm)) is not None:
            graph = graph.without_edges_below(scores.threshold(least, graph.reading), options.thread_count)
        earlier = earlier_run(options.work_dir, self.stores)
        first_version = earlier.first_version if earlier else checkpoint.VERSION
        if not (options.partitions or graph.is_prepared):
            options = replace(options, partitions=self._default_partitions(graph, first_version))
        graph = graph.unweighted() if algorithm.weighted is False else graph
        # A run from before version 4 may have begun in the order of that time, which its fingerprint then shows.
        shaped = loading.order_for_runner(graph, options, shared or first_version < 4, is_current=first_version >= 4)
        if earlier and first_version < 4 and not earlier.knows(fingerprint_of(shaped, earlier)):
            shaped = loading.order_for_runner(graph, options, shared)
        return DriverGraph(shaped, loaded, shared, edges, algorithm, options, self.stores)

    def _default_partitions(self, graph: Graph, first_version: int) -> int:
        options = self.options
        if first_version == 1:
            partitions = partitions_for_records(graph.edge_count)
        else:
            cost = self.spec.algorithm.task_cost
            partitions = options.default_partitions(cost * graph.edge_count, cost * graph.size)
        if options.balance and self.runner:
            from mrgraph.iteration.balance import SUBGRAPHS_A_NODE

            return max(partitions, SUBGRAPHS_A_NODE * len(self.runner.nodes()))
        return partitions

    def plan(self, graph: RunGraph, first_version: int = checkpoint.VERSION) -> Plan:
        options, shape, least = self.options, graph.shape, min_weight_of(self.spec.algorithm)
        if least is not None and shape.reading.get("dedupe"):
            raise InputError(
                "--min-weight needs each edge's best score, and this graph was read with --dedupe, which keeps the "
                "least; prepare or load it without that"
            )
        return Plan(
            spec=self.spec,
            bounds=shape.bounds if self.runner else [0, shape.bounds[-1]],
            weighted=shape.weighted,
            undirected=shape.reading.get("undirected", False),
            seeds=self.seeds.placed(graph.find) if self.seeds else None,
            tol=options.tol,
            epsilon=options.epsilon,
            iterations=options.iterations,
            top=options.top if self.spec.algorithm.uses_top else None,
            strategy=options.strategy_name,
            users_job=options.users_job,
            is_packed=options.is_packed,
            first_version=first_version,
            min_weight=None if least is None else scores.threshold(least, shape.reading),
        )

    def solve(
        self,
        graph: RunGraph,
        workspace: Workspace,
        chain: JobChain | None = None,
        parts: PartsFolder | None = None,
        watch: Watcher | None = None,
    ) -> Solution:
        graph.open(chain, parts)
        plan, rounds = self.plan(graph, workspace.checkpoint.first_version), workspace.checkpoint.rounds
        with self._engine(graph, plan, workspace, chain) as engine:
            converged = iterate(engine.step, plan, rounds, self.options.max_rounds, engine.save, watch)
            answer = graph.write_parts(engine, plan, parts) if parts else graph.collect(engine, plan)
        return Solution(graph.shape, plan.partitions, answer, rounds, converged, engine.report())

    def _engine(
        self, graph: RunGraph, plan: Plan, workspace: Workspace, chain: JobChain | None
    ) -> AbstractContextManager[Engine]:
        assert isinstance(graph, DriverGraph)
        return graph.memory_engine(plan, workspace)
