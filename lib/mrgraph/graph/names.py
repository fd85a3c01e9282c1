"""Vertex names, and their ids.

Ids are handed out in name order: numerically if every name is an integer, and otherwise by UTF-8 bytes. So they do not
depend on the order of the lines, on the number of threads, or on how a cluster split the input.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from mrgraph.arrays import Array, Arrays, offsets_of
from mrgraph.kernels import loops
from mrgraph.mapping import release
from mrgraph.threads import parallel_map

_COMPLEMENT = bytes.maketrans(b"0123456789", b"9876543210")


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
        return cls(
            *loops.format_integers(np.ascontiguousarray(values, np.uint64 if values.dtype == np.uint64 else np.int64))
        )

    @classmethod
    def joined(cls, pieces: Sequence[Names]) -> Names:
        if len(pieces) == 1:
            return pieces[0]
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

    def find(self, wanted: Names, index: Array) -> Array:
        """Return the position of each wanted name, or -1."""
        found = np.full(len(wanted), -1, np.int64)
        probes = wanted.index
        hashes, asking = probes >> np.uint64(32), probes.astype(np.uint32)
        places = np.searchsorted(index, hashes << np.uint64(32))
        while len(places):
            alive = np.flatnonzero(places < len(index))
            alive = alive[index[places[alive]] >> np.uint64(32) == hashes[alive]]
            hashes, asking, places = hashes[alive], asking[alive], places[alive]
            candidates = index[places].astype(np.uint32)
            same = loops.same_names(self.text, self.offsets, candidates, wanted.text, wanted.offsets, asking)
            found[asking[same]] = candidates[same]
            hashes, asking, places = hashes[~same], asking[~same], places[~same] + 1
        return found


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
    columns, limits = [codes for codes, _ in coded], limits or Limits()
    largest = max(parallel_map(_largest_integer, columns, threads), default=0)
    # An array by value is the quickest map, as long as it is no larger than the edges.
    is_dense = largest < min(sum(map(len, columns)) + (1 << 22), limits.most_dense)
    sparse = None if is_dense else _table_of_small(columns, limits)
    small = _marked_integers(columns, largest, threads, limits) if sparse is None else sparse.integers()
    assert small is not None
    others, places = _merged(list({table: None for _, table in coded}))

    if (count := others.size) or as_text or sparse:
        names, ids = _in_order(others, small, as_text, empties_tables)
        small_ids, places = ids[count:], {table: ids[of_table] for table, of_table in places.items()}
    elif len(small) == largest + 1:  # The names are 0 to n - 1, so every code is its id already.
        return Names.of_integers(small), dict.fromkeys(places, lambda _: None)
    else:
        names, small_ids = Names.of_integers(small), np.arange(len(small), dtype=np.uint32)
    if is_dense:
        by_value = np.zeros(largest + 1, np.uint32)
        by_value[small] = small_ids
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
    names = Names.joined(
        [Names.from_text(np.frombuffer(text, np.uint8)), *[Names.of_integers(small)] * bool(len(small))]
    )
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


def _marked_integers(columns: list[Array], largest: int, threads: int, limits: Limits) -> Array:
    seen = np.zeros(largest + 1, np.uint8)

    def mark(codes: Array) -> None:
        loops.mark_integers(codes, seen)
        release(codes)

    list(parallel_map(mark, columns, threads))
    limits.check(int(np.count_nonzero(seen)))
    return np.flatnonzero(seen.view(bool))


def _table_of_small(columns: list[Array], limits: Limits) -> loops.NameTable:
    table = loops.NameTable()
    for codes in columns:
        table.place_small(codes.copy())
        release(codes)
        limits.check(table.size)
    return table
