"""The work dir: the record of the last whole round, and the folder that holds that round's files."""

import contextlib
import errno
import fcntl
import json
import os
import threading
import uuid
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from mrgraph.errors import InputError
from mrgraph.results.report import Round
from mrgraph.serial import Record, checked, from_json, with_checksum
from mrgraph.storage.addresses import is_remote
from mrgraph.storage.local import local_path, replacing
from mrgraph.storage.stores import Stores

FILE = "mrgraph-checkpoint.json"
VERSION = 6
PAGE_ROUNDS = 100  # Earlier rounds go into files of so many, so that a long run does not write them again and again.
_ADDED_KEYS = {"--top"}  # An older checkpoint's identity lacks these, and its rounds did not depend on them.
_OLDER_KEYS = {"orders": "aggregates", "kept": "files"}

_CLAIMED: set[str] = set()  # Threads of this process are using these work dirs.
_CLAIMING = threading.Lock()
_READ_AS_EARLIER = "If the input is the same, --unweighted or --directed may read it as the earlier release did"
_IN_USE = "another run is using this work dir"

Identity = dict[str, object]  # It is all that the result depends on, under the words that an error would use.


@dataclass
class Checkpoint:
    """All that a later run needs to go on after the last whole round."""

    identity: Identity
    run: str = field(default_factory=lambda: uuid.uuid4().hex[:10])
    folder: str | None = None  # It says where the run's files are, if not in the work dir.
    rounds: list[Round] = field(default_factory=list)
    state: object = field(default_factory=dict)  # It is the engine's own record, as JSON.
    # It has the CRC-32 of each that is needed, if the folder is local.
    files: dict[str, int] = field(default_factory=dict)
    first_version: int = VERSION  # A run keeps the defaults of the format that it began with.

    def knows(self, fingerprint: str) -> bool:
        """Tell whether its run was on the input that has this fingerprint."""
        return fingerprint in self.identity.values()

    @property
    def pages(self) -> int:
        """Return how many full pages its rounds make. The latest round is in none, since its time is not final."""
        return max(len(self.rounds) - 1, 0) // PAGE_ROUNDS

    def encoded(self) -> bytes:
        latest = replace(self, rounds=self.rounds[self.pages * PAGE_ROUNDS :])
        return with_checksum({"version": VERSION, "pages": self.pages, **asdict(latest)}) + b"\n"


def damaged(address: object) -> InputError:
    return InputError(f"{address}: the file is missing or damaged; use another --work-dir")


def _migrated(state: Any, version: int) -> object:
    """Give an older engine's state the form that it has now."""
    if version < 5 and "preparation" in state and (preparation := state.pop("preparation")) and preparation["parsed"]:
        state["earlier_preparation"] = preparation
    if version >= 4:
        return state
    if "change" in state:  # It is the bare totals of a run in memory.
        return {"totals": state}
    state = {_OLDER_KEYS.get(key, key): value for key, value in state.items()}
    if "seam_edges" in state:
        state["aggregates"]["seam_edges"] = state.pop("seam_edges")
    return state


def _crc_of(path: Path) -> int:
    crc = 0
    with open(path, "rb") as file:
        while block := file.read(1 << 20):
            crc = zlib.crc32(block, crc)
    return crc


