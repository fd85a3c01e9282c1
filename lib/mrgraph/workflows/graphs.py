"""The two kinds of graph that a run can have: one that this process holds, and one that stays in shared storage."""

from __future__ import annotations

import contextlib
import functools
import json
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, NamedTuple

from mrgraph import progress
from mrgraph.arrays import Array
from mrgraph.errors import InputError, require
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.reader import LoadedGraph
from mrgraph.formats.sources import expand
from mrgraph.graph import scores
from mrgraph.graph.graph import Graph
from mrgraph.graph.names import Names
from mrgraph.graph.prepared import Manifest
from mrgraph.iteration.checkpoint import WorkDir, Workspace
from mrgraph.iteration.loop import Engine
from mrgraph.iteration.options import RunOptions
from mrgraph.memory.engine import MemoryEngine, workers_for
from mrgraph.model.algorithm import Algorithm
from mrgraph.model.partition import View, WholeGraph
from mrgraph.model.plan import Plan
from mrgraph.model.workers import Workers
from mrgraph.results.columns import Rows, ordered_rows
from mrgraph.results.parts import PartsFolder
from mrgraph.storage import patterns
from mrgraph.storage.stores import Stores
from mrgraph.workflows.seeds import start_vector

if TYPE_CHECKING:
    from mrgraph.mapreduce.chain import JobChain
    from mrgraph.mapreduce.engine import JobEngine
    from mrgraph.mapreduce.stored_parts import Runs


def digest(value: object) -> str:
    return _sha256(json.dumps(value, default=str).encode())


def _sha256(data: bytes | memoryview) -> str:
    import hashlib

    return hashlib.sha256(data).hexdigest()


def stamps_of(paths: list[str], reading: ReadOptions, stores: Stores) -> list[object]:
    """Return the sizes and times of input files that are too large to read here.

    Checkpoints know their input by these, so their form is part of the stored format.
    """

    def stamps(path: str) -> object:
        storage = stores[path]
        found = storage.files(path)
        if not found and not path.startswith("s3://"):
            matched = patterns.files_in(patterns.matches(path, storage, with_hidden=True), storage)
            found = dict(sorted(item for files in matched.values() for item in files.items()))
        return found or expand([path], stores)

    return list(stores.for_each(stamps, [*paths, *filter(None, [reading.vertex_file])]))


class StoredInput(NamedTuple):
    """Files that tasks will read."""

    paths: list[str]
    reading: ReadOptions
    contents: str | None = None  # It tells them from other input, if their stamps do not.
    key: Callable[[str], Hashable] = str

    def fingerprint(self, options: RunOptions, stores: Stores) -> str:
        """Return it in an older form, if that is how the checkpoint in the work dir knows this same input."""
        # Older checkpoints lack the newer options, so those count only if they are given.
        reading = {
            name: value for name, value in asdict(self.reading).items() if value or name not in ("sides", "missing")
        }
        if self.contents:
            return digest([self.contents, reading, options.partitions])
        stamps = stamps_of(self.paths, self.reading, stores)
        current, older = (digest([form, reading, options.partitions]) for form in (stamps, _to_the_minute(stamps)))
        earlier = WorkDir(os.fspath(options.work_dir), stores).read() if options.work_dir else None
        return older if earlier and older in earlier.identity.values() else current


def _to_the_minute(stamps: list[object]) -> list[object]:
    from mrgraph.storage.hadoop import to_the_minute

    return [
        {file: to_the_minute(stamp) for file, stamp in files.items()} if isinstance(files, dict) else files
        for files in stamps
    ]


class Shape(NamedTuple):
    """What a run needs to know of any graph."""

    bounds: list[int]
    weighted: bool
    edges: int
    order: str
    reading: dict[str, bool]


class Answer(NamedTuple):
    rows: Callable[[], Iterator[Rows]]
    verified: Callable[[float | None], str] | None = None  # It checks the values, given their error bound.
    runs: Runs | None = None  # `rows` merges these files.
    names: Callable[[], Iterable[Rows]] | None = None  # It is a quicker way to the names in `rows`, if there is one.


class RunGraph(ABC):
    """A graph as a run sees it, wherever its edges are. A run calls these methods in their order here."""

    key: Callable[[str], Hashable] = str
    inputs: Sequence[str] = ()  # The graph was read from these.

    def __init__(self, algorithm: Algorithm, options: RunOptions, stores: Stores) -> None:
        self.algorithm, self.options, self.stores = algorithm, options, stores

    @abstractmethod
    def fingerprint(self) -> str:
        """Return a text that differs if the graph does. It is known before any job has run."""

    @abstractmethod
    def warm_fingerprint(self) -> str | bool:
        """Return the fingerprint of --warm-start, or False without one."""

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
        if not self.algorithm.takes_warm_start:
            raise InputError("--warm-start is for ranks, whose answer does not depend on where they start")
        size = self.shape.bounds[-1]
        return start_vector(self.options.warm_start, self.find, size, self.stores, self.options.in_memory)

    @abstractmethod
    def engine(self, plan: Plan, workspace: Workspace) -> contextlib.AbstractContextManager[Engine]: ...

    @abstractmethod
    def collect(self, engine: Engine, plan: Plan) -> Answer: ...

    def write_parts(self, engine: Engine, plan: Plan, folder: PartsFolder) -> Answer:
        """Write the values as parts, in the place of `collect`."""
        answer = self.collect(engine, plan)
        with progress.step(f"writing {folder.address}"):
            folder.write_whole(answer.rows, self.stores)
        return answer._replace(rows=functools.partial(_only_in, folder))


