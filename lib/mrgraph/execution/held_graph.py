"""A graph that this process holds, in the order and the partitions that its run will use."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Sequence

from mrgraph.arrays import Array
from mrgraph.execution import loading
from mrgraph.execution.solution import Answer, Shape, plan_for
from mrgraph.execution.warm_start import WarmStart
from mrgraph.formats.buffer import EdgeBuffer
from mrgraph.formats.loaded import LoadedGraph
from mrgraph.graph import scores
from mrgraph.graph.graph import Graph
from mrgraph.iteration.checkpoint import INPUT, START, Identity, sha256
from mrgraph.iteration.loop import Engine
from mrgraph.model.abilities import GivesTotals, ListsEdges, min_weight_of
from mrgraph.model.plan import Plan
from mrgraph.results.columns import listed_rows, ordered_rows
from mrgraph.route.problem import Problem
from mrgraph.route.route import JOBS, Route
from mrgraph.route.source import Source
from mrgraph.storage.stores import Stores


class HeldGraph:
    """It has only the edges and the weights that the algorithm is to see."""

    def __init__(
        self, loaded: LoadedGraph, is_shared: bool, problem: Problem, route: Route, warm_start: WarmStart | None
    ) -> None:
        """Unless `loaded` is shared with other runs, it gives up its edges."""
        self.key = loaded.key
        self.inputs = loaded.files
        self._problem = problem
        self._warm_start = warm_start
        self._threads = problem.options.thread_count
        self._edges_read = loaded.graph.edge_count + loaded.dropped_edges

        graph = loaded.graph
        min_weight = min_weight_of(problem.algorithm)
        if min_weight is not None:
            graph = graph.without_edges_below(scores.threshold(min_weight, graph.reading), self._threads)
        if problem.algorithm.weighted is False:
            graph = graph.unweighted()
        else:
            scores.check_none_is_negative(graph.edge_chunks(), graph.names, graph.reading)
        self.graph = loading.arranged(graph, route, self._threads, is_shared, in_partitions=route.engine == JOBS)
        self._shared = loaded if is_shared and self.graph is loaded.graph else None

    @classmethod
    def read(
        cls,
        source: Source,
        problem: Problem,
        route: Route,
        stores: Stores,
        buffer: EdgeBuffer,
        warm_start: WarmStart | None,
    ) -> HeldGraph:
        """Read the source into the buffer, and arrange it as the route says."""
        options = problem.options
        meanwhile: contextlib.AbstractContextManager[None] = contextlib.nullcontext()
        if warm_start and options.in_memory and options.memory is None:
            meanwhile = warm_start.reading_meanwhile()
        with meanwhile:
            loaded = loading.load(source, stores, options.thread_count, buffer)
            return cls(loaded, source.loaded is not None, problem, route, warm_start)

    @property
    def shape(self) -> Shape:
        graph = self.graph
        return Shape(graph.bounds.tolist(), graph.weighted, self._edges_read, graph.order, graph.reading)

    @functools.cached_property
    def warm(self) -> Array | None:
        """Return the values to start from, by id, if there are any."""
        return self._warm_start.vector(self.graph.find, self.graph.size) if self._warm_start else None

    def identity(self) -> Identity:
        """Return what a checkpoint knows it by."""
        start = False if self.warm is None else sha256(self.warm.data)
        return {INPUT: self.graph.digest(), START: start}

    def plan_as_a_whole(self, problem: Problem) -> Plan:
        """Return the plan for one machine, where all of it is one partition."""
        return plan_for(problem, self.shape._replace(bounds=[0, self.graph.size]), self.graph.find)

    def in_blocks(self) -> Graph:
        """Return the graph with its edges in blocks. A loaded graph keeps those for its later runs."""
        if self._shared:
            self.graph = self._shared.in_blocks(self._threads)
            self._shared = None
        self.graph.build_blocks(self._threads)
        return self.graph

    def fold_in_updates(self) -> None:
        """Move the edges that updates have added to a prepared graph into its blocks."""
        if self.graph.pending and self.graph.blocks:
            self.graph = self.graph.rebuilt(self._threads)
            self._shared = None

    def answer_of(self, engine: Engine, top: int | None) -> Answer:
        """Return the first rows, or all, of what an engine has found on it."""
        algorithm = self._problem.algorithm
        if isinstance(algorithm, GivesTotals):
            return Answer.of_totals(algorithm, engine, top)
        return self.answer(engine.columns(), top)

    def answer(self, values: Sequence[Array], top: int | None) -> Answer:
        """Return the first rows, or all, of a result that has these columns."""
        graph = self.graph
        algorithm = self._problem.algorithm
        operands = algorithm.columns, graph.names, graph.name_rank, values, top
        if isinstance(algorithm, ListsEdges):
            return Answer(functools.partial(listed_rows, *operands))
        rows = functools.partial(ordered_rows, *operands)
        if top:  # It keeps a few rows, and not a whole vector for each of many queries.
            return Answer(functools.partial(iter, list(rows())))
        return Answer(rows, names=functools.partial(iter, [{"name": graph.names}]))
