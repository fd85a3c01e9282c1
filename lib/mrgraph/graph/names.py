"""Vertex names, and their ids.

Ids are handed out in name order: numerically if every name is an integer, and otherwise by UTF-8 bytes. So they do not
depend on the order of the lines, on the number of threads, or on how a cluster split the input.
"""

from __future__ import annotations

import operator
import threading
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from typing import Any, NamedTuple, cast

import numpy as np

from mrgraph.arrays import Array, Arrays, offsets_of
from mrgraph.kernels import loops
from mrgraph.mapping import release
from mrgraph.threads import parallel_map

BYTES_BESIDE_TEXT = 16  # A name also has an offset, and perhaps its value as an integer.
_DENSE = 3  # An array by value may be this many times as long as the names.
_MOST_MARKING = 4  # So many threads mark integers, each in an array of its own.
_COMPLEMENT = bytes.maketrans(b"0123456789", b"9876543210")
_INDEXING = threading.Lock()  # From Python 3.12 on, threads that ask for a cached_property at once each compute it.


@dataclass(frozen=True)
class Names:
    text: Array  # It is UTF-8, with a line feed after each name.
    offsets: Array

    @classmethod
    def of(cls, names: Iterable[bytes]) -> Names:
        return cls.from_text(np.frombuffer(b"\n".join([*names, b""]), np.uint8))

    @classmethod
    def from_text(cls, text: Array) -> Names:
        return cls(text, np.concatenate([[0], np.flatnonzero(text == ord("\n")) + 1]))

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Names:
        return cls(arrays["names"], arrays["name_offsets"])

    @classmethod
    def of_numbers(cls, values: Array, digits: int = 0) -> Names:
        return cls(*loops.format_numbers(np.ascontiguousarray(values, float), digits))

    @classmethod
    def of_integers(cls, values: Array) -> Names:
        return IntegerNames(values)

    @classmethod
    def joined(cls, pieces: Sequence[Names]) -> Names:
        if len(pieces) == 1:
            return pieces[0]
        numbers = [piece.values for piece in pieces if isinstance(piece, IntegerNames)]
        if len(numbers) == len(pieces) and len({values.dtype for values in numbers}) == 1:
            return IntegerNames(np.concatenate(numbers))
        starts = offsets_of([len(piece.text) for piece in pieces])
        offsets = [piece.offsets[:-1] + start for piece, start in zip(pieces, starts, strict=False)]
        return cls(np.concatenate([piece.text for piece in pieces]), np.concatenate([*offsets, starts[-1:]]))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, index: int) -> str:
        return self.text[self.offsets[index] : self.offsets[index + 1] - 1].tobytes().decode()

    def tolist(self) -> list[bytes]:
        return self.text.tobytes().split(b"\n")[:-1]

    def strings(self) -> list[str]:
        return self.text.tobytes().decode().split("\n")[:-1]

    def take(self, ids: Array) -> Names:
        return Names(*loops.take_names(self.text, self.offsets, ids))

    def between(self, first: int, last: int) -> Names:
        offsets = self.offsets[first : last + 1]
        return Names(self.text[offsets[0] : offsets[-1]], offsets - offsets[0])

    def arrays(self) -> Arrays:
        return {"names": self.text, "name_offsets": self.offsets}

    def all_integers(self) -> bool:
        return self._all_integers

    @cached_property
    def _all_integers(self) -> bool:
        if self.text.max(initial=0) > ord("9"):
            return False
        signs = np.count_nonzero(self.text < ord("0")) - len(self)
        return bool(not signs or signs == np.count_nonzero(self._negative & (np.diff(self.offsets) > 2)))

    @property
    def _negative(self) -> Array:
        return self.text[self.offsets[:-1]] == ord("-")

    def all_plain_integers(self) -> bool:
        """Tell whether all are integers with no leading zero, so that the number gives the name again."""
        if not self.all_integers():
            return False
        starts = self.offsets[:-1]
        doubtful = starts[np.flatnonzero(self.text.take(starts) <= ord("0"))]
        following = self.text[doubtful + 1]
        return bool(np.all(np.where(self.text[doubtful] == ord("0"), following == ord("\n"), following > ord("0"))))

    @property
    def nbytes(self) -> int:
        return self.text.nbytes + self.offsets.nbytes

    def any_starts_with(self, character: str) -> bool:
        return bool(np.any(self.text[self.offsets[:-1]] == ord(character)))

    @cached_property
    def index(self) -> Array:
        """Return each name's CRC-32 above its position, sorted, for `find`. Names sought in many parts keep it."""
        hashes = loops.hash_names(self.text, self.offsets).astype(np.uint64)
        return np.sort(hashes << np.uint64(32) | np.arange(len(self), dtype=np.uint64))

    def _small_integers(self) -> Array | None:
        """Return their values, if all are plain integers that are their own codes."""
        if not (self.all_integers() and len(self.text) <= 10 * len(self)):
            return None
        codes = loops.NameTable().codes(self.text)
        return codes if codes.max(initial=0) < loops.TEXT_CODES else None

    def as_numbers_if_small(self) -> Names:
        """Return the same names, in the form that is quicker to take from and to search, if they have one."""
        values = self._small_integers()
        return self if values is None else IntegerNames(values)

    @cached_property
    def _by_value(self) -> Array | None:
        """Return the position of each integer or -1, with a -1 at the end, if the names are dense enough for that."""
        values = self._small_integers()
        if values is None or values.max(initial=0) > _DENSE * len(self):
            return None
        positions = np.full(int(values.max(initial=0)) + 2, -1, np.int32)
        positions[values] = np.arange(len(self), dtype=np.int32)
        return positions

    def positions_of(self, wanted: Names) -> Array:
        """Do as `find` does, by an index of its own, which threads share."""
        if isinstance(wanted, IntegerNames) and wanted._small_integers() is not None:
            with _INDEXING:
                by_value = self._by_value
            if by_value is not None:
                return by_value.take(wanted.values, mode="clip").astype(np.int64)
        with _INDEXING:
            index = self.index
        return self.find(wanted, index)

    def find(self, wanted: Names, index: Array) -> Array:
        """Return the position of each wanted name, or -1."""
        found = np.full(len(wanted), -1, np.int64)
        probes = wanted.index
        hashes = probes >> np.uint64(32)
        asking = probes.astype(np.uint32)
        places = np.searchsorted(index, hashes << np.uint64(32))
        while len(places):
            alive = np.flatnonzero(places < len(index))
            alive = alive[index[places[alive]] >> np.uint64(32) == hashes[alive]]
            hashes = hashes[alive]
            asking = asking[alive]
            places = places[alive]
            candidates = index[places].astype(np.uint32)
            same = loops.same_names(self.text, self.offsets, candidates, wanted.text, wanted.offsets, asking)
            found[asking[same]] = candidates[same]
            hashes = hashes[~same]
            asking = asking[~same]
            places = places[~same] + 1
        return found


