"""This machine's files."""

import contextlib
import os
import shutil
import stat
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO

from mrgraph.errors import MrgraphError, writing_to
from mrgraph.storage.addresses import is_remote, parent_of, split_root
from mrgraph.storage.base import Entry, Storage, scratch_name


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextlib.contextmanager
def replacing(path: str | Path, durable: bool = False) -> Iterator[Path]:
    """A scratch path that takes the place of `path` if the block succeeds, and otherwise leaves it alone."""
    if os.path.exists(path) and not os.path.isfile(path):  # a device or a pipe cannot be replaced
        yield Path(path)
        return
    final = Path(os.path.realpath(path))
    scratch = final.with_name(scratch_name(final.name))
    try:
        with writing_to(path):
            yield scratch
        if final.exists():
            shutil.copymode(final, scratch)
        if durable:
            sync(scratch)
        os.replace(scratch, final)
    finally:
        scratch.unlink(missing_ok=True)


def _stamp(status: os.stat_result) -> str:
    return f"{status.st_size} {status.st_mtime_ns}"


class LocalStorage(Storage):
    calls_at_once = 1

    def files(self, address: str) -> dict[str, str]:
        paths = sorted(map(str, Path(address).rglob("*"))) if os.path.isdir(address) else [address]
        return {path: _stamp(os.stat(path)) for path in paths if os.path.exists(path) and not os.path.isdir(path)}

    def entries(self, folder: str) -> dict[str, Entry]:
        found = {}
        for name in os.listdir(folder or ".") if os.path.isdir(folder or ".") else ():
            with contextlib.suppress(FileNotFoundError):  # a broken link, or a file that has just gone
                status = os.stat(os.path.join(folder, name))
                found[name] = Entry(stat.S_ISDIR(status.st_mode), _stamp(status))
        return found

    def size(self, address: str) -> int:
        return os.path.getsize(address)

    @contextlib.contextmanager
    def open(self, address: str, start: int = 0, length: int | None = None) -> Iterator[IO[bytes]]:
        with open(address, "rb") as file:
            if start:  # a pipe cannot seek
                file.seek(start)
            yield file

    def write(self, address: str, source: IO[bytes]) -> None:
        with replacing(address) as scratch, open(scratch, "wb") as file:
            shutil.copyfileobj(source, file, 1 << 18)

    def check_writable(self, folder: str) -> None:
        existing = next(path for path in (Path(folder).absolute(), *Path(folder).absolute().parents) if path.exists())
        if not (existing.is_dir() and os.access(existing, os.W_OK)):
            raise MrgraphError(f"{folder}: {existing} is not a folder that can be written")

    def make_folder(self, address: str) -> None:
        os.makedirs(address, exist_ok=True)

    def remove(self, addresses: Sequence[str]) -> None:
        for address in addresses:
            if os.path.isdir(address):
                shutil.rmtree(address)
            else:
                Path(address).unlink(missing_ok=True)


def local_path(address: str) -> str | None:
    """None for an address that is neither a path nor a file:// URL."""
    return split_root(address)[1] if address.startswith("file:/") or not is_remote(address) else None


class FileUrlStorage(LocalStorage):
    """The same by file:// URLs, which name files that every machine of a cluster has mounted."""

    def files(self, address: str) -> dict[str, str]:
        root, path = split_root(address)
        return {root + file: stamp for file, stamp in super().files(path).items()}

    def entries(self, folder: str) -> dict[str, Entry]:
        return super().entries(split_root(folder)[1])

    def size(self, address: str) -> int:
        return super().size(split_root(address)[1])

    @contextlib.contextmanager
    def open(self, address: str, start: int = 0, length: int | None = None) -> Iterator[IO[bytes]]:
        with super().open(split_root(address)[1], start) as file:
            yield file

    def write(self, address: str, source: IO[bytes]) -> None:
        self.make_folder(parent_of(address))  # as shared stores do
        super().write(split_root(address)[1], source)

    def check_writable(self, folder: str) -> None:
        super().check_writable(split_root(folder)[1])

    def make_folder(self, address: str) -> None:
        super().make_folder(split_root(address)[1])

    def remove(self, addresses: Sequence[str]) -> None:
        super().remove([split_root(address)[1] for address in addresses])