class WorkDir:
    def __init__(self, address: str, stores: Stores) -> None:
        self.address, self.stores = address.rstrip("/") if is_remote(address) else os.path.abspath(address), stores
        self._pages = 0  # So many are known to be written.

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        """A work dir serves one run at a time. Only a local one can be locked against other processes."""
        try:
            self.stores[self.address].make_private_folder(self.address)
        except OSError as error:
            raise InputError(f"{self.address}: cannot be a work dir: {error.strerror}") from error
        with self._among_threads(), contextlib.nullcontext() if is_remote(self.address) else self._among_processes():
            yield

    @contextlib.contextmanager
    def _among_threads(self) -> Iterator[None]:
        """A POSIX lock belongs to the whole process, and any of its threads would release it by closing the file."""
        place = self.address if is_remote(self.address) else os.path.realpath(self.address)
        with _CLAIMING:
            if place in _CLAIMED:
                raise InputError(f"{self.address}: {_IN_USE}")
            _CLAIMED.add(place)
        try:
            yield
        finally:
            _CLAIMED.remove(place)

    @contextlib.contextmanager
    def _among_processes(self) -> Iterator[None]:
        """A POSIX lock, unlike flock, does not pass to processes that the user's program forks."""
        with open(os.path.join(self.address, "mrgraph.lock"), "a") as lock:
            try:
                fcntl.lockf(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                is_taken = error.errno in (errno.EAGAIN, errno.EACCES)
                cause = _IN_USE if is_taken else f"cannot be locked: {error.strerror}"
                raise InputError(f"{self.address}: {cause}") from None
            for unfinished in Path(self.address).glob(".mrgraph-*.json.*.tmp"):  # A killed run has left these.
                unfinished.unlink()
            yield

    def _text(self) -> bytes:
        storage, address = self.stores[self.address], f"{self.address}/{FILE}"
        try:
            return storage.read(address)
        except FileNotFoundError:  # Version 1 was written by `hadoop fs -put`, which removes before it renames.
            return storage.read(f"{address}._COPYING_")

    def read(self) -> Checkpoint | None:
        try:
            fields = json.loads(self._text())
            if (version := fields["version"]) > VERSION:
                raise InputError(f"{self.address}: its checkpoint has format {version}; upgrade mrgraph to resume it")
            fields = fields if version in (1, 2) else checked(fields)
            del fields["version"]
            self._pages = fields.pop("pages", 0)
            checkpoint = Checkpoint(**{"first_version": version, **fields})
            checkpoint.rounds[:0] = self._earlier_rounds(checkpoint.run)
            checkpoint.state = _migrated(checkpoint.state, version)
            return checkpoint if checkpoint.identity else None  # Version 1's `prepare` left one that holds nothing.
        except (FileNotFoundError, NotADirectoryError):
            return None
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            raise self.damaged() from None

    def _page(self, run: str, number: int) -> str:
        return f"mrgraph-rounds-{run}-{number:05d}.json"

    def _earlier_rounds(self, run: str) -> list[Round]:
        def rounds_in(number: int) -> list[Round]:
            address = f"{self.address}/{self._page(run, number)}"
            try:
                return checked(json.loads(self.stores[address].read(address)))["rounds"]
            except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
                raise damaged(address) from None

        return [record for number in range(self._pages) for record in rounds_in(number)]

    def damaged(self) -> InputError:
        return damaged(f"{self.address}/{FILE}")

    def resume(self, identity: Identity) -> Checkpoint | None:
        """Return the checkpoint, if it is of this run."""
        if not (checkpoint := self.read()):
            return None
        identity = json.loads(json.dumps(identity))
        checkpoint.identity = {key: identity[key] for key in identity.keys() & _ADDED_KEYS} | checkpoint.identity
        if other := [key for key in identity if checkpoint.identity.get(key) != identity[key]]:
            advice = "use a new --work-dir, or remove it"
            if checkpoint.first_version < 6 and other[0].startswith("input"):
                advice += f". {_READ_AS_EARLIER}"
            raise InputError(
                f"{self.address}: this work dir is from a run with another {' and '.join(other)}; {advice}"
            )
        return checkpoint

    def write(self, checkpoint: Checkpoint) -> None:
        for number in range(self._pages, checkpoint.pages):
            rounds = checkpoint.rounds[number * PAGE_ROUNDS : (number + 1) * PAGE_ROUNDS]
            self._write(self._page(checkpoint.run, number), with_checksum({"rounds": rounds}))
        self._pages = checkpoint.pages
        self._write(FILE, checkpoint.encoded())

    def _write(self, name: str, data: bytes) -> None:
        if is_remote(self.address):
            self.stores[self.address].write_bytes(f"{self.address}/{name}", data)
        else:
            with replacing(Path(self.address, name), durable=True, private=True) as scratch:
                scratch.write_bytes(data)

    def clear(self) -> None:
        self.stores[self.address].remove([f"{self.address}/{FILE}"])


def earlier_run(work_dir: str | os.PathLike[str] | None, stores: Stores) -> Checkpoint | None:
    """Return the checkpoint in a work dir, whether or not this run will turn out to match it."""
    return WorkDir(os.fspath(work_dir), stores).read() if work_dir else None


@dataclass
class Workspace:
    """A run's checkpoint, with the work dir that keeps it if there is one."""

    checkpoint: Checkpoint
    work_dir: WorkDir | None
    is_resumed: bool

    @property
    def folder(self) -> str:
        if self.checkpoint.folder:
            return self.checkpoint.folder
        assert self.work_dir
        return f"{self.work_dir.address}/run-{self.checkpoint.run}"

    def state(self, kind: type[Record]) -> Record:
        """Return the checkpoint's state as the engine's own record."""
        return self.decoded(kind, self.checkpoint.state)

    def decoded(self, kind: type[Record], fields: object) -> Record:
        try:
            return from_json(kind, fields)
        except (TypeError, ValueError, KeyError):
            assert self.work_dir
            raise self.work_dir.damaged() from None

    def write(self, needed: Iterable[str] | None = None) -> None:
        """Write the checkpoint. `needed` names what a later run will read in the run's folder, if that changed."""
        if not self.work_dir:
            return
        if needed is not None and (folder := local_path(self.folder)):  # HDFS and S3 check their own files.
            known, paths = self.checkpoint.files, (Path(folder, name) for name in sorted(needed))
            files = (file for path in paths for file in (path, *sorted(path.glob("[!.]*"))) if file.is_file())
            names = {str(file.relative_to(folder)): file for file in files}
            self.checkpoint.files = {
                name: known[name] if name in known else _crc_of(file) for name, file in names.items()
            }
        self.work_dir.write(self.checkpoint)

    def check_files(self) -> None:
        for name, crc in self.checkpoint.files.items():
            path = Path(str(local_path(self.folder)), name)
            if not path.is_file() or _crc_of(path) != crc:
                raise damaged(path)


@contextlib.contextmanager
def opened(address: str | os.PathLike[str] | None, identity: Identity, stores: Stores) -> Iterator[Workspace]:
    """Claim a work dir and read its checkpoint. A new one is not written yet, so a mistyped run leaves no mark."""
    if not address:
        yield Workspace(Checkpoint(identity), None, is_resumed=False)
        return
    work_dir = WorkDir(os.fspath(address), stores)
    with work_dir.claimed():
        earlier = work_dir.resume(identity)
        workspace = Workspace(earlier or Checkpoint(identity), work_dir, is_resumed=bool(earlier))
        workspace.check_files()
        yield workspace
