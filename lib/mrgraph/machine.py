"""The cores and the memory that this process may use. Linux says most, and each call has a way without that."""

import contextlib
import functools
import math
import os
import re
from collections.abc import Iterator
from typing import NamedTuple

_ROOT = "/sys/fs/cgroup"
_UNLIMITED = 1 << 60


class _MemoryFiles(NamedTuple):
    """Each version of cgroups has names of its own."""

    controller: str
    limits: tuple[str, ...]
    used: str
    cached: str  # These two are lines of memory.stat. What is shared counts as cached, but cannot be dropped.
    shared: str


_MEMORY_FILES = [
    _MemoryFiles("", ("memory.max", "memory.high"), "memory.current", "file", "shmem"),
    _MemoryFiles("memory", ("memory.limit_in_bytes",), "memory.usage_in_bytes", "total_cache", "total_shmem"),
]


def _text_of(path: str) -> str:
    """Return "" if there is no such file."""
    with contextlib.suppress(OSError), open(path) as file:
        return file.read()
    return ""


def _groups(controller: str) -> Iterator[str]:
    """Yield the folder of this process's cgroup, and of each above it. In a container, only the root may be there."""
    for line in _text_of("/proc/self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        parts = group.rstrip("/").split("/") if controller in controllers.split(",") else []
        root = f"{_ROOT}/{controller}".rstrip("/")
        yield from (root + "/".join(parts[:depth]) for depth in range(len(parts), 0, -1))


def _memory_of_groups() -> Iterator[tuple[int, int]]:
    """Yield the limit of each group that has one, with how much of it is taken."""
    for files in _MEMORY_FILES:
        for folder in _groups(files.controller):
            texts = (_text_of(f"{folder}/{name}").strip() for name in files.limits)
            if (limit := min((int(text) for text in texts if text.isdecimal()), default=_UNLIMITED)) < _UNLIMITED:
                lines = dict(re.findall(r"(\w+) (\d+)", _text_of(f"{folder}/memory.stat")))
                droppable = int(lines.get(files.cached, 0)) - int(lines.get(files.shared, 0))
                yield limit, int(_text_of(f"{folder}/{files.used}") or 0) - droppable


def total_memory() -> int:
    return min([os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), *(limit for limit, _ in _memory_of_groups())])


def free_memory() -> int:
    """Return the bytes that this process can still take. If the system does not say, it is most of all memory."""
    available = re.search(r"MemAvailable: +(\d+) kB", _text_of("/proc/meminfo"))
    free = 1024 * int(available[1]) if available else total_memory() * 3 // 4
    return max(min([free, *(limit - taken for limit, taken in _memory_of_groups())]), 0)


@functools.cache
def _quotas() -> list[int]:
    """Return each limit on the processor time, in cores. More threads than that would only take turns."""
    texts = [_text_of(f"{folder}/cpu.max") for folder in _groups("")]
    texts += [" ".join(_text_of(f"{folder}/cpu.cfs_{n}_us") for n in ("quota", "period")) for folder in _groups("cpu")]
    limited = (re.fullmatch(r"(\d+)\s+(\d+)\s*", text) for text in texts)
    return [math.ceil(int(pair[1]) / int(pair[2])) for pair in limited if pair]


def core_count() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([allowed, *_quotas()])
