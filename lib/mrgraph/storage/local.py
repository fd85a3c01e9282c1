"""This machine's files."""

import contextlib
import os
import shutil
import stat
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO

from mrgraph.errors import MrgraphError, writing_to
from mrgraph.storage.addresses import is_remote, parent_of, split_root
from mrgraph.storage.base import Entry, Storage, scratch_name

_PRIVATE = 0o600


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def create_like(path: Path, model: Path) -> None:
    """Make an empty file that is open to the same users as the model. If there is no model, the umask decides."""
    try:
        status = model.stat()
    except FileNotFoundError:
        path.touch()
        return
    path.touch(_PRIVATE)
    mode = stat.S_IMODE(status.st_mode) | stat.S_IWUSR
    if path.stat().st_gid != status.st_gid:
        try:
            os.chown(path, -1, status.st_gid)
        except OSError:
            mode &= ~stat.S_IRWXG
    with contextlib.suppress(PermissionError):  # Some file systems have no modes.
        path.chmod(mode)


@contextlib.contextmanager
def replacing(path: str | Path, durable: bool = False, private: bool = False) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` if the block succeeds, and otherwise leaves it alone."""
    if os.path.exists(path) and not os.path.isfile(path):  # A device or a pipe cannot be replaced.
        yield Path(path)
        return
    final = Path(os.path.realpath(path))
    scratch = final.with_name(scratch_name(final.name))
    try:
        with writing_to(path):
            if private:
                scratch.touch(_PRIVATE)
            else:
                create_like(scratch, final)
            yield scratch
        if final.exists() and not os.stat(final).st_mode & stat.S_IWUSR:
            scratch.chmod(scratch.stat().st_mode & ~stat.S_IWUSR)
        if durable:
            sync(scratch)
        os.replace(scratch, final)
    finally:
        scratch.unlink(missing_ok=True)


def mode_of_copy(paths: Iterable[str]) -> int:
    """Return the mode for a folder with a copy of these files, which shuts out whoever cannot read them all."""
    mode = 0o777
    for status in (os.stat(path) for path in paths if os.path.isfile(path) or os.path.isdir(path)):
        mode &= _keeping_those_who(status.st_mode, stat.S_IROTH)
    return mode


def _keeping_those_who(mode: int, right: int) -> int:
    """Return a mask that is open to the owner, and to the group and the others if they have that right in the mode."""
    of_group = stat.S_IRWXG if mode >> 3 & right else 0
    of_others = stat.S_IRWXO if mode & right else 0
    return stat.S_IRWXU | of_group | of_others


def _stamp(status: os.stat_result) -> str:
    return f"{status.st_size} {status.st_mtime_ns}"


def _path(address: str) -> str:
    return split_root(address)[1]


class LocalStorage(Storage):
    """It takes paths, and also file:// URLs, which name files that every machine of a cluster has mounted."""

    calls_at_once = 1

    def files(self, address: str) -> dict[str, str]:
        root, top = split_root(address)
        paths = sorted(map(str, Path(top).rglob("*"))) if os.path.isdir(top) else [top]
        return {
            root + path: _stamp(os.stat(path)) for path in paths if os.path.exists(path) and not os.path.isdir(path)
        }

    def entries(self, folder: str) -> dict[str, Entry]:
        found = {}
        path = _path(folder) or "."
        names = os.listdir(path) if os.path.isdir(path) else []
        for name in names:
            with contextlib.suppress(FileNotFoundError):  # It is a broken link, or a file that has just gone.
                status = os.stat(os.path.join(path, name))
                found[name] = Entry(stat.S_ISDIR(status.st_mode), _stamp(status))
        return found

    def size(self, address: str) -> int:
        return os.path.getsize(_path(address))

    @contextlib.contextmanager
    def open(self, address: str, start: int = 0, length: int | None = None) -> Iterator[IO[bytes]]:
        with open(_path(address), "rb") as file:
            if start:  # A pipe cannot seek.
                file.seek(start)
            yield file

    def write(self, address: str, source: IO[bytes]) -> None:
        if is_remote(address):  # Shared stores make a file's folder for it.
            self.make_folder(parent_of(address))
        with replacing(_path(address)) as scratch, open(scratch, "wb") as file:
            shutil.copyfileobj(source, file, 1 << 18)

    def check_writable(self, folder: str) -> None:
        wanted = Path(_path(folder)).absolute()
        existing = next(path for path in (wanted, *wanted.parents) if path.exists())
        if not (existing.is_dir() and os.access(existing, os.W_OK)):
            raise MrgraphError(f"{_path(folder)}: {existing} is not a folder that can be written")

    def make_folder(self, address: str) -> None:
        os.makedirs(_path(address), exist_ok=True)

    def make_private_folder(self, address: str) -> None:
        path = _path(address)
        if not os.path.isdir(path):
            self.make_folder(address)
            mode = os.stat(path).st_mode
            with contextlib.suppress(PermissionError):  # Some file systems have no modes.
                os.chmod(path, mode & (stat.S_ISGID | _keeping_those_who(mode, stat.S_IWOTH)))

    def remove(self, addresses: Sequence[str]) -> None:
        for path in map(_path, addresses):
            if os.path.isdir(path):
                shutil.rmtree(path)
            else:
                Path(path).unlink(missing_ok=True)


def local_path(address: str) -> str | None:
    """Return the path, or None for an address that is neither a path nor a file:// URL."""
    return split_root(address)[1] if address.startswith("file:/") or not is_remote(address) else None
