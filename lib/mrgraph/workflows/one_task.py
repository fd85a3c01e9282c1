"""The task that does a whole run by the one-machine engine. Its driver's side is one_job.py."""

import contextlib
import itertools
import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, fields, replace
from typing import IO, Any, cast

import numpy as np

from mrgraph import arrays
from mrgraph.arrays import Arrays
from mrgraph.errors import InputError, Said, holding_back
from mrgraph.formats.buffer import EdgeBuffer
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.pieces import Piece, assign_ids
from mrgraph.formats.reader import LoadedGraph
from mrgraph.formats.side_files import Reading
from mrgraph.formats.sources import errors_name
from mrgraph.graph.budget import ARROW_BYTES, DoesNotFit, setting_aside
from mrgraph.graph.graph import Graph
from mrgraph.graph.names import Names
from mrgraph.graph.prepared import Manifest
from mrgraph.iteration.checkpoint import Checkpoint, Workspace
from mrgraph.machine import core_count, free_memory
from mrgraph.model.abilities import IgnoresLightEdges
from mrgraph.model.plan import AlgorithmSpec
from mrgraph.results.columns import Rows, row_count, rows_at
from mrgraph.results.parts import PartsFolder
from mrgraph.route.options import RunOptions
from mrgraph.tasks.collect import write_run
from mrgraph.tasks.job import MapOperator
from mrgraph.tasks.prepare.chunks import Marks, check_names, edges_of
from mrgraph.tasks.task import Task
from mrgraph.threads import parallel_map
from mrgraph.workflows import loading, sizing
from mrgraph.workflows.graphs import Solution
from mrgraph.workflows.problem import Problem
from mrgraph.workflows.seeds import EarlierRanks, Seeds

MOST_THREADS = 4  # A task shares its node, so it takes no more unless --threads says so.


@dataclass
class TaskOptions:
    """Those of a run's options that matter on one machine."""

    order: str | None
    threads: int | None
    tol: float
    epsilon: float | None
    iterations: int | None
    max_rounds: int | None
    top: int | None

    @classmethod
    def of(cls, options: RunOptions) -> "TaskOptions":
        return cls(*(getattr(options, option.name) for option in fields(cls)))

    def for_run(self, usual_threads: int) -> RunOptions:
        return replace(RunOptions(**asdict(self)), threads=self.threads or usual_threads)


@dataclass
class Solved:
    bounds: list[int]
    edges: int
    order: str
    rounds: list[Any]
    converged: bool
    fields: dict[str, Any]


@dataclass
class Attempt:
    """What came of the task. If it has neither a solution nor bad input, the run has to go on in partitions."""

    paths: list[str]  # They were its input.
    said: list[Said] = field(default_factory=list)
    solved: Solved | None = None
    bad_input: str | None = None
    why_not: str = "the graph does not fit one task after all"


def readings_as_arrays(kind: str, readings: list[Reading]) -> Arrays:
    columns = ({"names": names.text, "values": values, "optional": optional} for names, values, optional in readings)
    return {f"{kind}{way}/{title}": array for way, named in enumerate(columns) for title, array in named.items()}


def _readings_in(file: Arrays, kind: str) -> list[Reading]:
    ways = itertools.takewhile(lambda way: f"{way}/names" in file, (f"{kind}{way}" for way in itertools.count()))
    return [Reading(Names.from_text(file[f"{w}/names"]), file[f"{w}/values"], file[f"{w}/optional"]) for w in ways]


def buffer_within(megabytes: int, problem: Problem, reading: ReadOptions) -> EdgeBuffer:
    """Return the buffer of a run that gives up, unless it can keep the whole graph in that much memory."""
    options = replace(problem.options, memory=megabytes << 20)
    buffer = loading.buffer_for(problem.spec.algorithm, problem.seeds, reading, options)
    assert buffer.budget
    buffer.budget = replace(buffer.budget, gives_up=True)
    return buffer


