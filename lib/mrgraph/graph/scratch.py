"""Temporary files for what does not fit in memory. They have no name, so nothing is left however the process ends."""

import contextlib
import contextvars
import mmap
import os
import re
import tempfile
import threading
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from mrgraph import arrays
from mrgraph.arrays import Array, Arrays, InPieces
from mrgraph.errors import DISK_FULL, InputError, MrgraphError
from mrgraph.graph.edges import Edges
from mrgraph.mapping import mapped
from mrgraph.sizes import format_size
from mrgraph.storage.local import LocalStorage

_ALIGNMENT = 64
_ADVICE = "name a folder on a larger disk with --work-dir"
Key = TypeVar("Key", int, str, tuple[int, int])

_IN_MEMORY_BYTES = 1 << 24

# New spools go here, if not to the temporary folder.
_FOLDER = contextvars.ContextVar[str | None]("folder", default=None)


@contextlib.contextmanager
def spooling_to(folder: str) -> Iterator[None]:
    token = _FOLDER.set(folder)
    try:
        yield
    finally:
        _FOLDER.reset(token)


def folder_for(wanted: str | None) -> str:
    """/tmp is often in memory, and then no place for what does not fit there."""
    if wanted:
        try:
            LocalStorage().make_private_folder(wanted)
        except OSError as error:
            raise InputError(f"{wanted}: cannot be a work dir: {error.strerror}") from error
        return wanted
    with contextlib.suppress(OSError), open("/proc/mounts") as mounts:
        if (
            tempfile.gettempdir() == "/tmp"
            and re.search(r" /tmp tmpfs ", mounts.read())
            and os.access("/var/tmp", os.W_OK)
        ):
            return "/var/tmp"
    return tempfile.gettempdir()


def check_space(folder: str, needed: int, how_much: str = "") -> None:
    status = os.statvfs(folder)
    if needed > (free := status.f_bavail * status.f_frsize):
        raise MrgraphError(
            f"the edges do not fit in memory, and need {how_much}{format_size(needed)} in {folder}, "
            f"which has {format_size(free)} free; {_ADVICE}"
        )


@contextlib.contextmanager
def naming_a_full_disk(folder: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in DISK_FULL:
            raise
        raise MrgraphError(f"the edges do not fit in memory, and {folder} is full; {_ADVICE}") from error


class Scratch:
    """Threads may share one."""

    def __init__(self, folder: str | None) -> None:
        self.folder = folder_for(folder)
        self._file = tempfile.TemporaryFile(dir=self.folder, buffering=0)  # noqa: SIM115
        self._size = 0
        self._reserving = threading.Lock()

    def __del__(self) -> None:
        if hasattr(self, "_file"):
            self._file.close()  # Its maps keep it.

    @property
    def descriptor(self) -> int:
        return self._file.fileno()

    def reserve(self, size: int) -> int:
        """Return where a stretch starts, with room to align some arrays in it."""
        with self._reserving:
            start = self._size
            self._size = self._size + size + 8 * _ALIGNMENT
            self._size += -self._size % mmap.ALLOCATIONGRANULARITY
            return start

    def write(self, start: int, array: Array) -> None:
        rest = np.ascontiguousarray(array).view(np.uint8).data
        with naming_a_full_disk(self.folder):
            while rest:
                written = os.pwrite(self._file.fileno(), rest, start)
                rest = rest[written:]
                start = start + written

    def read(self, start: int, dtype: DTypeLike, count: int) -> Array:
        array: Array = np.empty(count, dtype)
        rest = array.view(np.uint8).data
        while rest:
            if not (taken := os.preadv(self._file.fileno(), [rest], start)):
                raise MrgraphError(f"a temporary file in {self.folder} was cut short")
            rest = rest[taken:]
            start = start + taken
        return array

    def mapped(self, start: int, dtype: DTypeLike, count: int) -> Array:
        """Map an array that lies in the file. It is read-only, and can be released (mapping.py)."""
        before = start % mmap.ALLOCATIONGRANULARITY
        view = mapped(self._file, start - before, before + count * np.dtype(dtype).itemsize, streamed=True)
        return np.frombuffer(view, dtype, count, before)

    def store(self, arrays: Sequence[Array | None], start: int | None = None) -> list[Array | None]:
        """Return read-only copies that lie in the file, in a stretch of their own or in the one at `start`."""
        sizes = [0 if array is None else array.nbytes for array in arrays]
        start = self.reserve(sum(sizes)) if start is None else start
        places = []
        end = 0
        for array, size in zip(arrays, sizes, strict=True):
            places.append(end + -end % _ALIGNMENT if size else 0)
            if array is not None and size:
                self.write(start + places[-1], array)
                end = places[-1] + size
        view = mapped(self._file, start, end, streamed=True)
        return [
            array if array is None else np.frombuffer(view, array.dtype, len(array), place)
            for array, place in zip(arrays, places, strict=True)
        ]


class Spool(Generic[Key]):
    """Pieces go in under any keys, and come out a key at a time in the order that they came."""

    def __init__(self, folder: str | None = None) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES, dir=folder or _FOLDER.get())  # noqa: SIM115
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