class IntegerNames(Names):
    """Names that are plain integers, and stay numbers until their text is needed."""

    def __init__(self, values: Array) -> None:
        self.values: Array
        object.__setattr__(self, "values", values)

    @cached_property
    def _spelled(self) -> tuple[Array, Array]:
        kind = np.uint64 if self.values.dtype == np.uint64 else np.int64
        return loops.format_integers(np.ascontiguousarray(self.values, kind))

    @property
    def text(self) -> Array:
        return self._spelled[0]

    @property
    def offsets(self) -> Array:
        return self._spelled[1]

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: int) -> str:
        return str(self.values[index])

    def take(self, ids: Array) -> Names:
        return IntegerNames(self.values.take(ids))

    def between(self, first: int, last: int) -> Names:
        return IntegerNames(self.values[first:last])

    def all_integers(self) -> bool:
        return True

    def all_plain_integers(self) -> bool:
        return True

    @property
    def nbytes(self) -> int:
        """Count their text too, which may be made at any time."""
        values = self.values
        lowest = int(self.values.min(initial=0))
        highest = int(self.values.max(initial=0))
        more = [np.count_nonzero(values >= 10**digits) for digits in range(1, len(str(highest)))]
        more += [np.count_nonzero(values <= -(10**digits)) for digits in range(len(str(lowest)) - 1)]
        return values.nbytes + 10 * len(self) + int(sum(more))  # Each has an offset, a digit and a line end.

    def any_starts_with(self, character: str) -> bool:
        if character.isdigit():
            return super().any_starts_with(character)
        return character == "-" and bool(self.values.min(initial=0) < 0)

    def _small_integers(self) -> Array | None:
        return (
            self.values if self.values.min(initial=0) >= 0 and self.values.max(initial=0) < loops.TEXT_CODES else None
        )


