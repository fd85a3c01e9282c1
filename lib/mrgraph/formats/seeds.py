"""Seeds: the vertices, each with a weight, that a user names for a run to start from."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Hashable, Iterable, Iterator, KeysView, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from mrgraph.arrays import Array
from mrgraph.errors import InputError
from mrgraph.formats.columns.titles import is_title_of_names
from mrgraph.formats.side_files import Reading, best_fit, readings_of
from mrgraph.formats.tables.columns import name_of
from mrgraph.graph.names import Names, name_order
from mrgraph.storage.stores import Stores

Finding = Callable[[Names], Array]  # It gives the id of each name, or -1.

_BYTES_FOR_A_SEED = 160
_SEVERAL = list | set | frozenset | range | np.ndarray | tuple | KeysView


@dataclass(frozen=True)
class SeedFile(os.PathLike[str]):
    """The address of a file of seeds. Unlike a Path, it leaves a URL as it is."""

    address: str

    def __fspath__(self) -> str:
        return self.address


def names_of(keys: Iterable[Any]) -> Names:
    """Return the names that a graph has for some of the caller's objects."""
    return Names.of(name_of(key).replace("\n", "\\n").encode(errors="surrogateescape") for key in keys)


def reading_of(numbers: Mapping[Any, Any]) -> Reading:
    try:
        values = np.array(list(numbers.values()), float).reshape(len(numbers))
    except (TypeError, ValueError):
        raise InputError("expected a number for each name") from None
    return Reading.of(names_of(numbers), values)


def are_pairs(items: list[Any]) -> bool:
    """Tell whether each could be a name and its number."""
    if not items or not all(isinstance(item, tuple | list) and len(item) == 2 for item in items):
        return False
    return all(isinstance(name, Hashable) and isinstance(weight, Real) for name, weight in items)


def _is_tag(name: str) -> bool:
    return name[:1] == "#" and bool(name[1:2].strip("# \t"))


def check_are_comments(file: str, names: Iterable[str], find: Finding) -> None:
    """Refuse a name such as #ml that is no vertex, unless it is a remark, a title, or a vertex commented out."""
    tags = [name.strip() for name in names if _is_tag(name) and " " not in name.strip() and not is_title_of_names(name)]
    if not tags:
        return
    for tag, found in zip(tags, find(names_of(tag[1:] for tag in tags)), strict=True):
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
        if isinstance(seeds, Iterator):
            seeds = list(seeds)
        readings = []
        if isinstance(seeds, _SEVERAL):
            readings.append(Reading.of(names_of(dict.fromkeys(map(name_of, seeds)))))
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
            names = Names.of(sums)
            values = np.array([*sums.values()])
        return [names.text.tobytes().hex(), values.tolist()]

    def placed(self, find: Finding) -> tuple[list[int], list[float]]:
        """Return their ids and weights."""
        fitting = []
        unknown = []
        for reading in self.readings:
            if not len(reading.names):
                continue
            ids = find(reading.names)
            unknown.append(reading.names.take(np.flatnonzero((ids < 0) & ~reading.optional)))
            if not len(unknown[-1]):
                fitting.append((reading, ids))
        if not fitting:
            raise _not_in_the_graph(min(unknown, key=len) if self.file else unknown[0])
        if self.file:
            reading, ids = best_fit(fitting)
            self._check_is_plain(reading, ids, fitting)
            check_are_comments(self.file, reading.names.take(np.flatnonzero(ids < 0)).strings(), find)
        else:
            reading, ids = fitting[0]
        is_vertex = ids >= 0
        _check_weights(reading.values[is_vertex])
        return ids[is_vertex].tolist(), reading.values[is_vertex].tolist()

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
    if len(names) > 10:
        listed += f" and {len(names) - 10} more"
    return InputError(f"not in the graph: {listed}")
