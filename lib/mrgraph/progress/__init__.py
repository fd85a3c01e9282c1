"""Shows what a run is doing, on standard error: as a live display on a terminal, and elsewhere as plain lines.

The work only opens steps and counts in them. If the call is being `shown`, another thread does the rest.
"""

import contextlib
import logging
from collections.abc import Iterator
from contextvars import ContextVar

from mrgraph.errors import HELD_BACK, Said
from mrgraph.progress.board import Board
from mrgraph.progress.steps import BYTES, Step

__all__ = ["BYTES", "Step", "hidden", "say", "shown", "silence", "step", "write"]

log = logging.getLogger("mrgraph")

_board = Board()  # All threads share it, as they do standard error.
_call: ContextVar[Step | None] = ContextVar("call", default=None)  # This call is being shown.

hidden = _board.hidden
write = _board.write


@contextlib.contextmanager
def shown(wanted: bool = True) -> Iterator[None]:
    """Show the progress of what this thread does inside."""
    if not wanted or _call.get():
        yield
        return
    call = Step("working")
    token = _call.set(call)
    try:
        _board.begin(call)
        yield
    finally:
        _board.end(call)
        _call.reset(token)


def silence() -> None:
    """Show no more of this call, for a command that has found -q among its arguments."""
    if call := _call.get():
        _board.end(call)
        _call.set(None)


@contextlib.contextmanager
def step(title: str, total: float | None = None, unit: str = "") -> Iterator[Step]:
    """Show a stretch of work that may take over a second. It also serves as a decorator."""
    opened = Step(title, total, unit)
    if not _call.get():
        yield opened
        return
    try:
        _board.steps.append(opened)
        yield opened
    finally:
        _board.steps.remove(opened)


def say(message: str, *arguments: object, passing: bool = False) -> None:
    """Show and log one line of progress. A live display stands in for those that are `passing`."""
    if (held := HELD_BACK.get()) is not None:
        held += [] if passing else [Said(message % arguments, is_warning=False)]
        return
    log.info(message, *arguments)
    if _call.get():
        _board.say(message % arguments, passing)
