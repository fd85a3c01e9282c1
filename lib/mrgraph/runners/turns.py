"""Lets several runs have their jobs on a cluster at once. Only their waiting overlaps, so the driver needs no locks."""

import contextlib
import contextvars
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed

from mrgraph.threads import Outcome

Cancel = Callable[[], object]


class Turns:
    """One run at a time works on the driver, and it makes way for another while it waits for a job."""

    def __init__(self) -> None:
        self._turn = threading.Lock()
        self._waiting: list[Cancel] = []
        self._is_shared = self._is_stopping = False

    @contextlib.contextmanager
    def waiting(self, cancel: Cancel) -> Iterator[None]:
        """Wait for a job inside this. Another thread calls `cancel` if the job is no longer wanted."""
        if not self._is_shared:
            yield
            return
        self._waiting.append(cancel)
        self._turn.release()
        try:
            if not self._is_stopping:
                yield
        finally:
            self._turn.acquire()
            self._waiting.remove(cancel)
            if self._is_stopping:  # The run must end as after Ctrl-C, and not try another way.
                raise KeyboardInterrupt

    def _in_turn(self, run: Callable[[], Outcome]) -> Outcome:
        with self._turn:
            if self._is_stopping:
                raise KeyboardInterrupt
            return run()

    def side_by_side(
        self, runs: Sequence[Callable[[], Outcome]], at_once: int, on_stop: Cancel
    ) -> Iterator[tuple[int, Outcome]]:
        """Yield the place and the outcome of each run as it ends. If one fails, the others' jobs are stopped.

        `on_stop` is called after that, and before the wait for the other runs to end.
        """
        if min(at_once, len(runs)) == 1:
            yield from enumerate(run() for run in runs)
            return
        self._is_shared = True
        with ThreadPoolExecutor(at_once) as pool:
            try:
                futures = (pool.submit(contextvars.copy_context().run, self._in_turn, run) for run in runs)
                places = {future: place for place, future in enumerate(futures)}
                for future in as_completed(places):
                    yield places[future], future.result()
            except BaseException:
                self._is_stopping = True
                for cancel in [*self._waiting, on_stop]:
                    with contextlib.suppress(Exception):  # The first error is the one to report.
                        cancel()
                raise
        self._is_shared = False
