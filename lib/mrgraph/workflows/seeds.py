"""What a user gives by vertex name for a run to start from: seeds, queries of seeds, and the ranks of --warm-start."""

from __future__ import annotations

import contextlib
import math
import os
from collections.abc import Callable, Hashable, Iterable, Iterator, KeysView, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from mrgraph import progress
from mrgraph.arrays import Array
from mrgraph.errors import InputError
from mrgraph.formats.columns.titles import is_title_of_names
from mrgraph.formats.side_files import Reading, best_fit, by_way, read_whole, readings_in_pieces, readings_of
from mrgraph.formats.sources import errors_name
from mrgraph.formats.tables.columns import name_of
from mrgraph.graph.names import Names, name_order
from mrgraph.kernels.syntax import BadLine, is_number
from mrgraph.machine import free_memory
from mrgraph.route.options import RunOptions
from mrgraph.storage.stores import Stores
from mrgraph.threads import parallel_map

Finding = Callable[[Names], Array]  # It gives the id of each name, or -1.

_BYTES_FOR_A_SEED = 160
_SHARE_TO_READ_AHEAD = 0.01  # A compressed file may hold ten times its size.
_SEVERAL = list | set | frozenset | range | np.ndarray | tuple | KeysView


@dataclass(frozen=True)
class SeedFile(os.PathLike[str]):
    """Unlike a Path, it leaves a URL as it is."""

    address: str

    def __fspath__(self) -> str:
        return self.address


def names_of(keys: Iterable[Any]) -> Names:
    return Names.of(name_of(key).replace("\n", "\\n").encode(errors="surrogateescape") for key in keys)


def reading_of(numbers: Mapping[Any, Any]) -> Reading:
    try:
        values = np.array(list(numbers.values()), float).reshape(len(numbers))
    except (TypeError, ValueError):
        raise InputError("expected a number for each name") from None
    return Reading.of(names_of(numbers), values)


def are_pairs(items: list[Any]) -> bool:
    """Tell whether each could be a name and its number."""
    is_pair = (isinstance(item, tuple | list) and len(item) == 2 for item in items)
    is_weighted_name = (isinstance(name, Hashable) and isinstance(weight, Real) for name, weight in items)
    return bool(items) and all(is_pair) and all(is_weighted_name)


def _is_tag(name: str) -> bool:
    return name[:1] == "#" and bool(name[1:2].strip("# \t"))


def _check_are_comments(file: str, names: Iterable[str], find: Finding) -> None:
    """Refuse a name such as #ml that is no vertex, unless it is a remark, a title, or a vertex commented out."""
    tags = [name.strip() for name in names if _is_tag(name) and " " not in name.strip() and not is_title_of_names(name)]
    for tag, found in zip(tags, find(names_of(tag[1:] for tag in tags)) if tags else (), strict=True):
        if found < 0:
            raise InputError(f"{file}: {tag!r} is not in the graph; if it is a comment, put a space after the #")


