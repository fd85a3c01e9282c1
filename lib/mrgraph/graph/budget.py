"""How much memory a run may hold, and what it needs."""

import contextlib
import math
import os
import re
from collections.abc import Iterator, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from mrgraph.errors import InputError
from mrgraph.threads import core_count

_UNITS = "KMGT"
_BASE_BYTES = 45_000_000  # Python and NumPy take this much.
_THREAD_BYTES = 40_000_000  # A thread has a chunk or a block in hand.
_BYTES_FOR_A_THREAD = 200_000_000  # A run takes no more threads than its memory has shares of this size.
ARROW_BYTES = 120_000_000  # pyarrow's libraries and buffers take 100 MB, and its allocator keeps a varying amount more.
_CGROUPS = [  # Each version has its own files for the limit, the use, and the part of that which is only cache.
    ("", "/sys/fs/cgroup", "memory.max", "memory.current", "file"),
    ("memory", "/sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_cache"),
]

_set_aside: ContextVar[Mapping[str, int]] = ContextVar("set_aside")


def parse_size(size: int | str) -> int:
    """Parse bytes, or a number with K, M, G or T, which are powers of 1,000, or with Ki, Mi, Gi or Ti."""
    found = re.fullmatch(r"(?i)(\d{1,18}(?:\.\d+)?) ?(?:([KMGT])(i?))?B?", str(size))
    if not found or not float(found[1]):
        raise InputError(f"--memory takes a size such as 500M or 8G, not {size!r}")
    return math.ceil(
        float(found[1]) * (1024 if found[3] else 1000) ** (_UNITS.index(found[2].upper()) + 1 if found[2] else 0)
    )


def format_size(size: float) -> str:
    """Spell a size as --memory takes it, rounded up."""
    return f"{math.ceil(size / 1e8) / 10:g}G" if size > 1e9 else f"{math.ceil(size / 1e6)}M"


def _text_of(path: str) -> str:
    with open(path) as file:
        return file.read()


def _free_in_cgroups() -> Iterator[int]:
    """Yield what is free in this process's group and each above it. In a container, only the root may be there."""
    for line in _text_of("/proc/self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        for controller, root, limit, used, cache in _CGROUPS:
            parts = group.rstrip("/").split("/") if controller in controllers.split(",") else []
            for folder in (root + "/".join(parts[:depth]) for depth in range(len(parts), 0, -1)):
                with contextlib.suppress(OSError, ValueError):  # There is no such file, or the limit is "max".
                    if (most := int(_text_of(f"{folder}/{limit}"))) < 1 << 60:
                        cached = re.search(rf"(?m)^{cache} (\d+)", _text_of(f"{folder}/memory.stat"))
                        yield most - int(_text_of(f"{folder}/{used}")) + (int(cached[1]) if cached else 0)


def free_memory() -> int:
    """Return what is free, with what Python holds already. If the system does not say, it is most of all memory."""
    with contextlib.suppress(OSError):
        if available := re.search(r"MemAvailable: +(\d+) kB", _text_of("/proc/meminfo")):
            return min([1024 * int(available[1]), *_free_in_cgroups()]) + _BASE_BYTES
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") * 3 // 4


class MemoryNeed(NamedTuple):
    """The bytes that some work holds at its peak, beside the names."""

    per_vertex: int
    per_edge: int  # That is for edges in memory, without weights.


@contextlib.contextmanager
def setting_aside(purpose: str, size: int) -> Iterator[None]:
    """Keep that much out of the budgets that are made inside, for something other than the graph."""
    token = _set_aside.set({**_set_aside.get({}), purpose: size})
    try:
        yield
    finally:
        _set_aside.reset(token)


@dataclass(frozen=True)
class MemoryBudget:
    limit: int
    need: MemoryNeed
    threads: int
    folder: str | None = None  # What does not fit goes here, or else to the temporary folder.
    is_given: bool = False
    reserved: Mapping[str, int] = field(default_factory=dict)  # It has the bytes for each purpose beside the graph.

    @classmethod
    def of(cls, memory: int | str | None, need: MemoryNeed, threads: int, folder: str | None) -> "MemoryBudget":
        limit = free_memory() if memory is None else parse_size(memory)
        threads = max(min(threads, limit // _BYTES_FOR_A_THREAD), 1)
        return cls(limit, need, threads, folder, memory is not None, _set_aside.get({}))

    def reserving(self, purpose: str, size: int) -> "MemoryBudget":
        return replace(self, reserved={**self.reserved, purpose: max(size, self.reserved.get(purpose, 0))})

    @property
    def available(self) -> int:
        return self.limit - _BASE_BYTES - self.threads * _THREAD_BYTES - sum(self.reserved.values())

    def for_edges(self, edges: int, weighted: bool) -> int:
        return edges * self.need.per_edge * (5 if weighted else 2) // 2

    def holds(self, vertices: int, name_bytes: int, edges: int, weighted: bool) -> bool:
        """Tell whether the edges fit in memory too. It is an error if the vertices do not."""
        self.require(for_vertices := vertices * self.need.per_vertex + name_bytes, f"{vertices:,} vertices need")
        return for_vertices + self.for_edges(edges, weighted) <= self.available

    def require(self, size: int, what: str) -> None:
        """Refuse a graph that needs more than is available. `what` ends in its verb."""
        if size > self.available:
            raise self.refusal(size, what)

    def refusal(self, size: int, what: str) -> InputError:
        """Return the error for a graph that needs this much, with the limit that would leave it so much."""
        size += _BASE_BYTES + sum(self.reserved.values())
        threads = max(min(core_count(), size // (_BYTES_FOR_A_THREAD - _THREAD_BYTES) + 1), self.threads)
        there = f"--memory is {format_size(self.limit)}" if self.is_given else f"{format_size(self.limit)} is free"
        needed = format_size(size + threads * _THREAD_BYTES)
        return InputError(f"{what} {needed} of memory even with the edges on disk, and {there}")
