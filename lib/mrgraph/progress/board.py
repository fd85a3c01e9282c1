"""The steps that are under way in this process, and the thread that shows them."""

import contextlib
import logging
import os
import sys
import threading
import time
from collections.abc import Iterator
from typing import TextIO

from mrgraph.progress.steps import Step, printable
from mrgraph.streams import write_to_stderr

FIRST_SECONDS = 1.0  # A quicker run shows no display, and does not import rich.
FRAME_SECONDS = 0.5
QUIET_SECONDS = 30.0  # A log goes no longer than this without a line.

# The cursor rests at the display's top left corner, and stays visible. rich's Live keeps it hidden at the bottom, and
# so erases what a JVM or a user's program has printed since, and leaves a terminal without a cursor after `kill -9`.
_ERASE_BELOW = "\x1b[J"
_UP = "\x1b[A"

log = logging.getLogger("mrgraph")


class Board:
    def __init__(self) -> None:
        self.steps: list[Step] = []
        self._calls: list[Step] = []
        self._lock = threading.RLock()
        self._ended = threading.Event()
        self._stream: TextIO = sys.stderr
        self._is_drawn = self._is_mid_line = False
        self._hiding = 0
        self._last_line = time.monotonic()

    def begin(self, call: Step) -> None:
        with self._lock:
            self._calls.append(call)
            if len(self._calls) == 1:
                # Kept, since `-r inline` replaces sys.stderr while a task runs.
                self._stream = sys.stderr
                self._ended = threading.Event()
                self._last_line = time.monotonic()
                log.addFilter(self._make_way)
                threading.Thread(target=self._watch, args=[self._ended], name="progress", daemon=True).start()

    def end(self, call: Step) -> None:
        with self._lock:
            self._calls = [other for other in self._calls if other is not call]
            if not self._calls:
                self._ended.set()
                log.removeFilter(self._make_way)
                self._erase()

    def say(self, line: str, passing: bool = False) -> None:
        if not (passing and self._terminal_size()):
            self.write(printable(line) + "\n", self._stream)

    def write(self, text: str, stream: TextIO | None = None) -> None:
        """Write to standard error, in the place of the display, which then follows below it."""
        with self._lock:
            self._erase()
            write_to_stderr(text, stream)
            if text:
                self._last_line = time.monotonic()
                self._is_mid_line = not text.endswith("\n")

    @contextlib.contextmanager
    def hidden(self, wanted: bool = True) -> Iterator[None]:
        """Draw no live display inside, where something else may be using the terminal."""
        with self._lock:
            self._hiding += wanted
            if wanted:
                self._erase()
        try:
            yield
        finally:
            with self._lock:
                self._hiding -= wanted

    def _make_way(self, record: logging.LogRecord) -> bool:
        """Erase the display before a warning, which the caller's own handlers may write to the terminal."""
        if record.levelno >= logging.WARNING:
            self.write("")
        return True

    def _terminal_size(self) -> os.terminal_size | None:
        """Return the terminal's size, or None where a live display would be out of place."""
        try:
            descriptor = self._stream.fileno()
            size = os.get_terminal_size(descriptor)
        except (AttributeError, OSError, ValueError):
            return None
        with contextlib.suppress(OSError):  # It is not the controlling terminal.
            if os.tcgetpgrp(descriptor) != os.getpgrp():  # The job is in the background.
                return None
        if os.environ.get("TERM") in ("dumb", "unknown"):
            return None
        return os.terminal_size((size.columns or 80, size.lines or 24))

    def _watch(self, ended: threading.Event) -> None:
        ended.wait(FIRST_SECONDS)
        while not ended.is_set():
            if size := self._terminal_size():
                self._draw(size, ended)
            elif time.monotonic() - self._last_line > QUIET_SECONDS:
                steps = self._polled()
                with self._lock:
                    if not ended.is_set():
                        self.say("still at: " + "; ".join(map(str, steps)))
            ended.wait(FRAME_SECONDS)

    def _polled(self) -> list[Step]:
        steps = self.steps[:] or self._calls[:1]
        for step in steps:
            with contextlib.suppress(Exception):  # Its job may have ended just now, and says so itself if it failed.
                step.shares = step.poll() if step.poll else step.shares
        return steps

    def _draw(self, size: os.terminal_size, ended: threading.Event) -> None:
        if self._hiding:
            return
        from mrgraph.progress.terminal import rendered

        lines = rendered(self._polled(), size, self._stream)
        with self._lock:
            if lines and not (ended.is_set() or self._hiding or self._is_mid_line):
                self._is_drawn = True
                frame = "\r" + _ERASE_BELOW + "\n".join(lines) + "\r" + _UP * (len(lines) - 1)
                write_to_stderr(frame, self._stream)

    def _erase(self) -> None:
        if self._is_drawn and self._terminal_size():
            write_to_stderr("\r" + _ERASE_BELOW, self._stream)
        self._is_drawn = False