@dataclass
class Seeds:
    readings: list[Reading]  # One whose names are all in the graph counts.
    file: str | None = None

    @classmethod
    def of(cls, seeds: Any, threads: int = 1) -> Seeds | None:
        """Take seeds from one name, several, a mapping from names to weights, or the Path of a file of them."""
        if seeds is None or isinstance(seeds, Seeds):
            return seeds
        if isinstance(seeds, os.PathLike):
            return cls(readings_of(os.fspath(seeds), Stores(), threads), os.fspath(seeds))
        from mrgraph.formats.tables.named_values import as_plain

        seeds = as_plain(seeds)
        if isinstance(seeds, Mapping):
            return cls([reading_of(seeds)])
        seeds = list(seeds) if isinstance(seeds, Iterator) else seeds
        readings = (
            [Reading.of(names_of({name_of(seed): None for seed in seeds}))] if isinstance(seeds, _SEVERAL) else []
        )
        if isinstance(seeds, list) and are_pairs(seeds):
            readings.append(reading_of(dict(seeds)))
        if not readings or isinstance(seeds, tuple | frozenset):  # NetworkX has such nodes.
            readings.append(Reading.of(names_of([seeds])))
        return cls(readings)

    def __post_init__(self) -> None:
        if not self.file:  # These can be checked before the graph is read.
            _check_weights(self.readings[0].values)

    @property
    def most_bytes(self) -> int:
        """Return a bound on the memory that it takes to place them."""
        return sum(_BYTES_FOR_A_SEED * len(reading.names) + 4 * len(reading.names.text) for reading in self.readings)

    def identity(self) -> object:
        """Describe them for a checkpoint, whose format fixes this form. A file's names are in order, and summed."""
        names, values, optional = self.readings[0]
        if self.file:
            counted = np.flatnonzero(~optional | np.array([*map(_is_tag, names.strings())], bool))
            order = counted[name_order(names.take(counted))]
            sums = dict[bytes, float]()
            for name, value in zip(names.take(order).tolist(), values[order].tolist(), strict=True):
                sums[name] = sums.get(name, 0) + value
            names, values = Names.of(sums), np.array([*sums.values()])
        return [names.text.tobytes().hex(), values.tolist()]

    def placed(self, find: Finding) -> tuple[list[int], list[float]]:
        """Return their ids and weights."""
        found = [(reading, find(reading.names)) for reading in self.readings if len(reading.names)]
        unknown = [reading.names.take(np.flatnonzero((ids < 0) & ~reading.optional)) for reading, ids in found]
        fitting = [(reading, ids) for (reading, ids), absent in zip(found, unknown, strict=True) if not len(absent)]
        if not fitting:
            raise _not_in_the_graph(min(unknown, key=len) if self.file else unknown[0])
        reading, ids = best_fit(fitting) if self.file else fitting[0]
        if self.file:
            self._check_is_plain(reading, ids, fitting)
            _check_are_comments(self.file, reading.names.take(np.flatnonzero(ids < 0)).strings(), find)
        _check_weights(reading.values[ids >= 0])
        return ids[ids >= 0].tolist(), reading.values[ids >= 0].tolist()

    def _check_is_plain(self, reading: Reading, ids: Array, fitting: list[tuple[Reading, Array]]) -> None:
        if not any(np.setdiff1d(other_ids[other_ids >= 0], ids).size for _, other_ids in fitting):
            return
        chosen = {name.strip() for name in reading.names.take(np.flatnonzero(ids >= 0)).strings()}
        for other, other_ids in fitting:
            names = {name.strip() for name in other.names.take(np.flatnonzero(other_ids >= 0)).strings()}
            if names - chosen:
                raise InputError(
                    f"{self.file}: {max(sorted(chosen ^ names), key=len)!r} is a vertex, and could also be a seed "
                    "with its weight; put a tab and a weight after each seed"
                )


def _check_weights(weights: Array) -> None:
    with np.errstate(over="ignore"):
        if not (np.all(weights >= 0) and 0 < weights.sum() < math.inf):
            raise InputError("seeds need weights of 0 or more, and at least one seed with a weight above 0")


def _not_in_the_graph(names: Names) -> InputError:
    listed = ", ".join(repr(name.decode(errors="replace")) for name in names.tolist()[:10])
    return InputError(f"not in the graph: {listed}{f' and {len(names) - 10} more' * (len(names) > 10)}")


class _Line(NamedTuple):
    number: int
    cells: list[str]


@dataclass
class QueryFile:
    """Lines of SEED, or of QUERY, SEED and perhaps WEIGHT, separated by tabs. A lone seed names its own query."""

    file: str
    lines: list[_Line]

    @classmethod
    def read(cls, file: str) -> QueryFile:
        with errors_name(file):
            lines = (line.decode(errors="replace") for line in read_whole(file, Stores()).splitlines())
            rows = [_Line(number, line.rstrip("\t").split("\t")) for number, line in enumerate(lines) if line.strip()]
            for line in rows:
                if not line.cells[0].startswith("#"):
                    _check_query(line)
        return cls(file, rows)

    def in_graph(self, find: Finding) -> dict[Hashable, dict[str, float]]:
        """A cell keeps its spaces if it is a vertex with them. # starts a comment, unless it starts a vertex."""
        cells = list({cell for line in self.lines for cell in line.cells[:2]})
        vertices = {cell for cell, found in zip(cells, find(names_of(cells)), strict=True) if found >= 0}
        queries, comments = dict[Hashable, dict[str, float]](), []
        for line in self.lines:
            names = [cell if cell in vertices else cell.strip(" ") for cell in line.cells[:2]]
            if line.cells[0].startswith("#") and line.cells[0] not in vertices:
                comments.append(line.cells[0])
                continue
            with errors_name(self.file):
                _check_query(line)
            query = queries.setdefault(names[0], {})
            query[names[-1]] = query.get(names[-1], 0) + (float(line.cells[2]) if line.cells[2:] else 1)
        _check_are_comments(self.file, comments, find)
        return queries


