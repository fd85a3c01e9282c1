"""Vertex names, and their ids.

Ids are handed out in name order: numerically if every name is an integer, and otherwise by UTF-8 bytes. So they do not
depend on the order of the lines, on the number of threads, or on how a cluster split the input.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mrgraph.arrays import Array, Arrays, offsets_of
from mrgraph.kernels import loops
from mrgraph.threads import parallel_map

_INTEGERS = re.compile(rb"(?:-?[0-9]+\n)*+")
_COMPLEMENT = bytes.maketrans(b"0123456789", b"9876543210")


@dataclass(frozen=True)
class Names:
    text: Array  # UTF-8, with a line feed after each name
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
        text = self.text.tobytes()
        others = text.translate(None, b"0123456789\n")
        return not others or (not others.strip(b"-") and bool(_INTEGERS.fullmatch(text)))

    def any_starts_with(self, character: str) -> bool:
        return bool(np.any(self.text[self.offsets[:-1]] == ord(character)))

    def index(self) -> Array:
        """For `find`: each name's CRC-32 above its position, sorted."""
        hashes = loops.hash_names(self.text, self.offsets).astype(np.uint64)
        return np.sort(hashes << np.uint64(32) | np.arange(len(self), dtype=np.uint64))

    def find(self, wanted: Names, index: Array) -> Array:
        """The position of each wanted name, or -1."""
        found = np.full(len(wanted), -1, np.int64)
        probes = wanted.index()
        hashes, asking = probes >> np.uint64(32), probes.astype(np.uint32)
        places = np.searchsorted(index, hashes << np.uint64(32))
        while len(places):
            alive = np.flatnonzero(places < len(index))
            alive = alive[index[places[alive]] >> np.uint64(32) == hashes[alive]]
            hashes, asking, places = hashes[alive], asking[alive], places[alive]
            candidates = index[places].astype(np.uint32)
            same = _equal(self, candidates, wanted, asking)
            found[asking[same]] = candidates[same]
            hashes, asking, places = hashes[~same], asking[~same], places[~same] + 1
        return found


def _equal(left: Names, left_ids: Array, right: Names, right_ids: Array) -> Array:
    a, b = left.take(left_ids), right.take(right_ids)
    same = np.diff(a.offsets) == np.diff(b.offsets)
    kept = np.flatnonzero(same)
    if len(kept) < len(same):
        a, b = a.take(kept), b.take(kept)
    same[kept[np.searchsorted(a.offsets, np.flatnonzero(a.text != b.text), "right") - 1]] = False
    return same


def _numeric_key(name: bytes) -> tuple[int, bytes, bytes]:
    """Orders integers of any length without converting them. 007 and 7 tie, and go by their text."""
    digits = name.lstrip(b"-").lstrip(b"0")
    return (-len(digits), digits.translate(_COMPLEMENT), name) if name[:1] == b"-" else (len(digits), digits, name)


def name_key(integers: bool) -> Callable[[bytes], Any]:
    return _numeric_key if integers else bytes


def name_order(names: Names) -> Array:
    """The positions of the names, smallest name first."""
    keys = list(map(name_key(names.all_integers()), names.tolist()))
    return np.array(sorted(range(len(keys)), key=keys.__getitem__), np.uint32)


def number(coded: Sequence[tuple[Array, loops.NameTable]], threads: int, as_text: bool = False) -> Names:
    """Replace the codes of name tables by ids, in place, and return the names by id.

    `as_text` is for a part of a graph in which not all names are integers, even if these are.
    """
    largest = max(parallel_map(lambda pair: _largest_integer(pair[0]), coded, threads), default=0)
    # A table by value is the quickest map, as long as it is no larger than the edges.
    dense = largest < sum(len(codes) for codes, _ in coded) + (1 << 22)
    if dense:
        seen = np.zeros(largest + 1, np.uint8)
        list(parallel_map(lambda pair: loops.mark_integers(pair[0], seen), coded, threads))
        integers = np.flatnonzero(seen.view(bool))
    else:
        integers = _compact_integers([codes for codes, _ in coded], threads)

    names, integer_ids = Names.of_numbers(integers), np.arange(len(integers), dtype=np.uint32)
    texts = {table: table.text().split(b"\n")[:-1] for table in {table for _, table in coded}}
    ids: dict[bytes, int] = {}
    if as_text or any(texts.values()):
        plain = names.tolist()
        distinct = set(plain).union(*texts.values())
        ordered = sorted(distinct, key=_numeric_key if not as_text and Names.of(distinct).all_integers() else None)
        names, ids = Names.of(ordered), {name: index for index, name in enumerate(ordered)}
        integer_ids = np.array([ids[name] for name in plain], np.uint32)
    elif dense and len(integers) == largest + 1:
        return names  # the names are 0 to n - 1, so every code is its id already
    text_ids = {table: np.array([ids[name] for name in text], np.uint32) for table, text in texts.items()}
    if dense:
        by_value = np.zeros(largest + 1, np.uint32)
        by_value[integers] = integer_ids
        integer_ids = by_value
    list(parallel_map(lambda pair: loops.renumber(pair[0], integer_ids, text_ids[pair[1]]), coded, threads))
    return names


def _largest_integer(codes: Array) -> int:
    largest = int(codes.max(initial=0))
    return largest if largest < loops.TEXT_CODES else int(codes[codes < loops.TEXT_CODES].max(initial=0))


def _compact_integers(columns: list[Array], threads: int) -> Array:
    """Replace each integer code by its rank among them all, and return the integers."""

    def distinct(codes: Array) -> Array:
        ordered = np.sort(codes[codes < loops.TEXT_CODES])
        return np.concatenate([ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]])

    def compact(codes: Array) -> None:
        plain = codes < loops.TEXT_CODES
        values, inverse = np.unique(codes[plain], return_inverse=True)
        codes[plain] = np.searchsorted(integers, values)[inverse]

    integers = distinct(np.concatenate(list(parallel_map(distinct, columns, threads))))
    list(parallel_map(compact, columns, threads))
    return integers
