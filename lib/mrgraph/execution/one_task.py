"""The task that does a whole run as one machine would. Its driver's side is one_job.py."""

import contextlib
import itertools
import json
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import IO, Any

import numpy as np

from mrgraph import arrays
from mrgraph.arrays import Arrays
from mrgraph.errors import InputError, Said, holding_back
from mrgraph.execution import in_memory, loading
from mrgraph.execution.held_graph import HeldGraph
from mrgraph.execution.solution import Solution
from mrgraph.execution.warm_start import EarlierRanks, WarmStart
from mrgraph.formats.buffer import EdgeBuffer
from mrgraph.formats.loaded import LoadedGraph
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.pieces import Piece, assign_ids
from mrgraph.formats.seeds import Seeds
from mrgraph.formats.side_files import Reading
from mrgraph.formats.sources import errors_name
from mrgraph.graph.budget import ARROW_BYTES, DoesNotFit, MemoryBudget, setting_aside
from mrgraph.graph.graph import Graph
from mrgraph.graph.names import Names
from mrgraph.graph.prepared import Manifest
from mrgraph.iteration.checkpoint import Workspace
from mrgraph.machine import core_count, free_memory
from mrgraph.model.plan import AlgorithmSpec
from mrgraph.option import changed_in
from mrgraph.results.columns import Rows, row_count, rows_at
from mrgraph.route.describe import describe, looked_at
from mrgraph.route.needs import TASK_THREADS, megabytes_to_hold
from mrgraph.route.options import RunOptions
from mrgraph.route.problem import Problem
from mrgraph.route.route import Route
from mrgraph.tasks.collect import Destination
from mrgraph.tasks.job import MapOperator
from mrgraph.tasks.prepare.chunks import Marks, check_names, edges_of
from mrgraph.tasks.task import Task
from mrgraph.threads import parallel_map


@dataclass
class Solved:
    """What the task has found, apart from the rows."""

    bounds: list[int]
    edges: int
    order: str
    rounds: list[Any]
    converged: bool
    fields: dict[str, Any]


@dataclass
class Attempt:
    """What came of the task. If it has neither a solution nor bad input, the graph did not fit."""

    paths: list[str]  # They were its input.
    said: list[Said] = field(default_factory=list)
    solved: Solved | None = None
    bad_input: str | None = None


def options_for_task(options: RunOptions) -> dict[str, Any]:
    """Return, as JSON, those of a run's options that matter on one machine and are no part of its route."""
    return {declared.name: value for declared, value in changed_in(options).items() if declared.goes_to_one_task}


def readings_as_arrays(kind: str, readings: list[Reading]) -> Arrays:
    """Return the arrays in which seeds or ranks travel to the task."""
    named = {}
    for way, reading in enumerate(readings):
        named[f"{kind}{way}/names"] = reading.names.text
        named[f"{kind}{way}/values"] = reading.values
        named[f"{kind}{way}/optional"] = reading.optional
    return named


def _readings_in(file: Arrays, kind: str) -> list[Reading]:
    readings: list[Reading] = []
    while f"{kind}{len(readings)}/names" in file:
        way = f"{kind}{len(readings)}"
        readings.append(Reading(Names.from_text(file[f"{way}/names"]), file[f"{way}/values"], file[f"{way}/optional"]))
    return readings


