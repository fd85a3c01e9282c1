"""Holds on a local disk what cannot be kept in memory, to be read in its order."""

import contextvars
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from typing import Generic, TypeVar

import numpy as np

from mrgraph import arrays
from mrgraph.arrays import Arrays, InPieces
from mrgraph.graph.edges import Edges

Key = TypeVar("Key", int, str, tuple[int, int])

_IN_MEMORY_BYTES = 1 << 24

# New spools go here, if not to the temporary folder.
FOLDER = contextvars.ContextVar[str | None]("folder", default=None)


class Spool(Generic[Key]):
    """Pieces go in under any keys, and come out a key at a time in the order that they came."""

    def __init__(self, folder: str | None = None) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES, dir=folder or FOLDER.get())  # noqa: SIM115
        self._size = 0
        self._places: dict[Key, list[tuple[int, int]]] = defaultdict(list)

    def __del__(self) -> None:
        self._file.close()

    def add(self, key: Key, data: bytes | memoryview) -> None:
        self._file.seek(self._size)
        written = self._file.write(data)
        self._places[key].append((self._size, written))
        self._size += written

    def __iter__(self) -> Iterator[Key]:
        return iter(sorted(self._places))

    def pieces(self, key: Key) -> Iterator[bytes]:
        for start, size in self._places.get(key, ()):
            self._file.seek(start)
            yield self._file.read(size)

    def column(self, key: Key, dtype: np.dtype) -> InPieces:
        size = sum(size for _, size in self._places.get(key, ()))
        return InPieces(dtype, size // dtype.itemsize, (np.frombuffer(piece, dtype) for piece in self.pieces(key)))

    def add_arrays(self, key: Key, contents: Arrays) -> None:
        self.add(key, arrays.dumps(contents))

    def arrays(self, key: Key) -> Iterator[Arrays]:
        return map(arrays.loads, self.pieces(key))

    def edges(self, key: Key, weighted: bool) -> Edges:
        return Edges.joined(map(Edges.from_arrays, self.arrays(key)), weighted)
