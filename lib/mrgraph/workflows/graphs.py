"""A graph as a run sees it, and the kind that this process holds. The other kind is in stored_graph.py."""

from __future__ import annotations

import contextlib
import functools
import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from mrgraph import progress
from mrgraph.arrays import Array
from mrgraph.errors import InputError
from mrgraph.formats.reader import LoadedGraph
from mrgraph.formats.side_files import Reading
from mrgraph.graph import scores
from mrgraph.graph.graph import Graph
from mrgraph.graph.names import Names
from mrgraph.iteration.checkpoint import Checkpoint, Workspace, earlier_run
from mrgraph.iteration.loop import Engine
from mrgraph.memory.engine import MemoryEngine, workers_for
from mrgraph.model.abilities import StartsAnywhere
from mrgraph.model.algorithm import Algorithm
from mrgraph.model.partition import View, WholeGraph
from mrgraph.model.plan import Plan
from mrgraph.model.workers import Workers
from mrgraph.results.columns import Rows, ordered_rows
from mrgraph.results.parts import PartsFolder
from mrgraph.results.report import Report, Round
from mrgraph.route.options import RunOptions
from mrgraph.storage.stores import Stores
from mrgraph.workflows.seeds import EarlierRanks, pieces_of_ranks, start_vector

if TYPE_CHECKING:
    from mrgraph.mapreduce.chain import JobChain
    from mrgraph.mapreduce.engine import JobEngine
    from mrgraph.mapreduce.runs import Runs


def digest(value: object) -> str:
    return _sha256(json.dumps(value, default=str).encode())


def fingerprint_of(graph: Graph, earlier: Checkpoint | None) -> str:
    """Return it in the older form, if that is how the checkpoint knows this same graph."""
    if earlier and earlier.first_version < 5 and earlier.knows(older := graph.digest(by_chunk=True)):
        return older
    return graph.digest()


def _sha256(data: bytes | memoryview) -> str:
    import hashlib

    return hashlib.sha256(data).hexdigest()


class Shape(NamedTuple):
    """What a run needs to know of any graph."""

    bounds: list[int]
    weighted: bool
    edges: int
    order: str
    reading: dict[str, bool]


class Answer(NamedTuple):
    rows: Callable[[], Iterator[Rows]]
    verified: Callable[[Report], str] | None = None  # It checks the values, and what the run's report says of them.
    runs: Runs | None = None  # `rows` merges these files.
    names: Callable[[], Iterable[Rows]] | None = None  # It is a quicker way to the names in `rows`, if there is one.

    @classmethod
    def in_parts(cls, folder: PartsFolder) -> Answer:
        """Return the answer whose rows tasks have written there."""
        return cls(functools.partial(_only_in, folder))

    def written_to(self, folder: PartsFolder, stores: Stores) -> Answer:
        with progress.step(f"writing {folder.address}"):
            folder.write_whole(self.rows, stores)
        return self._replace(rows=Answer.in_parts(folder).rows)


class Solution(NamedTuple):
    """What a run has found, wherever it ran."""

    shape: Shape
    partitions: int
    answer: Answer
    rounds: list[Round]
    converged: bool
    fields: Mapping[str, Any] = {}  # These are the report's fields that the engine or the method knows.


