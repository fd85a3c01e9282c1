"""A graph that stays in shared storage, and its result. The driver holds its manifest and a few parts' names."""

import atexit
import contextlib
import functools
import heapq
import itertools
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mrgraph.arrays import Array, RangeReader, readable
from mrgraph.errors import MrgraphError
from mrgraph.formats.options import ReadOptions
from mrgraph.graph.names import Names
from mrgraph.graph.prepared import Manifest, find_in_file
from mrgraph.mapreduce.chain import JobChain
from mrgraph.mapreduce.engine import JobEngine
from mrgraph.mapreduce.prepare import Preparer, check_resumed_order
from mrgraph.model.plan import Plan
from mrgraph.results.columns import CHUNK_ROWS, Cells, Column, Rows
from mrgraph.results.parts import PartsFolder
from mrgraph.storage.addresses import is_remote
from mrgraph.storage.base import Storage
from mrgraph.tasks.collect import NameLabels, WriteParts, WriteRuns
from mrgraph.tasks.prepare.build import Stage
from mrgraph.tasks.protocol import NoSummary, Operator, StateFiles
from mrgraph.tasks.task import side_name
from mrgraph.threads import parallel_map

_MERGE_BYTES = 1 << 22


def remove_quietly(storage: Storage, folder: str) -> None:
    with contextlib.suppress(MrgraphError, OSError):
        storage.remove([folder])