@dataclass
class OneTask(MapOperator[Attempt]):
    """Reads a graph, solves it and writes the rows. Its input is one line, with a list of addresses in JSON."""

    summary_type = Attempt

    spec: AlgorithmSpec
    options: dict[str, Any]
    route: Route
    megabytes: int
    destination: Destination
    reading: ReadOptions = field(default_factory=ReadOptions)  # A list of vertices is not here, but in `given`.
    given: str | None = None  # This file has any seeds, earlier ranks and listed vertices.
    seed_file: str | None = None
    is_sized: bool = True  # If not, the driver has not seen the input, and the task judges whether it will fit.
    part_count: int | None = None

    def run(self, task: Task, address: str, start: int, text: IO[bytes]) -> None:
        attempt = Attempt(json.loads(text.read()))
        task.stats.summary = attempt
        parts = self.destination.parts
        for_parquet = ARROW_BYTES if parts and "pyarrow" in parts.needs else 0
        with holding_back() as attempt.said, setting_aside("pyarrow", for_parquet), contextlib.suppress(MemoryError):
            try:
                attempt.solved = self._solve(task, attempt.paths)
            except Exception as error:
                # Bad input is reported and not raised, since Hadoop would only try again.
                known = self.spec.blamed(error) or error
                if not isinstance(known, InputError):
                    raise
                attempt.bad_input = str(known)

    def _solve(self, task: Task, paths: list[str]) -> Solved:
        given = arrays.loads(task.read(self.given)) if self.given else {}
        problem = self._problem(given)
        warm_start = None
        if problem.options.warm_start is not None:
            warm_start = WarmStart(problem.options.warm_start, task.stores, problem.options.thread_count)
        buffer = loading.buffer_for(problem, self.route)
        assert buffer.budget
        buffer.budget = replace(buffer.budget, gives_up=True)

        # The graph is passed on under no name, so that what the algorithm is not to see can be freed.
        held = HeldGraph(
            self._loaded(task, paths, given, buffer, buffer.budget), False, problem, self.route, warm_start
        )
        solution = in_memory.solve(held, problem, Workspace.temporary(), self.destination.top, watch=None)
        self._write(task, solution)
        shape = solution.shape
        return Solved(
            shape.bounds, shape.edges, shape.order, solution.rounds, solution.converged, dict(solution.fields)
        )

    def _problem(self, given: Arrays) -> Problem:
        options = {"threads": min(core_count(), TASK_THREADS), **self.options}
        options["memory"] = min(self.megabytes, free_memory() >> 20) << 20
        if ranks := _readings_in(given, "ranks"):
            options["warm_start"] = EarlierRanks(ranks)
        seeds = None
        if readings := _readings_in(given, "seeds"):
            seeds = Seeds(readings, self.seed_file)
        return Problem(self.spec, seeds, RunOptions(**options))

    def _loaded(
        self, task: Task, paths: list[str], given: Arrays, buffer: EdgeBuffer, budget: MemoryBudget
    ) -> LoadedGraph:
        reading = self.reading
        if "vertices" in given:
            from mrgraph.formats.tables.named_values import vertices_of_json

            reading = replace(reading, vertices=vertices_of_json(given["vertices"].tobytes()))
        source = describe(paths, reading, task.stores, spec=self.spec)
        if not self.is_sized:
            look = looked_at(source, task.stores).look  # An empty DataFrame has none, and the driver will say so.
            if not look or megabytes_to_hold(look.size, budget) > budget.limit >> 20:
                raise DoesNotFit
        return loading.load(source, task.stores, budget.threads, buffer)

    def _write(self, task: Task, solution: Solution) -> None:
        rows = solution.answer.rows
        parts = self.destination.parts
        assert rows
        if self.destination.has_runs:
            self.destination.write_run(task, 0, rows())
        if parts and self.part_count:
            shares = _cut_into(self.part_count, rows(), solution.shape.vertices)
            for number, of_part in itertools.groupby(shares, lambda pair: pair[0]):
                parts.write_part(number, (some for _, some in of_part), task.write)
        elif parts:
            parts.write_whole(rows, task.stores)


@dataclass(kw_only=True)
class OneTaskOnChunks(OneTask):
    """The same for input that a job has parsed and filtered. Its addresses are those of that job's chunks."""

    manifest: Manifest  # It says how they were read.
    first_file: str  # An error names it.

    def _loaded(
        self, task: Task, paths: list[str], given: Arrays, buffer: EdgeBuffer, budget: MemoryBudget
    ) -> LoadedGraph:
        table = buffer.name_tables(1).idle()
        flags = frozenset(self.manifest.reading)
        pieces = []
        marked = []
        for file in parallel_map(lambda address: arrays.loads(task.read(address)), paths, 2):
            codes = table.codes(file["names"])
            marks = Marks.of(file)
            if marks.odd or marks.titles:  # These are copies, so that the file's memory can be freed.
                marked.append((marks._replace(spaces=marks.spaces.copy()), Names.from_text(file["names"].copy())))
            pieces.append(Piece(edges_of(file, codes), table, codes[file["declared"]], weight_flags=flags))
            buffer.take(pieces[-1])
        names = assign_ids(pieces, 1, buffer.limits())
        with errors_name(self.first_file):
            check_names(names, [(marks, np.arange(len(own)), names.positions_of(own)) for marks, own in marked])
        graph = Graph.of(names, [piece.edges for piece in pieces], np.zeros(len(names), bool), self.manifest.weighted)
        graph.reading = self.manifest.reading
        budget.holds(graph.size, names.nbytes, graph.edge_count, graph.weighted)
        return LoadedGraph(graph, "")


def _cut_into(count: int, chunks: Iterator[Rows], total: int) -> Iterator[tuple[int, Rows]]:
    """Yield the rows again, each chunk with the number of one of that many equal shares."""
    done = 0
    for rows in chunks:
        shares = np.arange(done, done + row_count(rows)) * count // total
        done += row_count(rows)
        for share, places in arrays.groups_of(shares):
            yield share, rows_at(rows, places)
