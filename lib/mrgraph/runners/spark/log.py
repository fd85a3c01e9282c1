"""Spark's log goes to a file, so that a failure is one message. The file stays only if that message names it."""

import contextlib
import logging
import os
import re
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from mrgraph import progress
from mrgraph.errors import warn
from mrgraph.formats.tables.spark_frames import first_line
from mrgraph.tasks.job import PRINTED

_SMALLER_TASKS = "raise --partitions (or partitions=), which makes each task smaller"
_KILLED = r"killed by YARN for exceeding|beyond the '\w+' memory limit|OOMKilled"
_NO_TASK_YET = b"Initial job has not accepted any resources"
_ADVICE = {
    "MEMORY_LIMIT_SERVERLESS": f"a task needs more memory than serverless compute gives a function; {_SMALLER_TASKS}",
    r"(?s)AM Container for .{0,600}beyond the '\w+' memory limit": (
        "YARN killed Spark's application master for its memory; raise spark.yarn.am.memoryOverhead"
    ),
    _KILLED: (
        f"the cluster killed an executor for its memory; raise spark.executor.memoryOverhead, or {_SMALLER_TASKS}"
    ),
}
_WAIT_SECONDS = 5


class Log(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._path: Path | None = None
        self._is_named = False
        self._lock = threading.Lock()
        self._following: threading.Thread | None = None
        self._has_warned = False
        self.give_up: Callable[[], object] = lambda: None  # This makes the running job fail.

    def _add(self, text: bytes) -> None:
        with self._lock, contextlib.suppress(OSError):  # A full disk must not block the JVM.
            if not self._path:
                descriptor, name = tempfile.mkstemp(".log", "mrgraph-spark-")
                os.close(descriptor)
                self._path = Path(name)
            with open(self._path, "ab") as file:
                file.write(text)

    def emit(self, record: logging.LogRecord) -> None:
        self._add(f"{self.format(record)}\n".encode(errors="replace"))

    def _text(self) -> str:
        return self._path.read_text(errors="replace") if self._path else ""

    def sink(self) -> IO[bytes]:
        """Return the file for a JVM's output. What a user's program prints in a task goes on to the terminal."""
        reading, writing = os.pipe()

        def follow() -> None:
            with open(reading, "rb") as lines:
                for line in lines:
                    if line.startswith(PRINTED):
                        progress.write(line.removeprefix(PRINTED).decode(errors="replace"))
                    else:
                        self._add(line)
                    if _NO_TASK_YET in line:
                        self._on_waiting()

        if not logging.root.handlers:  # py4j would add one for the terminal, to show each call that fails.
            logging.root.addHandler(self)
        self._following = threading.Thread(target=follow, daemon=True)
        self._following.start()
        return open(writing, "wb")

    def _on_waiting(self) -> None:
        """Spark asks for new executors without end if each is killed for its memory before it gets a task."""
        if re.search(_KILLED, self._text()):
            threading.Thread(target=self.give_up, daemon=True).start()  # This thread must go on reading.
        elif not self._has_warned:
            self._has_warned = True
            warn("Spark is waiting for executors; the cluster may be full, or too small for them (%s)", self._path)

    def _wait(self) -> None:
        """Wait for the last lines of a JVM that has ended."""
        if self._following:
            self._following.join(_WAIT_SECONDS)

    def last_words(self) -> str:
        """Return why a JVM has ended before it was ready."""
        self._wait()
        lines = [line for line in self._text().splitlines() if line[:1].strip()]
        errors = [line for line in lines if re.match("Error|Exception", line)]
        said = re.sub(r'^Exception in thread "\w+" \S+: ', "", (errors or lines[-1:] or ["its JVM ended"])[0])
        lacks_java = re.search("JAVA_HOME|java: No such|UnsupportedClassVersion", self._text())
        if lacks_java:
            return said + "; Spark 4 needs Java 17 or later, and Spark 3.5 Java 8 to 17"
        return said

    def cause_of(self, error: BaseException) -> str:
        """Return the line that says why Spark failed.

        A Python's error is the last line of its traceback, and a JVM's the first.
        """
        text = error_text(error)
        headline = first_line(error)
        if isinstance(error, ConnectionError) or type(error).__name__ in ("Py4JError", "Py4JNetworkError"):
            if "Trace:" not in text:  # That would be the JVM's answer to a wrong call.
                return "its JVM has ended"
        lines = text.partition("Traceback (most recent call last):\n")[2].splitlines()
        not_started = re.findall(r"Error from python worker:\n\s*(.+)", text)
        raised = next((line for line in [*lines, *not_started] if line[:1].strip()), None)
        # An application that has lost too many executors says only that it has stopped, and the log says why.
        has_stopped = re.search("cancelled|shut down|stopped|already ended", headline)
        evidence = text + (self._text() if has_stopped else "")
        advice = (advice for sign, advice in _ADVICE.items() if re.search(sign, evidence))
        return next(advice, None) or raised or headline

    def keep(self, details: str, application: str | None = None) -> str:
        """Add the whole of an error, and return the words that say where to find it."""
        self._add(f"{details}\n".encode(errors="replace"))
        self._is_named = True
        on_yarn = application or next(iter(re.findall(r"application_\d+_\d+", details)), "")
        executors = f"; the executors': yarn logs -applicationId {on_yarn}" * on_yarn.startswith("application_")
        return f"(the full log: {self._path or 'it could not be written'}{executors})"

    def end(self) -> None:
        self._wait()
        logging.root.removeHandler(self)
        if self._path and not self._is_named:
            self._path.unlink(missing_ok=True)


def error_text(error: Any) -> str:
    """py4j asks the JVM for the text of an error, and that may have ended."""
    try:
        return str(error)
    except Exception:
        return type(error).__name__
