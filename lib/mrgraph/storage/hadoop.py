"""HDFS, and any other file system that Hadoop's client knows.

A JVM takes a second or more to start, so all calls go to one that stays up (lib/java/files/FileServer.java). A driver
starts its own. A task uses the JVM that started it, and so acts as the job's user.
"""

import contextlib
import errno
import io
import os
import shutil
import socket
import struct
import subprocess
import tempfile
import threading
import weakref
from collections.abc import Iterator, Sequence
from pathlib import Path
from subprocess import PIPE
from typing import IO, Any

from mrgraph.errors import MrgraphError
from mrgraph.storage.addresses import base_name, in_full, split_root
from mrgraph.storage.base import Entry, Storage

COMMITTER = "mrgraph.ServingCommitter"  # It starts the server in a task.
SERVER_CLASS = "mrgraph.FileServer"

_LENGTH = struct.Struct(">i")
_DONE = 0
_MISSING = -1
_FRAME_BYTES = 1 << 18


def our_jar() -> Path:
    """Return the jar that `make jar` builds from lib/java."""
    import importlib.resources

    return Path(str(importlib.resources.files("mrgraph.java") / "mrgraph.jar"))


def hadoop_command() -> list[str]:
    homes = (os.environ.get(name) for name in ("HADOOP_HOME", "HADOOP_COMMON_HOME"))
    scripts = (f"{home}/bin/hadoop" for home in homes if home)
    return [next((script for script in scripts if os.access(script, os.X_OK)), "hadoop")]


def check_installed(hadoop: Sequence[str]) -> None:
    if not shutil.which(hadoop[0]):
        raise MrgraphError(f"cannot run {hadoop[0]}: set HADOOP_HOME, or hadoop_bin in --conf-path")


class OwnServer:
    """A JVM that ends when this object does, or this process."""

    def __init__(self, command: Sequence[str], **variables: str) -> None:
        with tempfile.TemporaryFile() as errors:
            # In a session of its own, so that it is still there to clear up after Ctrl-C.
            self.process = subprocess.Popen(
                command, stdin=PIPE, stdout=PIPE, stderr=errors, env=os.environ | variables, start_new_session=True
            )
            assert self.process.stdin and self.process.stdout
            weakref.finalize(self, self.process.stdin.close)
            for line in self.process.stdout:
                if line.startswith(b"mrgraph-files "):
                    self.contact = line.split()[1].decode()
                    threading.Thread(target=_see_out, args=[self.process], daemon=True).start()
                    return
            errors.seek(0)
            said = [line for line in errors.read().decode(errors="replace").splitlines() if line[:1].strip()]
        raise MrgraphError(f"Hadoop's client did not start: {said[-1] if said else f'status {self.process.wait()}'}")


def _see_out(process: subprocess.Popen[bytes]) -> None:
    """Read a process's output to its end.

    Some installations log to standard output, which would block once its pipe was full.
    """
    assert process.stdout
    with process.stdout:
        while os.read(process.stdout.fileno(), 1 << 16):
            pass
    process.wait()


class _Reply(io.RawIOBase):
    """The data in a reply's frames. Reading to its end raises any error that it ends with."""

    def __init__(self, stream: io.BufferedReader, address: str) -> None:
        self.stream = stream
        self.address = address
        self.left = 0
        self.is_over = False

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self.left and not self.is_over:
            self._next_frame()
        if self.is_over:
            return 0
        size = self.stream.readinto(memoryview(buffer)[: self.left])
        if not size:
            raise self._cut_off()
        self.left -= size
        return size

    def _cut_off(self) -> MrgraphError:
        return MrgraphError(f"{self.address}: Hadoop's client stopped in the middle of a call")

    def _next_frame(self) -> None:
        head = self.stream.read(_LENGTH.size)
        if len(head) < _LENGTH.size:
            raise self._cut_off()
        [self.left] = _LENGTH.unpack(head)
        self.is_over = self.left <= _DONE
        if self.left == _MISSING:
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), self.address)
        if self.left < _DONE:
            cause = self.stream.readline().decode(errors="replace").strip()
            raise MrgraphError(f"{self.address}: {cause}")


