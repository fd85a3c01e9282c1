"""What a process is given: its standard streams, the files that /dev/fd names, and its environment."""

import contextlib
import io
import os
import re
import stat
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import IO, Any, TextIO

_MAX_LINKS = 40


def descriptor_of(path: str) -> int | None:
    """Return the descriptor behind a path such as /dev/stderr. Opening it anew would empty a file it appends to."""
    for _ in range(_MAX_LINKS):
        folder, name = os.path.split(os.path.abspath(path))
        if name.isdecimal() and re.fullmatch(rf"/dev/fd|/proc/{os.getpid()}(/task/\d+)?/fd", os.path.realpath(folder)):
            return int(name)
        if not os.path.islink(path):
            break
        path = os.path.join(os.path.realpath(folder), os.readlink(path))
    return None


def may_reach_a_screen(descriptor: int) -> bool:
    """Tell whether what is written there may be shown. A pipe may well end in a pager, or in `head`."""
    try:
        return os.isatty(descriptor) or stat.S_ISFIFO(os.fstat(descriptor).st_mode)
    except OSError:
        return False


def discard(descriptor: int) -> None:
    """Drop all that is written to it from now on, so that Python's flush at exit does not fail again."""
    if (nowhere := os.open(os.devnull, os.O_RDWR)) != descriptor:
        os.dup2(nowhere, descriptor)
        os.close(nowhere)
    os.set_inheritable(descriptor, True)


def fill_closed_streams() -> None:
    """Open the closed ones, or the next file that is opened would take one's number and get its output."""
    for descriptor in range(3):
        try:
            os.fstat(descriptor)
        except OSError:
            discard(descriptor)
    # sys.stdout stays None, so that results are not written to nowhere.
    sys.stdin = sys.stdin or open(0, closefd=False)  # noqa: SIM115
    sys.stderr = sys.stderr or open(2, "w", closefd=False)  # noqa: SIM115


def write_to_stderr(text: str, stream: TextIO | None = None) -> None:
    """Write to standard error. The work goes on if nobody reads it any more."""
    if stream := stream or sys.stderr:
        try:
            stream.write(text)
            stream.flush()
        except OSError:
            discard(2)


@contextlib.contextmanager
def set_aside_stdout() -> Iterator[int]:
    """Standard output goes to standard error for a while, for C and child processes too. Yields where it went."""
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        yield kept
    finally:
        with contextlib.suppress(OSError):
            if sys.__stdout__:
                sys.__stdout__.flush()
        os.dup2(kept, 1)
        os.close(kept)


class _Blocks(io.RawIOBase):
    def __init__(self, blocks: Iterable[bytes]) -> None:
        self._blocks = filter(None, blocks)
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(self._blocks, b""))
        taken = self._rest[: len(buffer)]
        self._rest = self._rest[len(buffer) :]
        buffer[: len(taken)] = taken
        return len(taken)


def reading(blocks: Iterable[bytes]) -> IO[bytes]:
    """Return a file that has these blocks as its contents."""
    return io.BufferedReader(_Blocks(blocks), 1 << 20)


class Guarded(io.RawIOBase):
    """A stream that makes each read inside a context, which can turn a library's errors into ours."""

    def __init__(self, stream: Any, guard: Callable[[], contextlib.AbstractContextManager[Any]]) -> None:
        self._stream = stream
        self._guard = guard

    def read(self, size: int = -1) -> bytes:
        with self._guard():
            return self._stream.read() if size < 0 else self._stream.read(size)


@contextlib.contextmanager
def with_variables(variables: Mapping[str, str]) -> Iterator[None]:
    """Set some variables of the environment for a while, and remove them afterwards."""
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in variables:
            os.environ.pop(name, None)
