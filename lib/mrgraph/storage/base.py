"""What every store offers. A store defines the calls on one file, and those on many files are made of them."""

import contextlib
import io
import re
import shutil
import uuid
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

from mrgraph.storage.addresses import base_name, joined
from mrgraph.threads import Item, Outcome, parallel_map


class Entry(NamedTuple):
    is_folder: bool
    stamp: str  # A file's stamp changes when the file does.


def is_scratch(name: str) -> bool:
    """Return whether this is the name that a file has while it is written. A writer that is killed leaves it."""
    return bool(re.fullmatch(r"\.(.*\.[0-9a-f]{8}|mrgraph-[0-9a-f-]+)\.tmp", name, re.DOTALL))


def scratch_name(name: str) -> str:
    return f".{name[:60]}.{uuid.uuid4().hex[:8]}.tmp"


class Storage(ABC):
    calls_at_once = 32  # This also bounds the files and connections that are open.

    @abstractmethod
    def files(self, address: str) -> dict[str, str]:
        """Return the file at this address or all files below it, in order, each with its stamp."""

    @abstractmethod
    def entries(self, folder: str) -> dict[str, Entry]:
        """Return the files and folders in a folder, by name. There are none if it does not exist."""

    @abstractmethod
    def size(self, address: str) -> int: ...

    @abstractmethod
    def open(
        self, address: str, start: int = 0, length: int | None = None
    ) -> contextlib.AbstractContextManager[IO[bytes]]:
        """Open a file, or raise FileNotFoundError. `length` is the most that the caller will read."""

    @abstractmethod
    def write(self, address: str, source: IO[bytes]) -> None:
        """Write a file. The file appears whole or not at all."""

    @abstractmethod
    def make_folder(self, address: str) -> None: ...

    @abstractmethod
    def remove(self, addresses: Sequence[str]) -> None:
        """Remove files, or folders with their contents."""

    @abstractmethod
    def check_writable(self, folder: str) -> None:
        """Raise MrgraphError unless files can be made in this folder, once it has been made. It leaves nothing."""

    def make_private_folder(self, address: str) -> None:
        """Make a folder that only those can enter who may write in it. One that exists stays as it is.

        Tasks that run as another user need to write there, so this never shuts them out. A bucket has its own policy.
        """
        self.make_folder(address)

    def for_each(self, call: Callable[[Item], Outcome], items: Iterable[Item]) -> Iterator[Outcome]:
        """Do as map does, with the calls side by side."""
        return parallel_map(call, items, self.calls_at_once)

    def read(self, address: str, start: int = 0, length: int | None = None) -> bytes:
        with self.open(address, start, length) as file:
            return file.read() if length is None else file.read(length)

    def names(self, folder: str, prefix: str) -> list[str]:
        return [name for name in self.entries(folder) if name.startswith(prefix)]

    def read_all(self, folder: str, prefix: str) -> list[bytes]:
        """Return the folder's files whose names start with the prefix, in the order of their names."""
        return list(self.for_each(lambda name: self.read(joined(folder, name)), sorted(self.names(folder, prefix))))

    def write_bytes(self, address: str, data: bytes) -> None:
        self.write(address, io.BytesIO(data))

    def put(self, paths: Sequence[Path], folder: str) -> None:
        """Copy local files into a folder. A local one must exist."""

        def upload(path: Path) -> None:
            with open(path, "rb") as file:
                self.write(joined(folder, path.name), file)

        list(self.for_each(upload, paths))

    def get(self, addresses: Sequence[str], folder: Path) -> None:
        def download(address: str) -> None:
            with self.open(address) as source, open(folder / base_name(address), "wb") as copy:
                shutil.copyfileobj(source, copy, 1 << 18)

        list(self.for_each(download, addresses))


class RangedFile(io.RawIOBase):
    """A file of which only what is asked for is fetched, through read(start, length)."""

    def __init__(self, read: Callable[[int, int], bytes], size: int) -> None:
        self._read = read
        self._size = size
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._size}[whence]
        return self._position

    def read(self, size: int = -1) -> bytes:
        left = self._size - self._position
        length = left if size < 0 else min(size, left)
        data = self._read(self._position, length) if length > 0 else b""
        self._position += len(data)
        return data

    def readinto(self, buffer: Any) -> int:
        data = self.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)


def ranged_file(read: Callable[[int, int], bytes], size: int) -> io.BufferedReader:
    """Return such a file for a library that reads a few bytes at a time."""
    return io.BufferedReader(RangedFile(read, size), 1 << 16)
