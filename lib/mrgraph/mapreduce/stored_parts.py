"""A graph that stays in shared storage, and its result. The driver holds its manifest and a few parts' names."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mrgraph.arrays import Array, RangeReader, readable
from mrgraph.graph.names import Names
from mrgraph.graph.prepared import Manifest, find_in_file
from mrgraph.mapreduce.chain import JobChain
from mrgraph.mapreduce.engine import JobEngine
from mrgraph.mapreduce.prepare import Preparer, check_resumed_order, run_staging
from mrgraph.mapreduce.prepare_version_4 import preparer_for
from mrgraph.mapreduce.runs import Runs
from mrgraph.mapreduce.state import Parsed
from mrgraph.model.plan import Plan
from mrgraph.results.parts import PartsFolder
from mrgraph.tasks.collect import NameLabels, WriteParts, WriteRuns
from mrgraph.tasks.prepare.build import Stage
from mrgraph.tasks.protocol import NoSummary, Operator, StateFiles
from mrgraph.threads import parallel_map


@dataclass
class StoredParts:
    """The files of a prepared graph's partitions, and the jobs that read them."""

    chain: JobChain
    address: str | None
    manifest: Manifest
    preparer: Preparer | None = None

    @classmethod
    def of(cls, chain: JobChain, parsed: Callable[[], Parsed]) -> "StoredParts":
        """Prepare the user's files into the run's own folder, unless the run that is resumed has."""
        if manifest := chain.state.manifest:
            check_resumed_order(chain, manifest)
            return cls(chain, None, manifest)
        preparer = preparer_for(chain, parsed)
        return cls(chain, None, preparer.manifest, preparer)

    def _adopt(self, manifest: Manifest) -> None:
        self.manifest = self.chain.state.manifest = manifest
        self.preparer = self.chain.state.preparation = self.chain.state.earlier_preparation = None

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
        starts = {p: {} if warm is None else {"warm": warm[bounds[p] : bounds[p + 1]]} for p in self.manifest.occupied}
        operator, inputs = Stage(engine.plan, self._parts), self.chain.inputs_for(starts)
        staged = run_staging(self.chain, "staging", operator, inputs, engine.pins, [self._folder])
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
        runs = Runs(self.chain, self.manifest.occupied, engine.plan.algorithm.columns, top)
        operator = WriteRuns(*self._operands(engine), top, runs.shared_folder)
        runs.save_from(self.chain, self._write(engine, "runs", operator, [*filter(None, [runs.shared_folder])]))
        engine.save()
        return runs
