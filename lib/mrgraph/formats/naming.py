"""Makes names from cells where they are not simply the cells: under --columns a+b, --sides and the like.

Text and tables both give their cells here as codes, so every source and runner makes the same names.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from mrgraph.arrays import Array
from mrgraph.formats import spellings
from mrgraph.formats.options import ReadOptions
from mrgraph.graph.names import Names, number
from mrgraph.kernels import loops
from mrgraph.kernels.syntax import MAX_NAME_BYTES, MISSING_WORDS, NULL, BadLine

Part = int | str  # This is a column, or text that every row has.

_MISSING = Names.of(word.encode() for word in MISSING_WORDS)
_FLOAT = re.compile(rb"(?m)^(-?\d+)\.0+$")


def missing_end(word: str) -> str:
    return f"{word!r} seems to stand for a missing value; say --missing drop if it does, or else --missing keep"


def check_none_is_missing(sources: Array, targets: Array, table: loops.NameTable) -> None:
    """Ask about the first edge that has a word such as NULL at an end. The BadLine's index is that edge's."""
    words = {table.code(word.encode()): word for word in MISSING_WORDS if word.encode() in table}
    if not words:
        return
    is_at_an_end = np.isin(sources, [*words]) | np.isin(targets, [*words])
    if is_at_an_end.any():
        row = int(np.argmax(is_at_an_end))
        raise BadLine(missing_end(words.get(int(sources[row])) or words[int(targets[row])]), row)


class Named(NamedTuple):
    sources: Array
    targets: Array
    lone: Array  # These are the vertices that the rows gave without an edge.
    kept: Array  # It marks the rows that gave an edge.


@dataclass(frozen=True)
class Naming:
    """Each end's name is its parts with a colon between them."""

    source: list[Part]
    target: list[Part]
    missing: str | None = None
    has_floats: bool = False  # pandas writes integers as floats in a column with a gap, so 2.0 is 2.
    prefixes: list[str] = field(default_factory=list)  # Each name must start with one of them, if there are any.
    merges_spellings: bool = False

    @classmethod
    def of(cls, source: list[Part], target: list[Part], options: ReadOptions) -> Naming | None:
        """Return None if the names are simply the cells of two columns."""
        if labels := options.side_labels:
            source = [labels[0], *source]
            target = [labels[1], *target]
        is_plain = all(len(end) == 1 and isinstance(end[0], int) for end in (source, target))
        if is_plain and not (options.drops_missing or options.merges_spellings):
            return None
        return cls(source, target, options.missing, merges_spellings=options.merges_spellings)

    @classmethod
    def of_vertices(cls, columns: list[int], options: ReadOptions) -> Naming | None:
        """Return the naming of a list of vertices, each of which is read as a loop."""
        prefixes = [f"{label}:" for label in options.side_labels]
        if len(columns) == 1 and not (prefixes or options.drops_missing or options.merges_spellings):
            return None
        return cls([*columns], [*columns], options.missing, options.drops_missing, prefixes, options.merges_spellings)

    @property
    def columns(self) -> list[int]:
        return list({part: None for part in (*self.source, *self.target) if isinstance(part, int)})

    @property
    def keeps_cells(self) -> bool:
        """Tell whether each name is one cell."""
        return len(self.source) == len(self.target) == 1

    def moved(self, places: Mapping[int, int]) -> Naming:
        source, target = (
            [places[at] if isinstance(at, int) else at for at in end] for end in (self.source, self.target)
        )
        return replace(self, source=source, target=target)

    def applied(
        self, cells: Mapping[int, Array], lone: Array, coded_by: loops.NameTable, table: loops.NameTable
    ) -> Named:
        """Give the rows' names codes in `table`. The cells are changed. A BadLine's index is that of a row.

        `lone` are sources that stand without a target, as in adjacency lists.
        """
        texts = number([(codes, coded_by) for codes in (*cells.values(), lone)], 1)
        if self.merges_spellings:
            texts = spellings.usual(texts)
        elif self.has_floats and ord(".") in texts.text:
            texts = Names.from_text(np.frombuffer(_FLOAT.sub(rb"\1", texts.text.tobytes()), np.uint8))
        is_word = np.zeros(len(texts), bool)
        found = texts.find(_MISSING, texts.index)
        is_word[found[found >= 0]] = True
        if not self.missing and is_word.any():
            for ids in cells.values():
                with_word = np.flatnonzero(is_word[ids])
                if len(with_word):
                    raise BadLine(missing_end(texts[ids[with_word[0]]]), int(with_word[0]))
        is_absent = is_word & (self.missing == "drop")

        def present(end: list[Part]) -> Array:
            flags = [~is_absent[cells[at]] for at in end if isinstance(at, int)] or [np.ones(rows, bool)]
            return np.logical_and.reduce(flags) & (self.missing != "drop" or NULL.decode() not in end)

        def codes(end: list[Part], chosen: Array) -> Array:
            ids = {at: cells[at][chosen] for at in end if isinstance(at, int)}
            return self._coded(end, ids, np.flatnonzero(chosen), texts, table)

        rows = len(next(iter(cells.values())))
        has_source = present(self.source)
        has_target = present(self.target)
        kept = has_source & has_target
        lone = lone[~is_absent[lone]]
        alone = [codes(self.source, has_source & ~kept), codes(self.target, has_target & ~kept)]
        alone.append(self._coded(self.source, dict.fromkeys(self.columns, lone), np.zeros_like(lone), texts, table))
        return Named(codes(self.source, kept), codes(self.target, kept), np.concatenate(alone), kept)

    def _coded(
        self, end: list[Part], ids: dict[int, Array], rows: Array, texts: Names, table: loops.NameTable
    ) -> Array:
        if not len(rows):
            return np.empty(0, np.uint32)
        everywhere = np.zeros(len(rows), np.uint32)
        parts = [texts.take(ids[at]) if isinstance(at, int) else Names.of([at.encode()]).take(everywhere) for at in end]
        names = _joined(parts, rows)
        if self.prefixes:
            for row, name in zip(rows.tolist(), names.strings(), strict=True):
                if not name.startswith(tuple(self.prefixes)):
                    raise BadLine(f"with --sides, a vertex needs its side, as in {self.prefixes[0] + name!r}", row)
        return table.codes(names.text)


def _joined(parts: list[Names], rows: Array) -> Names:
    with_colons = [part for part in parts if ord(":") in part.text] if parts[1:] else []
    if len(with_colons) > 1:  # a:b with c would be the same name as a with b:c.
        row = np.searchsorted(with_colons[0].offsets, np.argmax(with_colons[0].text == ord(":")), "right") - 1
        raise BadLine("several columns of one name hold a colon, so different keys could become one name", rows[row])
    names, *others = parts
    for part in others:
        text = loops.zip_lines(names.text, names.offsets, part.text, part.offsets)
        names = Names(np.where(text == ord("\t"), np.uint8(ord(":")), text), names.offsets + part.offsets)
    long = np.flatnonzero(np.diff(names.offsets) > MAX_NAME_BYTES + 1)
    if len(long):
        raise BadLine(f"the name is longer than the limit of {MAX_NAME_BYTES:,} bytes", rows[long[0]])
    return names
