"""A result as sorted runs of lines, one for each partition. They are merged as they are read."""

import atexit
import contextlib
import heapq
import itertools
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from mrgraph.errors import MrgraphError
from mrgraph.graph.names import Names
from mrgraph.results.columns import CHUNK_ROWS, Cells, Column, Rows
from mrgraph.storage.addresses import is_remote
from mrgraph.storage.base import Storage

_MERGE_BYTES = 1 << 22


def remove_quietly(storage: Storage, folder: str) -> None:
    with contextlib.suppress(MrgraphError, OSError):
        storage.remove([folder])


class Runs:
    """A result's sorted files. It owns their folder, which is removed when this object or the process ends."""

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
