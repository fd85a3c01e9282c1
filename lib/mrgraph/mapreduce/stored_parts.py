"""A graph that stays in shared storage, and its result. The driver holds its manifest and a few parts' names."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mrgraph.arrays import Array, RangeReader, readable
from mrgraph.graph.names import Names
from mrgraph.graph.prepared import Manifest, find_in_file
from mrgraph.mapreduce.chain import JobChain
from mrgraph.mapreduce.engine import JobEngine
from mrgraph.mapreduce.prepare import Preparer, run_staging
from mrgraph.mapreduce.state import Parsed
from mrgraph.route.route import Route
from mrgraph.tasks.collect import Destination, NameLabels, WriteRows
from mrgraph.tasks.prepare.build import Stage
from mrgraph.threads import parallel_map


@dataclass
class StoredParts:
    """The files of a prepared graph's partitions, and the jobs that read them."""

    chain: JobChain
    address: str | None
    manifest: Manifest
    preparer: Preparer | None = None

    @classmethod
    def of(cls, chain: JobChain, route: Route, parse: Callable[[], Parsed]) -> "StoredParts":
        """Prepare the user's files into the run's own folder, unless the run that is resumed has."""
        if chain.state.manifest:
            return cls(chain, None, chain.state.manifest)
        preparer = Preparer(chain, parse(), route)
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
        """Return the id of each name, or -1."""
        self._build()
        storage = self.chain.runner.stores[self._folder]
        parts = self._parts

        def in_part(partition: int) -> Array:
            address = parts[partition]
            first, last = self.manifest.bounds[partition : partition + 2]
            with readable(address):
                part = RangeReader(address, functools.partial(storage.read, address))
                return find_in_file(part, first, last - first, names)

        ids = np.full(len(names), -1, np.int64)
        # A search for many names holds all of a partition's, so fewer of those run at once.
        at_once = storage.calls_at_once if len(names) == 1 else 4
        for found in parallel_map(in_part, self.manifest.occupied, at_once):
            np.maximum(ids, found, out=ids)
        return ids

    def stage(self, engine: JobEngine, warm: Array | None) -> None:
        """Make the input of the first round."""
        if self.preparer and not self.preparer.is_built:  # Nothing has needed the parts, so one job does both.
            staged = self.preparer.build_staged(engine.plan, engine.pins)
            self._adopt(self.preparer.manifest)
            engine.begin(staged.output, staged.task_stats)
            return
        self._build()
        bounds = self.manifest.bounds
        starts = {p: {} if warm is None else {"warm": warm[bounds[p] : bounds[p + 1]]} for p in self.manifest.occupied}
        operator = Stage(engine.plan, self._parts)
        inputs = self.chain.inputs_for(starts)
        staged = run_staging(self.chain, "staging", operator, inputs, engine.pins, [self._folder])
        engine.begin(staged.output, staged.task_stats)

    def write_rows(self, engine: JobEngine, destination: Destination) -> str:
        """Run the job in which each partition's values meet their names, and return its output."""
        chain = self.chain
        partitions = self.manifest.partitions
        operands = engine.plan, engine.state.files, engine.state.aggregates, self._parts
        inputs = chain.inputs_for({partition: {} for partition in self.manifest.occupied})
        if any(column.holds_names for column in engine.plan.algorithm.columns):
            naming = NameLabels(*operands)
            named = chain.run("labels", "naming the labels", naming, [inputs], partitions, elsewhere=[self._folder])
            inputs = chain.address(named.output)
        job = chain.run(
            "parts" if destination.parts else "runs",
            "writing the result",
            WriteRows(*operands, destination),
            [inputs],
            partitions,
            pins=engine.pins,
            few_maps=True,
            elsewhere=[self._folder, *destination.folders],
        )
        return job.output
