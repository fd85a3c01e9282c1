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
from typing import Any, Protocol

from mrgraph.errors import InputError
from mrgraph.results.report import Round
from mrgraph.route.route import Route
from mrgraph.serial import Record, checked, from_json, with_checksum
from mrgraph.storage.addresses import as_folder, is_remote
from mrgraph.storage.local import local_path, replacing
from mrgraph.storage.stores import Stores

FILE = "mrgraph-checkpoint.json"
VERSION = 8
PAGE_ROUNDS = 100  # Earlier rounds go into files of so many, so that a long run does not write them again and again.
INPUT = "input graph or order"
START = "start vector"

_CLAIMED: set[str] = set()  # Threads of this process are using these work dirs.
_CLAIMING = threading.Lock()
_IN_USE = "another run is using this work dir"
_SIGNS_OF_DAMAGE = (ValueError, KeyError, TypeError, AttributeError, RecursionError)

Identity = dict[str, object]  # It is what a result depends on, under the words that an error would use.


class Input(Protocol):
    """A run's graph, in whatever form its route has it."""

    def identity(self) -> Identity: ...


def sha256(data: bytes | memoryview) -> str:
    import hashlib  # A run without a work dir has no time for it.

    return hashlib.sha256(data).hexdigest()


def digest(value: object) -> str:
    """Return a fingerprint of a value's JSON."""
    return sha256(json.dumps(value, default=str).encode())


@dataclass
class Checkpoint:
    """All that a later run needs to go on after the last whole round."""

    identity: Identity  # It has the algorithm and the options, and is checked before any input is read.
    input: Identity = field(default_factory=dict)
    route: Route | None = None
    run: str = field(default_factory=lambda: uuid.uuid4().hex[:10])
    folder: str | None = None  # It says where the run's files are, if not in the work dir.
    rounds: list[Round] = field(default_factory=list)
    rounds_before: list[Round] = field(default_factory=list)  # The engine started anew after these.
    state: object = field(default_factory=dict)  # It is the engine's own record, as JSON.
    files: dict[str, int] = field(default_factory=dict)  # If the folder is local, each needed file has its CRC-32.

    @property
    def pages(self) -> int:
        """Return how many full pages its rounds make. The latest round is in none, since its time is not final."""
        return max(len(self.rounds) - 1, 0) // PAGE_ROUNDS

    def encoded(self) -> bytes:
        latest = replace(self, rounds=self.rounds[self.pages * PAGE_ROUNDS :])
        return with_checksum({"version": VERSION, "pages": self.pages, **asdict(latest)}) + b"\n"


def damaged(address: object) -> InputError:
    return InputError(f"{address}: the file is missing or damaged; use another --work-dir")


@contextlib.contextmanager
def reporting_damage(address: object) -> Iterator[None]:
    """Blame this file for whatever goes wrong as its JSON is taken apart."""
    try:
        yield
    except InputError:
        raise
    except _SIGNS_OF_DAMAGE:
        raise damaged(address) from None


def _crc_of(path: Path) -> int:
    crc = 0
    with open(path, "rb") as file:
        while block := file.read(1 << 20):
            crc = zlib.crc32(block, crc)
    return crc


