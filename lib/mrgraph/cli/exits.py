"""How a command ends: errors become one line and an exit status, and signals stop what it started."""

import contextlib
import logging
import sys
import warnings
from collections.abc import Callable

from mrgraph import progress, signals
from mrgraph.errors import DryRun, InputError, MrgraphError, MrgraphWarning
from mrgraph.progress.steps import printable
from mrgraph.streams import discard, fill_closed_streams

DONE = 0
FAILED = 1
BAD_INPUT = 2
NOT_CONVERGED = 3

log = logging.getLogger("mrgraph")


class _Stderr(logging.Handler):
    """Shows warnings and errors. It looks the stream up each time."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = {logging.WARNING: "mrgraph: warning: ", logging.ERROR: "mrgraph: error: "}.get(record.levelno, "")
        progress.write(f"{prefix}{printable(record.getMessage())}\n")


def guarded(action: Callable[[], int]) -> int:
    fill_closed_streams()
    log.handlers = [_Stderr(logging.WARNING)]
    log.propagate = False
    log.setLevel(logging.INFO)
    signals.interrupt_on_stop()
    warnings.filterwarnings("ignore", category=FutureWarning, module="pyspark")
    warnings.simplefilter("ignore", MrgraphWarning)  # The logger shows them.
    try:
        with progress.shown():
            return action()
    except DryRun as plan:
        with contextlib.suppress(BrokenPipeError):
            print(plan)
        _drop_unwritable_output()
        return DONE
    except InputError as error:
        log.error("%s", error)
        return BAD_INPUT
    except (MrgraphError, OSError) as error:
        log.error("%s", error)
        _drop_unwritable_output()
    except MemoryError:
        log.error("out of memory; with a lower --memory, the in-memory runner keeps the edges on disk")
    except KeyboardInterrupt:
        log.error("interrupted")
    return FAILED


def _drop_unwritable_output() -> None:
    """Discard output that cannot be written. Python would try to flush it again at exit, and complain."""
    try:
        if sys.stdout:
            sys.stdout.flush()
    except OSError:
        discard(1)
