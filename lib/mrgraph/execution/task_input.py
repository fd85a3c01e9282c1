"""Input that stays in shared storage for tasks to read, and how a checkpoint knows it."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from mrgraph.execution.frames import FrameCopy
from mrgraph.execution.warm_start import WarmStart
from mrgraph.formats.given import Kind
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.sources import expand
from mrgraph.graph.prepared import Manifest
from mrgraph.iteration.checkpoint import INPUT, START, Identity, digest
from mrgraph.option import changed_in
from mrgraph.route.source import Source
from mrgraph.storage import patterns
from mrgraph.storage.stores import Stores

if TYPE_CHECKING:
    from mrgraph.runners.base import Runner


@dataclass
class TaskInput:
    """Files or a prepared graph, or a Spark DataFrame that becomes files when they are first asked for."""

    source: Source
    stores: Stores
    warm_start: WarmStart | None = None
    copy: FrameCopy | None = None

    @classmethod
    @contextlib.contextmanager
    def of(cls, source: Source, runner: Runner, warm_start: WarmStart | None = None) -> Iterator[TaskInput]:
        """Yield the source as tasks get it. Any copy is removed afterwards."""
        if source.kind is not Kind.SPARK_FRAME:
            yield cls(source, runner.stores, warm_start)
            return
        with FrameCopy.of(source, runner) as copy:
            yield cls(replace(source, reading=copy.reading, key=copy.key), runner.stores, warm_start, copy)

    @property
    def reading(self) -> ReadOptions:
        return self.source.reading

    @property
    def manifest(self) -> Manifest | None:
        return self.source.manifest

    def files(self) -> Sequence[str]:
        """Return the addresses that tasks are to read."""
        return self.copy.made() if self.copy else self.source.paths

    @property
    def users_files(self) -> list[str]:
        """Return the addresses that the user gave: those of the edges, and of any vertices."""
        vertex_file = self.reading.vertex_file
        return [*self.source.paths, vertex_file] if vertex_file else list(self.source.paths)

    @property
    def jobs(self) -> int:
        """Return the number of jobs that it took to make its files."""
        return self.copy.jobs if self.copy else 0

    def identity(self) -> Identity:
        """Return what a checkpoint knows it by. An option at its default is no part of that, so more can be added."""
        if self.manifest:
            fingerprint = self.manifest.id
        else:
            changed = {declared.name: value for declared, value in changed_in(self.reading.as_json()).items()}
            fingerprint = digest([self.contents(), sorted(changed.items())])
        return {INPUT: fingerprint, START: self.warm_start is not None}

    def contents(self) -> str | list[object]:
        """Return a hash of a DataFrame's rows, or the sizes and times of files, which are too large to read here."""
        if self.copy:
            return self.copy.contents()
        return list(self.stores.for_each(self._stamps_of, self.users_files))

    def _stamps_of(self, path: str) -> object:
        storage = self.stores[path]
        stamps = storage.files(path)
        if not stamps and not path.startswith("s3://"):
            matched = patterns.files_in(patterns.matches(path, storage, with_hidden=True), storage)
            stamps = dict(sorted(item for files in matched.values() for item in files.items()))
        return stamps or expand([path], self.stores)