def _check_query(line: _Line) -> None:
    cells = [cell.strip(" ") for cell in line.cells]
    if len(cells) > 3 or not all(cells) or not all(is_number(cell.encode()) and float(cell) >= 0 for cell in cells[2:]):
        raise BadLine("expected SEED, or QUERY, SEED and a WEIGHT of 0 or more, separated by tabs", line.number)


def _by_name(ranks: Any) -> Mapping[Any, Any]:
    """Numbers alone are the ranks of the vertices 0, 1 and so on."""
    from mrgraph.formats.tables.named_values import as_plain

    ranks = as_plain(ranks)
    if isinstance(ranks, Mapping):
        return ranks
    if not isinstance(ranks, Iterable):
        raise InputError(f"warm_start takes a file, or ranks by name, and not {type(ranks).__name__}")
    listed = list(ranks)
    return dict(listed if are_pairs(listed) else enumerate(listed))


@dataclass
class EarlierRanks:
    """All of --warm-start, in each way that it can be read."""

    readings: list[Reading]

    @classmethod
    def of(cls, ranks: Any, stores: Stores, threads: int) -> EarlierRanks:
        return cls([Reading.joined(pieces) for pieces in by_way(list(pieces_of_ranks(ranks, stores, threads)))])


def pieces_of_ranks(ranks: Any, stores: Stores, threads: int) -> Iterable[list[Reading]]:
    if isinstance(ranks, EarlierRanks):
        return [ranks.readings]
    if isinstance(ranks, str | os.PathLike):
        return readings_in_pieces(os.fspath(ranks), stores, threads)
    return [[reading_of(_by_name(ranks))]]


@contextlib.contextmanager
def ranks_read_meanwhile(options: RunOptions) -> Iterator[Future[list[list[Reading]]] | None]:
    """Read a file of --warm-start on another thread, while the graph is opened, if there is memory to spare."""
    path = os.fspath(options.warm_start) if isinstance(options.warm_start, str | os.PathLike) else ""
    is_wanted = os.path.isfile(path) and options.in_memory and options.memory is None and options.thread_count > 1
    if is_wanted and os.path.getsize(path) <= _SHARE_TO_READ_AHEAD * free_memory():
        with ThreadPoolExecutor(1) as pool:
            yield pool.submit(list, readings_in_pieces(path, Stores(), options.thread_count - 1))
    else:
        yield None


class _KnownRanks(NamedTuple):
    """The rows of a reading whose names are vertices."""

    ids: Array
    values: Array


def start_vector(pieces: Iterable[list[Reading]], find: Finding, size: int, threads: int) -> Array:
    """It changes how long a run takes, and not what it converges to. A checkpoint knows its run by these very bits."""

    def known(reading: Reading) -> _KnownRanks:
        is_known = (ids := find(reading.names)) >= 0
        rows = slice(None) if is_known.all() else is_known
        return _KnownRanks(ids[rows], reading.values[rows])

    ways = by_way(list(parallel_map(lambda readings: [*map(known, readings)], pieces, threads)))
    best = max(reversed(ways), key=lambda way: sum(len(piece.ids) for piece in way))  # The last is the most literal.
    values = np.concatenate([piece.values for piece in best])
    lowest, total = values.min(initial=np.inf), values.sum()
    if not (lowest >= 0 and 0 < total < np.inf):
        raise InputError("--warm-start has no rank above 0 for any vertex of this graph, or one that is no rank")
    start = np.full(size, min(lowest, total / size))  # A new vertex most likely has few in-edges.
    for piece in best:
        start[piece.ids] = piece.values
    progress.say("warm start: %s of %s vertices have an earlier rank", f"{len(values):,}", f"{size:,}")
    start /= start.sum()
    return start