@dataclass
class OneTask(MapOperator[Attempt]):
    """Its input is one line, with a list of addresses in JSON."""

    summary_type = Attempt

    spec: AlgorithmSpec
    options: TaskOptions
    megabytes: int
    parts: PartsFolder | None  # Without one, it writes a run (results/runs.py), in `runs_folder` if there is that.
    runs_folder: str | None = None
    reading: ReadOptions = field(default_factory=ReadOptions)  # A list of vertices is not here, but in `given`.
    given: str | None = None  # This file has any seeds, earlier ranks and listed vertices.
    seed_file: str | None = None
    is_sized: bool = True  # If not, the driver has not seen the input, and the task judges whether it will fit.
    part_count: int | None = None

    def run(self, task: Task, address: str, start: int, text: IO[bytes]) -> None:
        attempt = task.stats.summary = Attempt(json.loads(text.read()))
        for_parquet = ARROW_BYTES * bool(self.parts and "pyarrow" in self.parts.needs)
        with holding_back() as attempt.said, setting_aside("pyarrow", for_parquet), contextlib.suppress(MemoryError):
            try:
                self._try(task, attempt)
            except Exception as error:
                # Bad input is reported and not raised, since Hadoop would only try again.
                if not isinstance(known := self.spec.blamed(error) or error, InputError):
                    raise
                attempt.bad_input = str(known)

    def _try(self, task: Task, attempt: Attempt) -> None:
        given = arrays.loads(task.read(self.given)) if self.given else {}
        seeds, ranks = _readings_in(given, "seeds"), _readings_in(given, "ranks")
        options = self.options.for_run(min(core_count(), MOST_THREADS))
        options = replace(options, warm_start=cast(Any, EarlierRanks(ranks)) if ranks else None)
        problem = Problem(self.spec, Seeds(seeds, self.seed_file) if seeds else None, options, None)
        reading = self._reading(given)
        buffer = buffer_within(min(self.megabytes, free_memory() >> 20), problem, reading)
        graph = problem.in_driver(self._loaded(task, attempt.paths, reading, buffer), shared=False)
        solution = problem.solve(graph, Workspace(Checkpoint({}), None, is_resumed=False))
        shape, _, _, rounds, converged, reported = solution
        if options.max_rounds and not (converged or options.takes_plain_steps):
            attempt.why_not = "one task takes more rounds than --max-rounds allows"
            return
        self._write(task, solution)
        attempt.solved = Solved(shape.bounds, shape.edges, shape.order, rounds, converged, dict(reported))

    def _reading(self, given: Arrays) -> ReadOptions:
        reading = self.reading
        if "vertices" in given:
            from mrgraph.formats.tables.named_values import vertices_of_json

            reading = replace(reading, vertices=vertices_of_json(given["vertices"].tobytes()))
        return reading.for_scores() if isinstance(self.spec.algorithm, IgnoresLightEdges) else reading

    def _loaded(self, task: Task, paths: list[str], reading: ReadOptions, buffer: EdgeBuffer) -> LoadedGraph:
        assert buffer.budget
        if not self.is_sized:
            with holding_back():  # The reader will warn of the same things.
                if (
                    not paths
                    or sizing.guess(paths, reading, task.stores).size.megabytes(buffer.budget)
                    > buffer.budget.limit >> 20
                ):
                    raise DoesNotFit
        return loading.load(paths, reading, task.stores, buffer.budget.threads, buffer)

    def _write(self, task: Task, solution: Solution) -> None:
        rows = solution.answer.rows
        if not self.parts:
            write_run(task, self.runs_folder, 0, rows())
        elif not self.part_count:
            self.parts.write_whole(rows, task.stores)
        else:
            shares = _cut_into(self.part_count, rows(), solution.shape.bounds[-1])
            for number, of_part in itertools.groupby(shares, lambda pair: pair[0]):
                self.parts.write_part(number, (some for _, some in of_part), task.write)


@dataclass(kw_only=True)
class OneTaskOnChunks(OneTask):
    """Its addresses are those of the chunks that a job has parsed."""

    manifest: Manifest  # It says how they were read.
    first_file: str  # An error names it.

    def _loaded(self, task: Task, paths: list[str], reading: ReadOptions, buffer: EdgeBuffer) -> LoadedGraph:
        table, pieces, flags = buffer.name_tables(1).idle(), [], frozenset(self.manifest.reading)
        marked = []
        for file in parallel_map(lambda address: arrays.loads(task.read(address)), paths, 2):
            codes = table.codes(file["names"])
            if (marks := Marks.of(file)).odd or marks.titles:
                marked.append((marks._replace(spaces=marks.spaces.copy()), Names.from_text(file["names"].copy())))
            pieces.append(Piece(edges_of(file, codes), table, codes[file["declared"]], weight_flags=flags))
            buffer.take(pieces[-1])
        names = assign_ids(pieces, 1, buffer.limits())
        with errors_name(self.first_file):
            check_names(names, [(marks, np.arange(len(own)), names.positions_of(own)) for marks, own in marked])
        graph = Graph.of(names, [piece.edges for piece in pieces], np.zeros(len(names), bool), self.manifest.weighted)
        graph.reading = self.manifest.reading
        assert buffer.budget
        buffer.budget.holds(graph.size, names.nbytes, graph.edge_count, graph.weighted)
        return LoadedGraph(graph, "")


def _cut_into(count: int, chunks: Iterator[Rows], total: int) -> Iterator[tuple[int, Rows]]:
    """Yield the rows again, each chunk with the number of one of that many equal shares."""
    done = 0
    for rows in chunks:
        shares = np.arange(done, done := done + row_count(rows)) * count // total
        yield from ((share, rows_at(rows, places)) for share, places in arrays.groups_of(shares))
