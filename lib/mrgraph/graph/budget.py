"""How much memory a run may hold, and what it needs."""

import contextlib
from collections.abc import Iterator, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from mrgraph.errors import InputError
from mrgraph.machine import core_count, free_memory
from mrgraph.sizes import format_size, memory_limit

_BASE_BYTES = 45_000_000  # Python and NumPy take this much.
_THREAD_BYTES = 40_000_000  # A thread has a chunk or a block in hand.
_BYTES_FOR_A_THREAD = 200_000_000  # A run takes no more threads than its memory has shares of this size.
ARROW_BYTES = 120_000_000  # pyarrow's libraries and buffers take 100 MB, and its allocator keeps a varying amount more.

_set_aside: ContextVar[Mapping[str, int]] = ContextVar("set_aside")


class MemoryNeed(NamedTuple):
    """The bytes that some work holds at its peak, beside the names."""

    per_vertex: int
    per_edge: int  # That is for edges in memory, without weights.
    streams: bool = True  # If not, the edges cannot stay on disk.
    per_vertex_and_thread: int = 0


@contextlib.contextmanager
def setting_aside(purpose: str, size: int) -> Iterator[None]:
    """Keep that much out of the budgets that are made inside, for something other than the graph."""
    token = _set_aside.set({**_set_aside.get({}), purpose: size})
    try:
        yield
    finally:
        _set_aside.reset(token)


def threads_within(limit: int, wanted: int) -> int:
    """Return the number of threads that a run takes in so many bytes."""
    return max(min(wanted, limit // _BYTES_FOR_A_THREAD), 1)


class DoesNotFit(MemoryError):
    """A graph has outgrown a budget that `gives_up`."""


@dataclass(frozen=True)
class MemoryBudget:
    limit: int
    need: MemoryNeed
    threads: int
    folder: str | None = None  # What does not fit goes here, or else to the temporary folder.
    is_given: bool = False
    reserved: Mapping[str, int] = field(default_factory=dict)  # It has the bytes for each purpose beside the graph.
    gives_up: bool = False  # There is a better way for a larger graph, so nothing goes to disk and nothing is refused.

    @classmethod
    def of(cls, memory: int | str | None, need: MemoryNeed, threads: int, folder: str | None) -> "MemoryBudget":
        limit = free_memory() + _BASE_BYTES if memory is None else memory_limit(memory)
        return cls(limit, need, threads_within(limit, threads), folder, memory is not None, _set_aside.get({}))

    def reserving(self, purpose: str, size: int) -> "MemoryBudget":
        return replace(self, reserved={**self.reserved, purpose: max(size, self.reserved.get(purpose, 0))})

    @property
    def available(self) -> int:
        return self.limit - _BASE_BYTES - self.threads * _THREAD_BYTES - sum(self.reserved.values())

    def for_edges(self, edges: int, weighted: bool) -> int:
        return edges * self.need.per_edge * (5 if weighted else 2) // 2

    def holds(self, vertices: int, name_bytes: int, edges: int, weighted: bool) -> bool:
        """Tell whether the edges fit in memory too. It is an error if what cannot stay on disk does not."""
        what = f"{vertices:,} vertices" + ("" if self.need.streams else f" and {edges:,} edges")
        self.require(self.least_for(vertices, name_bytes, edges, weighted), f"{what} need")
        if self.for_all(vertices, name_bytes, edges, weighted) <= self.available:
            return True
        self.outgrown()
        return False

    def outgrown(self) -> None:
        """Note that not all of the graph fits in memory."""
        if self.gives_up:
            raise DoesNotFit

    def for_all(self, vertices: int, name_bytes: int, edges: int, weighted: bool) -> int:
        """Return the memory that a graph needs with nothing on disk."""
        return self.least_for(vertices, name_bytes, 0, False) + self.for_edges(edges, weighted)

    def least_for(self, vertices: int, name_bytes: int, edges: int, weighted: bool) -> int:
        """Return the memory that a graph needs with as much on disk as can be."""
        return (
            vertices * self.need.per_vertex + name_bytes + (0 if self.need.streams else self.for_edges(edges, weighted))
        )

    def require(self, size: int, what: str) -> None:
        """Refuse a graph that needs more than is available. `what` ends in its verb."""
        if size > self.available:
            raise self.refusal(size, what)

    def refusal(self, size: int, what: str) -> InputError:
        """Return the error for a graph that needs this much, with the limit that would leave it so much."""
        self.outgrown()
        size += _BASE_BYTES + sum(self.reserved.values())
        threads = max(min(core_count(), size // (_BYTES_FOR_A_THREAD - _THREAD_BYTES) + 1), self.threads)
        there = f"--memory is {format_size(self.limit)}" if self.is_given else f"{format_size(self.limit)} is free"
        needed = format_size(size + threads * _THREAD_BYTES)
        even = " even with the edges on disk" if self.need.streams else ""
        return InputError(f"{what} {needed} of memory{even}, and {there}")