def _only_in(folder: PartsFolder) -> Iterator[Rows]:
    raise InputError(f"this result holds only its report; its values were written to {folder.address}")


def _job_engine(chain: JobChain, plan: Plan, stage: Callable[[JobEngine], None]) -> JobEngine:
    from mrgraph.mapreduce.engine import JobEngine

    engine = JobEngine(chain, plan)
    if not engine.is_staged:
        stage(engine)
    return engine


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
        self._shared = loaded if is_shared and graph is loaded.graph else None

    def in_blocks(self) -> Graph:
        if self._shared:
            self.graph, self._shared = self._shared.in_blocks(self.options.thread_count), None
        self.graph.build_blocks(self.options.thread_count)
        return self.graph

    def fingerprint(self) -> str:
        return self.graph.digest()

    def warm_fingerprint(self) -> str | bool:
        return self.warm is not None and _sha256(self.warm.data)

    def open(self, chain: JobChain | None, parts: PartsFolder | None) -> None:
        self._chain = chain
        for package in parts.needs if parts else ():
            require(package, "parquet")

    @property
    def shape(self) -> Shape:
        return Shape(self.graph.bounds.tolist(), self.graph.weighted, self._edges, self.graph.order, self.graph.reading)

    def find(self, names: Names) -> Array:
        return self.graph.find(names)

    @contextlib.contextmanager
    def engine(self, plan: Plan, workspace: Workspace) -> Iterator[Engine]:
        if self._chain:
            yield _job_engine(self._chain, plan, lambda engine: engine.stage(self.graph, self.warm))
        else:
            view, on_device = plan.method.view, bool(self.options.device)
            graph = self.in_blocks() if view.in_blocks and not (view.both_ways or on_device) else self.graph
            with workers_for(self.options, graph) as workers:
                yield MemoryEngine(plan, WholeGraph(plan, graph, view, workers, self.warm), workspace, on_device)

    def collect(self, engine: Engine, plan: Plan) -> Answer:
        return self.answer(engine.columns(), plan)

    def answer(self, values: Sequence[Array], plan: Plan) -> Answer:
        graph, top = self.graph, self.options.top
        rows = functools.partial(ordered_rows, self.algorithm.columns, graph.names, graph.name_rank, values, top)
        if top:  # It keeps a few rows, and not a whole vector for each of many queries.
            rows = functools.partial(iter, list(rows()))
        names = None if top else functools.partial(iter, [{"name": graph.names}])

        def verified(error_bound: float | None) -> str:
            whole = WholeGraph(replace(plan, bounds=[0, graph.size]), graph, View(), Workers(), self.warm)
            return self.algorithm.verify(whole, values, error_bound)

        return Answer(rows, verified, names=names)


class StoredGraph(RunGraph):
    """It stays in shared storage: a prepared graph, which has a manifest, or else text that jobs will prepare."""

    def __init__(
        self, source: StoredInput, manifest: Manifest | None, algorithm: Algorithm, options: RunOptions, stores: Stores
    ) -> None:
        super().__init__(algorithm, options, stores)
        self.source, self.key, self.manifest = source, source.key, manifest
        self.inputs = [*source.paths, *filter(None, [source.reading.vertex_file])]

    def fingerprint(self) -> str:
        return self.manifest.id if self.manifest else self.source.fingerprint(self.options, self.stores)

    def warm_fingerprint(self) -> str | bool:
        return self.options.warm_start is not None

    def open(self, chain: JobChain | None, parts: PartsFolder | None) -> None:
        from mrgraph.mapreduce.stored_parts import StoredParts

        assert chain
        self._tasks_write = parts is not None and chain.runner.tasks_reach(parts.address)
        if parts and self._tasks_write:
            chain.needs += parts.needs
        if self.manifest:
            self._parts = StoredParts(chain, self.source.paths[0].rstrip("/"), self.manifest)
        else:
            self._parts = StoredParts.of(chain, self.source.paths, self.source.reading)

    @property
    def shape(self) -> Shape:
        manifest = self._parts.manifest
        weighted = manifest.weighted and self.algorithm.weighted is not False
        return Shape(manifest.bounds, weighted, manifest.edges, manifest.order, manifest.reading)

    def find(self, names: Names) -> Array:
        return self._parts.find(names)

    @contextlib.contextmanager
    def engine(self, plan: Plan, workspace: Workspace) -> Iterator[Engine]:
        self._engine = _job_engine(self._parts.chain, plan, lambda engine: self._parts.stage(engine, self.warm))
        yield self._engine

    def collect(self, engine: Engine, plan: Plan) -> Answer:
        runs = self._parts.collect(self._engine, self.options.top)
        return Answer(runs.rows, runs=runs)

    def write_parts(self, engine: Engine, plan: Plan, folder: PartsFolder) -> Answer:
        if not self._tasks_write:
            return super().write_parts(engine, plan, folder)
        self._parts.write_parts(self._engine, folder)
        return Answer(functools.partial(_only_in, folder))