class WorkDir:
    """The folder that --work-dir names."""

    def __init__(self, address: str, stores: Stores) -> None:
        self.address = as_folder(address)
        self.file = f"{self.address}/{FILE}"
        self.stores = stores
        self.storage = stores[self.address]
        self._pages: dict[str, int] = {}  # So many of a run's are known to be written.

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        """Keep other runs out. Only a local work dir can be locked against other processes."""
        try:
            self.storage.make_private_folder(self.address)
        except OSError as error:
            raise InputError(f"{self.address}: cannot be a work dir: {error.strerror}") from error
        with self._among_threads(), contextlib.nullcontext() if is_remote(self.address) else self._among_processes():
            yield

    @contextlib.contextmanager
    def _among_threads(self) -> Iterator[None]:
        """Keep this process's other threads out.

        A POSIX lock belongs to the whole process, and any of its threads would release it by closing the file.
        """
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
        """Keep other processes out.

        A POSIX lock, unlike flock, does not pass to processes that the user's program forks.
        """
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

    def text_of(self, name: str) -> bytes | None:
        """Return the contents of one of its files, or None if that is not there."""
        try:
            return self.storage.read(f"{self.address}/{name}")
        except (FileNotFoundError, NotADirectoryError):
            return None

    def read(self) -> Checkpoint | None:
        """Return its checkpoint, if it has one. One of an earlier release needs workflows/migration/ instead."""
        text = self.text_of(FILE)
        if text is None:
            return None
        with reporting_damage(self.file):
            fields = json.loads(text)
            version = fields["version"]
            if version > VERSION:
                raise InputError(f"{self.address}: its checkpoint has format {version}; upgrade mrgraph to resume it")
            fields = checked(fields)
            del fields["version"]
            return self.with_all_rounds(fields)

    def with_all_rounds(self, fields: dict[str, Any]) -> Checkpoint:
        """Return the checkpoint that has these fields, with the rounds of its pages too."""
        pages = fields.pop("pages")
        checkpoint = from_json(Checkpoint, fields)
        checkpoint.rounds[:0] = [record for page in range(pages) for record in self._page(checkpoint.run, page)]
        self._pages[checkpoint.run] = pages
        return checkpoint

    def _page(self, run: str, number: int) -> list[Round]:
        name = _page_name(run, number)
        with reporting_damage(f"{self.address}/{name}"):
            return checked(json.loads(self.text_of(name) or b""))["rounds"]

    def write(self, checkpoint: Checkpoint) -> None:
        for number in range(self._pages.get(checkpoint.run, 0), checkpoint.pages):
            rounds = checkpoint.rounds[number * PAGE_ROUNDS : (number + 1) * PAGE_ROUNDS]
            self.write_file(_page_name(checkpoint.run, number), with_checksum({"rounds": rounds}))
        self._pages[checkpoint.run] = checkpoint.pages
        self.write_file(FILE, checkpoint.encoded())

    def write_file(self, name: str, data: bytes) -> None:
        if is_remote(self.address):
            self.storage.write_bytes(f"{self.address}/{name}", data)
        else:
            with replacing(Path(self.address, name), durable=True, private=True) as scratch:
                scratch.write_bytes(data)

    def clear(self) -> None:
        self.storage.remove([self.file])

    def check_same(self, saved: Identity, now: Identity) -> None:
        """Refuse a run that differs from the one that left the checkpoint."""
        now = json.loads(json.dumps(now))
        differing = [key for key in {**now, **saved} if saved.get(key) != now.get(key)]
        if differing:
            raise self.of_another_run(" and ".join(differing))

    def of_another_run(self, what_differs: str) -> InputError:
        return InputError(
            f"{self.address}: this work dir is from a run with another {what_differs}; "
            "use a new --work-dir, or remove it"
        )


def _page_name(run: str, number: int) -> str:
    return f"mrgraph-rounds-{run}-{number:05d}.json"


@dataclass
class Workspace:
    """A run's checkpoint, with the work dir that keeps it if there is one."""

    checkpoint: Checkpoint
    work_dir: WorkDir | None
    is_resumed: bool
    _is_checked: bool = field(default=False, init=False)

    @classmethod
    def temporary(cls) -> "Workspace":
        """Return that of a run which keeps nothing."""
        return cls(Checkpoint({}), None, is_resumed=False)

    @classmethod
    def of(cls, work_dir: WorkDir, identity: Identity) -> "Workspace":
        """Resume from the work dir's checkpoint. A new one is not written yet, so a mistyped run leaves none."""
        saved = work_dir.read()
        if not saved:
            return cls(Checkpoint(identity), work_dir, is_resumed=False)
        work_dir.check_same(saved.identity, identity)
        return cls(saved, work_dir, is_resumed=True)

    def begin(self, route: Route, graph: Input) -> None:
        """Note the route that the run takes from here, and check that the checkpoint is of this graph."""
        self.checkpoint.route = route
        if not self.work_dir:
            return
        identity = graph.identity()
        if self.is_resumed and not self._is_checked:
            self._check_input(self.work_dir, graph, identity)
        self._is_checked = True  # After a setback, the same input may have another form.
        self.checkpoint.input = identity

    def _check_input(self, work_dir: WorkDir, graph: Any, identity: Identity) -> None:
        work_dir.check_same(self.checkpoint.input, identity)

    def hand_over(self, engine: Any) -> None:
        """Make the run's files fit the engine of its jobs. Only those of an earlier release need that."""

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
        with reporting_damage(self.work_dir.file if self.work_dir else FILE):
            return from_json(kind, fields)

    def write(self, needed: Iterable[str] | None = None) -> None:
        """Write the checkpoint. `needed` names what a later run will read in the run's folder, if that changed."""
        if not self.work_dir:
            return
        folder = local_path(self.folder)
        if needed is not None and folder:  # HDFS and S3 check their own files.
            known = self.checkpoint.files
            self.checkpoint.files = {
                name: known[name] if name in known else _crc_of(Path(folder, name))
                for name in _files_among(needed, Path(folder))
            }
        self.work_dir.write(self.checkpoint)

    def check_files(self) -> None:
        """Refuse to resume from local files that have changed."""
        for name, crc in self.checkpoint.files.items():
            path = Path(str(local_path(self.folder)), name)
            if not path.is_file() or _crc_of(path) != crc:
                raise damaged(path)


def _files_among(names: Iterable[str], folder: Path) -> Iterator[str]:
    """Yield those of some names in a folder that are files, and the files in the others."""
    for name in sorted(names):
        for path in (folder / name, *sorted((folder / name).glob("[!.]*"))):
            if path.is_file():
                yield str(path.relative_to(folder))