class Runs:
    """A result as a sorted file for each partition. Their folder is removed when this object or the process ends."""

    def __init__(
        self, storage: Storage, folder: str, names: list[str], columns: Sequence[Column], top: int | None
    ) -> None:
        self._storage, self._folder, self._names, self._columns, self._top = storage, folder, names, columns, top
        # Not the finalizer's own call at exit, which would come after pyarrow has shut its clients down.
        atexit.register(weakref.finalize(self, remove_quietly, storage, folder))

    @property
    def files(self) -> list[str]:
        return [f"{self._folder}/{name}" for name in self._names]

    def keep_until_exit(self) -> None:
        atexit.register(lambda: self)

    def rows(self) -> Iterator[Rows]:
        if not is_remote(self._folder):
            yield from self._merged(self._folder)
            return
        with tempfile.TemporaryDirectory(prefix="mrgraph-") as copies:
            self._storage.get(self.files, Path(copies))
            yield from self._merged(copies)

    def _merged(self, folder: str) -> Iterator[Rows]:
        columns = self._columns

        def keyed(line: bytes) -> tuple[float, int, list[bytes]]:
            *cells, place = line.split(b"\t")
            return -float(cells[1]) if columns[0].descending else 0, int(place), cells

        files = (_lines_of(Path(folder, name), _MERGE_BYTES // len(self._names)) for name in self._names)
        merged = itertools.islice(heapq.merge(*(map(keyed, file) for file in files)), self._top)
        while chunk := [cells for _, _, cells in itertools.islice(merged, CHUNK_ROWS)]:
            names, *values = zip(*chunk, strict=True)
            yield {
                "name": Names.of(names),
                **{c.title: _parsed(c, texts) for c, texts in zip(columns, values, strict=True)},
            }


def _parsed(column: Column, texts: Sequence[bytes]) -> Cells:
    if column.holds_names:
        return Names.of(texts)
    return np.array([*map(float if column.dtype == "float64" else int, texts)], column.dtype)


def _lines_of(path: Path, held_bytes: int) -> Iterator[bytes]:
    """The file is open only while some lines are read, since there may be more than a process may open."""
    position = 0
    while True:
        with open(path, "rb") as file:
            file.seek(position)
            lines, position = file.readlines(held_bytes), file.tell()
        if not lines:
            return
        yield from lines


@dataclass
class StoredParts:
    """The files of a prepared graph's partitions, and the jobs that read them."""

    chain: JobChain
    address: str | None
    manifest: Manifest
    preparer: Preparer | None = None

    @classmethod
    def of(cls, chain: JobChain, paths: list[str], reading: ReadOptions) -> "StoredParts":
        """Prepare the user's files into the run's own folder, unless the run that is resumed has."""
        if manifest := chain.state.manifest:
            check_resumed_order(chain, manifest)
            return cls(chain, None, manifest)
        preparer = Preparer(chain, paths, reading)
        return cls(chain, None, preparer.manifest, preparer)

    def _adopt(self, manifest: Manifest) -> None:
        self.manifest = self.chain.state.manifest = manifest
        self.preparer = self.chain.state.preparation = None

    def _build(self) -> None:
        if self.preparer:
            self._adopt(self.preparer.build(None).manifest)
            self.chain.save(set())

    @property
    def _folder(self) -> str:
        return self.address or self.chain.address(str(self.chain.state.graph))

    @property
    def _parts(self) -> list[str]:
        return [f"{self._folder}/{self.manifest.part_name(p)}" for p in range(self.manifest.partitions)]

    def find(self, names: Names) -> Array:
        self._build()
        storage, ids = self.chain.runner.stores[self._folder], np.full(len(names), -1, np.int64)

        def in_part(partition: int) -> Array:
            address, (first, last) = parts[partition], self.manifest.bounds[partition : partition + 2]
            with readable(address):
                return find_in_file(
                    RangeReader(address, functools.partial(storage.read, address)), first, last - first, names
                )

        parts = self._parts
        # A search for many names holds all of a partition's, so fewer of those run at once.
        at_once = storage.calls_at_once if len(names) == 1 else 4
        for found in parallel_map(in_part, self.manifest.occupied, at_once):
            np.maximum(ids, found, out=ids)
        return ids

    def stage(self, engine: JobEngine, warm: Array | None) -> None:
        if self.preparer and not self.preparer.done.built:  # Nothing has needed the parts, so one job does both.
            staged = self.preparer.build_staged(engine.plan, engine.pins)
            self._adopt(self.preparer.manifest)
            engine.begin(staged.output, staged.task_stats)
            return
        self._build()
        bounds = self.manifest.bounds
        operator = Stage(engine.plan, self._parts)
        partitions = self.manifest.partitions
        starts = {p: {} if warm is None else {"warm": warm[bounds[p] : bounds[p + 1]]} for p in self.manifest.occupied}
        inputs = self.chain.inputs_for(starts)
        run = functools.partial(self.chain.run, pins=engine.pins, elsewhere=[self._folder])
        staged = run("staged", "staging the partitions", operator, [inputs], partitions)
        engine.begin(staged.output, staged.task_stats)

    def _write(self, engine: JobEngine, title: str, operator: Operator[NoSummary], elsewhere: list[str]) -> str:
        """Run the job that has each partition's values meet their names. Returns its output."""
        chain, partitions = self.chain, self.manifest.partitions
        inputs = chain.inputs_for({partition: {} for partition in self.manifest.occupied})
        if any(column.holds_names for column in engine.plan.algorithm.columns):
            naming = NameLabels(*self._operands(engine))
            named = chain.run("labels", "naming the labels", naming, [inputs], partitions, elsewhere=[self._folder])
            inputs = chain.address(named.output)
        reaching = [self._folder, *elsewhere]
        run = functools.partial(chain.run, pins=engine.pins, few_maps=True, elsewhere=reaching)
        return run(title, "writing the result", operator, [inputs], partitions).output

    def _operands(self, engine: JobEngine) -> tuple[Plan, dict[str, StateFiles], dict[str, Any], list[str]]:
        return engine.plan, engine.state.files, engine.state.aggregates, self._parts

    def write_parts(self, engine: JobEngine, folder: PartsFolder) -> None:
        self._write(engine, "parts", WriteParts(*self._operands(engine), folder), [folder.address])
        engine.save()

    def collect(self, engine: JobEngine, top: int | None) -> Runs:
        """Each partition sorts its own results and keeps its top ones."""
        chain, lasting = self.chain, self.chain.runner.lasting_folder("result")
        folder = lasting or tempfile.mkdtemp(prefix="mrgraph-")
        names = [side_name("run", partition) for partition in self.manifest.occupied]
        runs = Runs(chain.runner.stores[folder], folder, names, engine.plan.algorithm.columns, top)
        output = self._write(engine, "runs", WriteRuns(*self._operands(engine), top, lasting), [folder] * bool(lasting))
        if not lasting:
            chain.storage.get([f"{chain.address(output)}/{name}" for name in names], Path(folder))
        engine.save()
        return runs