def _numeric_key(name: bytes) -> tuple[int, bytes, bytes]:
    """Order integers of any length without converting them. 007 and 7 tie, and go by their text."""
    digits = name.lstrip(b"-").lstrip(b"0")
    return (-len(digits), digits.translate(_COMPLEMENT), name) if name[:1] == b"-" else (len(digits), digits, name)


def name_key(integers: bool) -> Callable[[bytes], Any]:
    return _numeric_key if integers else bytes


def name_order(names: Names, as_text: bool = False) -> Array:
    """Return the positions of the names, smallest name first."""
    if as_text or not names.all_integers():
        return loops.sort_names(names.text, names.offsets)
    if names.all_plain_integers():  # Then a longer name is farther from zero.
        order = loops.sort_names(names.text, names.offsets)
        order = order[np.argsort(np.diff(names.offsets)[order], kind="stable")]
        is_negative = names.text[names.offsets[order]] == ord("-")
        return np.concatenate([order[is_negative][::-1], order[~is_negative]])
    keys = list(map(_numeric_key, names.tolist()))
    return np.array(sorted(range(len(keys)), key=keys.__getitem__), np.uint32)


def inverse(order: Array) -> Array:
    """Return each position's place in an order."""
    places = np.empty(len(order), np.uint32)
    places[order] = np.arange(len(order), dtype=np.uint32)
    return places


Coded = tuple[Array, loops.NameTable]
Renumber = Callable[[Array], None]  # It replaces one table's codes by ids, in place.


def number(coded: Sequence[Coded], threads: int, as_text: bool = False) -> Names:
    """Replace the codes of name tables by ids, in place, and return the names by id. A lone table keeps its names.

    `as_text` is for a part of a graph in which not all names are integers, even if these are.
    """
    names, by_table = numbering(coded, threads, as_text, empties_tables=False)
    list(parallel_map(lambda pair: by_table[pair[1]](pair[0]), coded, threads))
    return names


class Limits(NamedTuple):
    """What keeps numbering within a budget of memory."""

    most_dense: int = loops.TEXT_CODES  # No array that goes by value is longer.
    check: Callable[[int], None] = lambda _: None  # It is told how many small integers there are, before they are held.


def numbering(
    coded: Sequence[Coded],
    threads: int,
    as_text: bool = False,
    limits: Limits | None = None,
    empties_tables: bool = True,
) -> tuple[Names, dict[loops.NameTable, Renumber]]:
    """Return the names by id, and for each table the function that replaces its codes by ids later."""
    columns = [codes for codes, _ in coded]
    limits = limits or Limits()
    largest = max(parallel_map(_largest_integer, columns, threads), default=0)
    # An array by value is the quickest map, as long as it is no larger than the edges.
    is_dense = largest < min(sum(map(len, columns)) + (1 << 22), limits.most_dense)
    sparse = None if is_dense else _table_of_small(columns, limits)
    if sparse:
        small = cast(Array, sparse.integers())
        by_value = np.empty(0, np.uint32)
    else:
        small, by_value = _marked_integers(columns, largest, threads, limits)
    others, places = _merged(list({table: None for _, table in coded}))

    count = others.size
    if count or as_text or sparse:
        names, ids = _in_order(others, small, as_text, empties_tables)
        small_ids = ids[count:]
        places = {table: ids[of_table] for table, of_table in places.items()}
        if is_dense and len(small):
            loops.renumber(by_value, small_ids, small_ids)
            small_ids = by_value
    elif len(small) == largest + 1:  # The names are 0 to n - 1, so every code is its id already.
        return Names.of_integers(small), dict.fromkeys(places, lambda _: None)
    else:
        names = Names.of_integers(small)
        small_ids = by_value
    return names, {table: partial(_renumber, sparse, small_ids, of_table) for table, of_table in places.items()}