class RunGraph(ABC):
    """A graph as a run sees it, wherever its edges are. A run calls these methods in their order here."""

    key: Callable[[str], Hashable] = str
    inputs: Sequence[str] = ()  # The graph was read from these.
    names: Names | None = None  # They go by id, if this process holds them.
    ranks_read_ahead: Future[list[list[Reading]]] | None = None  # These are the pieces of --warm-start.

    def __init__(self, algorithm: Algorithm, options: RunOptions, stores: Stores) -> None:
        self.algorithm, self.options, self.stores = algorithm, options, stores

    @abstractmethod
    def fingerprint(self) -> str:
        """Return a text that differs if the graph does. It is known before any job has run."""

    @abstractmethod
    def warm_fingerprint(self) -> str | bool:
        """Return the fingerprint of --warm-start, or False without one."""

    def in_one_task(self, chain: JobChain, parts: PartsFolder | None) -> Solution | None:
        """Have a single task do the whole run, if that will do. The methods below are then not called."""
        return None

    @abstractmethod
    def open(self, chain: JobChain | None, parts: PartsFolder | None) -> None:
        """Run any jobs that it takes to know the graph's `shape`. `parts` is where the result will go."""

    @property
    @abstractmethod
    def shape(self) -> Shape: ...

    @abstractmethod
    def find(self, names: Names) -> Array:
        """Return the id of each name, or -1."""

    @functools.cached_property
    def warm(self) -> Array | None:
        if self.options.warm_start is None:
            return None
        if not isinstance(self.algorithm, StartsAnywhere):
            raise InputError("--warm-start is for ranks, whose answer does not depend on where they start")
        pieces: Iterable[list[Reading]]
        if self.ranks_read_ahead:
            pieces, self.ranks_read_ahead = self.ranks_read_ahead.result(), None
        elif self.options.in_memory:
            pieces = pieces_of_ranks(self.options.warm_start, self.stores, self.options.thread_count)
        else:
            pieces = [self.earlier_ranks.readings]
        return start_vector(pieces, self.find, self.shape.bounds[-1], self.options.thread_count)

    @functools.cached_property
    def earlier_ranks(self) -> EarlierRanks:
        """Return all of --warm-start at once, for a graph in which each search for names is costly."""
        return EarlierRanks.of(self.options.warm_start, self.stores, self.options.thread_count)

    @abstractmethod
    def stage(self, engine: JobEngine) -> None:
        """Make the input of the first round, if the rounds are jobs."""

    @abstractmethod
    def collect(self, engine: Engine, plan: Plan) -> Answer: ...

    def write_parts(self, engine: Engine, plan: Plan, folder: PartsFolder) -> Answer:
        """Write the values as parts, in the place of `collect`."""
        return self.collect(engine, plan).written_to(folder, self.stores)


def _only_in(folder: PartsFolder) -> Iterator[Rows]:
    raise InputError(f"this result holds only its report; its values were written to {folder.address}")


class DriverGraph(RunGraph):
    """All of it is in this process, in the order and partitions that the run will use."""

    def __init__(
        self,
        graph: Graph,
        loaded: LoadedGraph,
        is_shared: bool,
        edges: int,
        algorithm: Algorithm,
        options: RunOptions,
        stores: Stores,
    ) -> None:
        """`graph` was made from `loaded`, which other calls may share. `edges` counts any that the program ignores."""
        super().__init__(algorithm, options, stores)
        if algorithm.weighted is not False:
            scores.check_none_is_negative(graph.edge_chunks(), graph.names, graph.reading)
        self.graph, self.key, self.inputs, self._edges = graph, loaded.key, loaded.files, edges
        self.names = graph.names
        self._shared = loaded if is_shared and graph is loaded.graph else None

    def in_blocks(self) -> Graph:
        if self._shared:
            self.graph, self._shared = self._shared.in_blocks(self.options.thread_count), None
        self.graph.build_blocks(self.options.thread_count)
        return self.graph

    def fingerprint(self) -> str:
        return fingerprint_of(self.graph, earlier_run(self.options.work_dir, self.stores))

    def warm_fingerprint(self) -> str | bool:
        return self.warm is not None and _sha256(self.warm.data)

    def open(self, chain: JobChain | None, parts: PartsFolder | None) -> None:
        """Do nothing, since this process has the graph."""

    @property
    def shape(self) -> Shape:
        return Shape(self.graph.bounds.tolist(), self.graph.weighted, self._edges, self.graph.order, self.graph.reading)

    def find(self, names: Names) -> Array:
        return self.graph.find(names)

    def stage(self, engine: JobEngine) -> None:
        engine.stage(self.graph, self.warm)

    @contextlib.contextmanager
    def memory_engine(self, plan: Plan, workspace: Workspace) -> Iterator[Engine]:
        view, device = plan.method.view, self.options.device
        graph = self.in_blocks() if view.in_blocks and not (view.both_ways or device) else self.graph
        with workers_for(self.options, graph) as workers:
            yield MemoryEngine(plan, WholeGraph(plan, graph, view, workers, self.warm), workspace, device)

    def collect(self, engine: Engine, plan: Plan) -> Answer:
        return self.answer(engine.columns(), plan)

    def answer(self, values: Sequence[Array], plan: Plan) -> Answer:
        graph, top = self.graph, self.options.top
        rows = functools.partial(ordered_rows, self.algorithm.columns, graph.names, graph.name_rank, values, top)
        if top:  # It keeps a few rows, and not a whole vector for each of many queries.
            rows = functools.partial(iter, list(rows()))
        names = None if top else functools.partial(iter, [{"name": graph.names}])

        def verified(report: Report) -> str:
            whole = WholeGraph(replace(plan, bounds=[0, graph.size]), graph, View(), Workers(), self.warm)
            return self.algorithm.verify(whole, values, report)

        return Answer(rows, verified, names=names)
