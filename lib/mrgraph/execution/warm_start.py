"""The ranks that --warm-start gives by name, and the vector that they make for one graph."""

import contextlib
import os
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mrgraph import progress
from mrgraph.arrays import Array
from mrgraph.errors import InputError
from mrgraph.formats.seeds import Finding, are_pairs, reading_of
from mrgraph.formats.side_files import Reading, by_way, readings_in_pieces
from mrgraph.machine import free_memory
from mrgraph.storage.stores import Stores
from mrgraph.threads import parallel_map

_SHARE_TO_READ_AHEAD = 0.01  # A compressed file may hold ten times its size.

Pieces = Iterable[list[Reading]]  # Each is a stretch of the ranks, in each way that it can be read.


@dataclass
class EarlierRanks:
    """All of the ranks, in each way that they can be read."""

    readings: list[Reading]


class _KnownRanks(NamedTuple):
    """The rows of a reading whose names are vertices."""

    ids: Array
    values: Array


class WarmStart:
    """It changes how long a run takes, and not what that converges to."""

    def __init__(self, ranks: Any, stores: Stores, threads: int) -> None:
        """`ranks` are a file, ranks by name, or `EarlierRanks`."""
        self._ranks = ranks
        self._stores = stores
        self._threads = threads
        self._read_ahead: Future[Pieces] | None = None

    @contextlib.contextmanager
    def reading_meanwhile(self) -> Iterator[None]:
        """Read a local file on another thread while the graph is opened, if there are a thread and memory to spare."""
        is_local_file = isinstance(self._ranks, str | os.PathLike) and os.path.isfile(self._ranks)
        is_small = is_local_file and os.path.getsize(self._ranks) <= _SHARE_TO_READ_AHEAD * free_memory()
        if not is_small or self._threads == 1:
            yield
            return
        with ThreadPoolExecutor(1) as pool:
            self._read_ahead = pool.submit(list, self._pieces(self._threads - 1))
            yield

    def _pieces(self, threads: int) -> Pieces:
        if isinstance(self._ranks, EarlierRanks):
            return [self._ranks.readings]
        if isinstance(self._ranks, str | os.PathLike):
            return readings_in_pieces(os.fspath(self._ranks), self._stores, threads)
        return [[reading_of(_by_name(self._ranks))]]

    def held_whole(self) -> EarlierRanks:
        """Read all the ranks and keep them, for a graph in which each search for names is costly."""
        ways = by_way(list(self._pieces(self._threads)))
        self._ranks = EarlierRanks([Reading.joined(pieces) for pieces in ways])
        return self._ranks

    def vector(self, find: Finding, size: int) -> Array:
        """Return a rank for each id. A checkpoint knows its run by these very bits."""

        def known_in(reading: Reading) -> _KnownRanks:
            ids = find(reading.names)
            is_known = ids >= 0
            if is_known.all():
                return _KnownRanks(ids, reading.values)
            return _KnownRanks(ids[is_known], reading.values[is_known])

        pieces = self._read_ahead.result() if self._read_ahead else self._pieces(self._threads)
        self._read_ahead = None
        known = parallel_map(lambda readings: [*map(known_in, readings)], pieces, self._threads)
        ways = by_way(list(known))
        best = max(reversed(ways), key=lambda way: sum(len(piece.ids) for piece in way))  # The last is most literal.
        return _vector_of(best, size)


def _vector_of(pieces: list[_KnownRanks], size: int) -> Array:
    values = np.concatenate([piece.values for piece in pieces])
    lowest = values.min(initial=np.inf)
    total = values.sum()
    if not (lowest >= 0 and 0 < total < np.inf):
        raise InputError("--warm-start has no rank above 0 for any vertex of this graph, or one that is no rank")
    start = np.full(size, min(lowest, total / size))  # A new vertex most likely has few in-edges.
    for piece in pieces:
        start[piece.ids] = piece.values
    progress.say("warm start: %s of %s vertices have an earlier rank", f"{len(values):,}", f"{size:,}")
    start /= start.sum()
    return start


def _by_name(ranks: Any) -> Mapping[Any, Any]:
    """Return a Python object's ranks by name. Numbers alone are the ranks of the vertices 0, 1 and so on."""
    from mrgraph.formats.tables.named_values import as_plain

    ranks = as_plain(ranks)
    if isinstance(ranks, Mapping):
        return ranks
    if not isinstance(ranks, Iterable):
        raise InputError(f"warm_start takes a file, or ranks by name, and not {type(ranks).__name__}")
    listed = list(ranks)
    return dict(listed if are_pairs(listed) else enumerate(listed))
