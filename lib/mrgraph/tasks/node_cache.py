"""A node's private cache of a run's tables. Every entry is a checked copy of a file in shared storage."""

import contextlib
import hashlib
import os
import shutil
import socket
import stat
import time
from pathlib import Path

from mrgraph.errors import InputError
from mrgraph.sizes import bytes_in
from mrgraph.storage.local import replacing

IDLE_SECONDS = 3600  # A run that has not touched its folder for this long is taken to be over.
_SHARE_OF_DISK = 0.1  # MRGRAPH_CACHE_SIZE overrides this.


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


def host() -> str:
    return os.environ.get("NM_HOST") or socket.gethostname()


def _disks() -> list[str]:
    """Return where caches may be. Under YARN, that is the user's own folder on each of the node's data disks."""
    if chosen := os.environ.get("MRGRAPH_CACHE_DIR"):
        return [chosen]
    # Each of these is DISK/usercache/USER/appcache/APPLICATION, and goes when the job ends.
    of_this_job = [Path(folder) for folder in sorted(os.environ.get("LOCAL_DIRS", "").split(","))]
    of_this_user = [str(local.parents[1]) for local in of_this_job if local.parent.name == "appcache"]
    # On Spark, tempfile's folder is one executor's, and a machine's executors share their cache.
    return of_this_user or [os.environ.get("TMPDIR") or "/tmp"]


def _private_root(parent: str) -> Path | None:
    """Return the user's cache folder, or None if it cannot be had, or if someone else could write to it."""
    root = Path(parent, f"mrgraph-{os.getuid()}")
    try:
        root.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = root.lstat()
    except OSError:
        return None
    return (
        root if stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and not status.st_mode & 0o077 else None
    )


def _chosen_limit() -> int | None:
    if not (text := os.environ.get("MRGRAPH_CACHE_SIZE")):
        return None
    limit = bytes_in(text, kilo=1024)
    if limit is None:
        raise InputError(f"MRGRAPH_CACHE_SIZE must be a size such as 500M or 20G, not {text!r}")
    return limit


class _Disk:
    """One disk's share of the cache."""

    def __init__(self, root: Path, run: str) -> None:
        # The host is in the path because nodes may share a disk, and a missed pin must not look like a hit.
        self.folder = root / host() / run
        limit = _chosen_limit()
        self.limit = int(_SHARE_OF_DISK * shutil.disk_usage(root).total) if limit is None else limit
        self.folder.mkdir(parents=True, exist_ok=True)
        self.folder.touch()
        for other in self.folder.parent.iterdir():
            with contextlib.suppress(OSError):  # Another task may be removing it.
                if time.time() - other.stat().st_mtime > IDLE_SECONDS:
                    shutil.rmtree(other, ignore_errors=True)

    def trim(self) -> None:
        """Remove the entries that were used longest ago, of whichever run."""
        entries = []
        for path in self.folder.parent.glob("*/*"):
            with contextlib.suppress(OSError):
                entries.append((path.stat().st_mtime_ns, path.stat().st_size, path))
        excess = sum(size for _, size, _ in entries) - self.limit
        for _, size, path in sorted(entries):
            if excess > 0:
                path.unlink(missing_ok=True)
                excess -= size


class NodeCache:
    """A full disk or a damaged entry is a miss, and never a failure."""

    def __init__(self, run: str) -> None:
        self._run = run
        self._parents = _disks()
        self._disks: dict[str, _Disk | None] = {}

    def _disk(self, partition: int) -> _Disk | None:
        parent = self._parents[partition % len(self._parents)]
        if parent not in self._disks:
            with contextlib.suppress(OSError):
                if root := _private_root(parent):
                    self._disks[parent] = _Disk(root, self._run)
            self._disks.setdefault(parent, None)  # Any sooner, the coordinator's other threads would see a miss.
        return self._disks[parent]

    def get(self, partition: int, name: str, expected: str) -> bytes | None:
        with contextlib.suppress(OSError):
            disk = self._disk(partition)
            if not disk:
                return None
            data = (disk.folder / name).read_bytes()
            if digest(data) == expected:
                os.utime(disk.folder / name)
                return data
        return None

    def put(self, partition: int, name: str, data: bytes) -> None:
        disk = self._disk(partition)
        if disk and len(data) <= disk.limit:
            with contextlib.suppress(OSError), replacing(disk.folder / name) as scratch:
                scratch.write_bytes(data)

    def trim(self) -> None:
        for disk in filter(None, self._disks.values()):
            with contextlib.suppress(OSError):
                disk.trim()


def forget(run: str, parent: str | None) -> None:
    """Remove a finished run's entries from this machine. Other machines drop them once they are idle."""
    for root in filter(None, map(_private_root, [parent] if parent else _disks())):
        for folder in root.glob(f"*/{run}"):
            shutil.rmtree(folder, ignore_errors=True)