class HadoopStorage(Storage):
    def __init__(self, hadoop: Sequence[str] | None = None, contact: str | None = None) -> None:
        """`contact` is that of a server which is running already."""
        self.hadoop = list(hadoop or hadoop_command())
        self._given = contact
        self._server: OwnServer | None = None
        self._starting = threading.Lock()
        self._known: dict[str, bool] = {}

    def _start_server(self) -> OwnServer:
        check_installed(self.hadoop)
        return OwnServer([*self.hadoop, "jar", str(our_jar()), SERVER_CLASS])

    def _contact(self) -> str:
        if self._given:
            return self._given
        with self._starting:
            if not self._server or self._server.process.poll() is not None:
                self._server = self._start_server()
            return self._server.contact

    @contextlib.contextmanager
    def _call(
        self, verb: str, address: str, start: int = 0, length: int | None = None, upload: IO[bytes] | None = None
    ) -> Iterator[IO[bytes]]:
        port, _, secret = self._contact().partition(":")
        texts = (text.encode(errors="surrogateescape") for text in (secret, verb, address))
        request = b"".join(map(_framed, texts)) + struct.pack(">qq", start, 1 << 62 if length is None else length)
        with socket.create_connection(("127.0.0.1", int(port))) as connection, connection.makefile("rb") as stream:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            with contextlib.suppress(ConnectionError):  # A server that refuses an upload has said why.
                connection.sendall(request)
                if upload:
                    while frame := upload.read(_FRAME_BYTES):
                        connection.sendall(_framed(frame))
                    connection.sendall(_framed(b""))
            reply = io.BufferedReader(_Reply(stream, address), _FRAME_BYTES)
            reply.peek(1)  # So a missing file is an error now, and not at the first read.
            yield reply

    def _ask(self, verb: str, address: str, upload: IO[bytes] | None = None) -> str:
        with self._call(verb, address, upload=upload) as reply:
            return reply.read().decode()

    def _listing(self, verb: str, address: str) -> dict[str, Entry]:
        """Return entries by address, spelled with the caller's own scheme and host."""
        try:
            rows = [row.split(" ", 3) for row in self._ask(verb, address).split("\0")[:-1]]
        except FileNotFoundError:
            return {}
        root, _ = split_root(address)
        return {root + path: Entry(kind == "folder", f"{size} {changed}ms") for kind, size, changed, path in rows}

    def files(self, address: str) -> dict[str, str]:
        return {file: entry.stamp for file, entry in sorted(self._listing("files", address).items())}

    def entries(self, folder: str) -> dict[str, Entry]:
        listing = self._listing("entries", folder)
        listing.pop(folder, None)  # A file lists itself.
        return {base_name(address): entry for address, entry in listing.items()}

    def size(self, address: str) -> int:
        return int(self._ask("files", address).split(" ")[1])

    def open(
        self, address: str, start: int = 0, length: int | None = None
    ) -> contextlib.AbstractContextManager[IO[bytes]]:
        return self._call("read", address, start, length)

    def write(self, address: str, source: IO[bytes]) -> None:
        self._ask("write", address, source)

    def make_folder(self, address: str) -> None:
        self._ask("make_folder", address)

    def make_private_folder(self, address: str) -> None:
        self._ask("make_private_folder", address)

    def remove(self, addresses: Sequence[str]) -> None:
        list(self.for_each(lambda address: self._ask("remove", address), addresses))

    def check_writable(self, folder: str) -> None:
        self._ask("check_writable", folder)

    def qualified(self, path: str) -> str:
        """Return the address that Hadoop takes a path for: in its default file system, and from its user's home."""
        return in_full(self._ask("qualify", path))

    def largest_container(self) -> int:
        """Return the megabytes that one task can count on getting from YARN, or 0 if jobs do not run there."""
        return int(self._ask("largest_container", "file:///"))

    def knows(self, address: str) -> bool:
        """Return whether this client starts, and can open the address's file system."""
        root, _ = split_root(address)
        if root not in self._known:
            try:
                self._known[root] = bool(self.qualified(f"{root}/"))
            except MrgraphError:
                self._known[root] = False
        return self._known[root]


def _framed(data: bytes) -> bytes:
    return _LENGTH.pack(len(data)) + data
