"""The errors and warnings that users are meant to read. Any other exception is a bug."""

import contextlib
import errno
import importlib
import logging
import sys
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from types import FrameType, ModuleType
from typing import Any, Self

_log = logging.getLogger("mrgraph")
_log.addHandler(logging.NullHandler())  # Without a handler, logging would print each warning a second time.

DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class MrgraphError(Exception):
    """A run failed for a reason outside its input: a job, a cluster, a disk."""


class InputError(MrgraphError, ValueError):
    """The input or the options are wrong, and the message says how."""

    row = 0  # This is the line or row to blame, from 1, if there is one.

    def at(self, row: int) -> Self:
        self.row = row
        return self


class NotConverged(MrgraphError):
    """A run ended before its stopping rule was met. `result` has what the call would have returned: the last vector."""

    def __init__(self, message: str, result: Any) -> None:
        super().__init__(message, result)
        self.result = result

    def __str__(self) -> str:
        return self.args[0]


class MrgraphWarning(UserWarning):
    """The run goes on, but it is slower than it need be, an option has no effect, or the result is an estimate."""


class ReaderGone(BrokenPipeError):
    """Nobody reads standard output any more, as after `| head`."""


class DryRun(Exception):
    """It ends a run before it starts anything. Its text says what would have been started, or which route."""


@dataclass
class Said:
    """A line for the user."""

    text: str
    is_warning: bool


HELD_BACK = ContextVar[list[Said] | None]("held_back", default=None)


@contextlib.contextmanager
def holding_back() -> Iterator[list[Said]]:
    """Collect this thread's warnings and lines of progress, and show none. A task has them shown by its driver."""
    lines = list[Said]()
    token = HELD_BACK.set(lines)
    try:
        yield lines
    finally:
        HELD_BACK.reset(token)


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise InputError(f"this needs {package}: pip install {package} (or mrgraph's '{extra}' extra)") from error


def warn(message: str, *arguments: object) -> None:
    """Log a warning, and issue it through `warnings` in the name of the code that called the package."""
    text = message % arguments if arguments else message
    if (held := HELD_BACK.get()) is not None:
        held.append(Said(text, is_warning=True))
        return
    _log.warning(message, *arguments)
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("mrgraph", "contextlib"):
        frame = frame.f_back
        level = level + 1
    warnings.warn(text, MrgraphWarning, level)


@contextlib.contextmanager
def writing_to(place: object) -> Iterator[None]:
    """Name the place in the error of a full disk, since a failed write knows no file name."""
    try:
        yield
    except OSError as error:
        if error.errno in DISK_FULL and not error.filename:
            error.filename = str(place)
        raise


@contextlib.contextmanager
def damage_as_bad_input(message: str, if_cut_short: str = "") -> Iterator[None]:
    """Report whatever a library raises for a damaged file after this message. Each has errors of its own."""
    try:
        yield
    except (MrgraphError, MemoryError):
        raise
    except Exception as error:
        cause = "".join(str(error).splitlines()[:1])[:200] or "it is cut short"
        if if_cut_short and isinstance(error, EOFError):
            raise InputError(if_cut_short) from error
        raise InputError(f"{message}: {cause}") from error


def counted(count: int, noun: str) -> str:
    """Return the number with its noun, as in "1 edge" and "2,000 vertices"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {'vertices' if noun == 'vertex' else noun + 's'}"
