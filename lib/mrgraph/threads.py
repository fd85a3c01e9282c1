"""Threads: for the compiled kernels, which release the interpreter lock, and for calls that wait."""

import functools
import queue
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
READS_AT_ONCE = 16  # One task may fetch this many files side by side.


def parallel_map(function: Callable[[Item], Outcome], items: Iterable[Item], threads: int) -> Iterator[Outcome]:
    """Do as map does, in order, and never more than a few items ahead of the consumer."""
    if threads == 1 or (isinstance(items, Sized) and len(items) == 1):
        yield from map(function, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[Outcome]] = deque()
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def read_ahead(items: Iterator[Item]) -> Iterator[Item]:
    """Yield the items, one ahead.

    The next item is made on another thread while the caller works on this one. None of them may be None.
    """
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = pool.submit(next, items, None)
            yield item


def uninterrupted(call: Callable[..., Outcome], /, *arguments: Any, **keywords: Any) -> Outcome:
    """Make a call that Ctrl-C cannot break into. The caller is interrupted at once, and the call goes on without it.

    Python raises KeyboardInterrupt between any two steps of the main thread. Inside a network client, that can leave
    its pool of connections locked, and the calls that should stop a cluster then wait for ever.
    """
    bound = functools.partial(call, *arguments, **keywords)
    return on_own_thread(bound) if threading.current_thread() is threading.main_thread() else bound()


def on_own_thread(call: Callable[[], Outcome]) -> Outcome:
    """Make the call on a new thread, and wait for it."""
    ended = queue.SimpleQueue[tuple[Any, BaseException | None]]()  # Unlike a Future, it has no lock in Python.

    def make() -> None:
        try:
            ended.put((call(), None))
        except BaseException as error:
            ended.put((None, error))

    threading.Thread(target=make, daemon=True).start()
    outcome, error = ended.get()
    if error is not None:
        raise error
    return outcome