def _renumber(sparse: loops.NameTable | None, small_ids: Array, other_ids: Array, codes: Array) -> None:
    if sparse:
        sparse.place_small(codes)
    loops.renumber(codes, small_ids, other_ids)


def _in_order(others: loops.NameTable, small: Array, as_text: bool, empties_table: bool) -> tuple[Names, Array]:
    """Return the names by id, and the ids of the table's names followed by those of the small integers."""
    wide = None if as_text else others.integers()
    text = others.text() if wide is None else b""
    if empties_table:
        others.clear()
    if wide is not None:
        values = np.concatenate([wide, small.astype(wide.dtype)])
        order = np.argsort(values)
        return Names.of_integers(values[order]), inverse(order)
    pieces = [Names.from_text(np.frombuffer(text, np.uint8))]
    if len(small):
        pieces.append(Names.of_integers(small))
    names = Names.joined(pieces)
    del text
    order = name_order(names, as_text)
    return names.take(order), inverse(order)


def move_names(table: loops.NameTable, home: loops.NameTable) -> None:
    """Empty one table into another. Its codes stay valid, since it keeps the place that each name has there."""
    wide = table.integers()
    text = table.text() if wide is None else b""
    table.clear()
    codes = home.codes(np.frombuffer(text, np.uint8)) if wide is None else home.integer_codes(wide)
    table.moved_to = home, codes - np.uint32(loops.TEXT_CODES)


def _merged(tables: list[loops.NameTable]) -> tuple[loops.NameTable, dict[loops.NameTable, Array]]:
    """Return one table with all their names, and the place in it of each table's own. The largest takes in the rest."""
    homes = {table.moved_to[0] if table.moved_to else table: None for table in tables} or [loops.NameTable()]
    first, *others = sorted(homes, key=lambda table: -table.size)
    for table in others:
        move_names(table, first)
    return first, {table: _places(table) for table in tables}


def _places(table: loops.NameTable) -> Array:
    """Return the place of each of a table's codes in the table that holds its names now."""
    if not table.moved_to:
        return np.arange(table.size, dtype=np.uint32)
    home, places = table.moved_to
    return _places(home)[places] if home.moved_to else places


def _largest_integer(codes: Array) -> int:
    largest = int(codes.max(initial=0))
    if largest >= loops.TEXT_CODES:
        largest = int(codes[codes < loops.TEXT_CODES].max()) if codes.min() < loops.TEXT_CODES else 0
    release(codes)
    return largest


def _marked_integers(columns: list[Array], largest: int, threads: int, limits: Limits) -> tuple[Array, Array]:
    """Return the small integers among the codes, in order, and by its value each one's place among those."""
    shares = min(threads, _MOST_MARKING)

    def marks_of(share: int) -> Array:
        seen = np.zeros(largest + 1, np.uint8)  # Threads that shared one would keep taking it from each other's cache.
        for codes in columns[share::shares]:
            loops.mark_integers(codes, seen)
            release(codes)
        return seen

    seen = reduce(operator.ior, parallel_map(marks_of, range(shares), shares))
    limits.check(int(np.count_nonzero(seen)))
    return loops.list_marked(seen)


def _table_of_small(columns: list[Array], limits: Limits) -> loops.NameTable:
    table = loops.NameTable()
    for codes in columns:
        table.place_small(codes.copy())
        release(codes)
        limits.check(table.size)
    return table
