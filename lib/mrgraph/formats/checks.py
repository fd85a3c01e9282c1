"""Checks what only a whole file or all of a graph's names can show, such as the sizes that Matrix Market declares."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from mrgraph.arrays import Array, scrambled
from mrgraph.errors import InputError, warn
from mrgraph.formats import sources
from mrgraph.formats.head import Counts, Declared
from mrgraph.formats.naming import has_text, missing_end
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.pieces import Piece
from mrgraph.graph.names import Names
from mrgraph.kernels import loops
from mrgraph.kernels.syntax import MISSING_WEIGHT, BadLine

_MAX_TYPED_NAMES = 50_000
_FLOAT = re.compile(rb"(?m)^-?(?:\d{1,18}\.0+|\d(?:\.\d{1,17})?[eE]\+?\d\d?)$")
_INTEGER = re.compile(rb"(?m)^-?\d+$")


def check_counts(counts: Counts | None, edges: int, file: str) -> None:
    """`edges` are those that the file's lines gave, with the first."""
    if counts and counts.names and edges - 1 in counts.others:
        skip = counts.line + 1 + counts.names
        raise BadLine(
            f"it seems that {counts.text!r} counts the lines of names and of edges below it; say --skip {skip} to read "
            "the edges, and pass the names in a file of their own as --names, or say --format edges if all are edges",
            counts.line,
        )
    if counts and not counts.names and (edges - 1 in counts.others or (edges - 1) / 2 in counts.others):
        doubt = f"{counts.text!r} counts the vertices and the edges below it"
        flags = f"say --skip {counts.line + 1} if it does, or --format edges if it is an edge"
        if not counts.could_be_an_edge and edges - 1 in counts.others:
            raise BadLine(f"it seems that {doubt}; {flags}", counts.line)
        warn("%s: it may be that %s; %s", sources.shown_name(file), doubt, flags)


@dataclass(frozen=True)
class Spellings:
    """What some of a graph's names show. Those of its parts add up to the whole's."""

    has_text: bool = False
    has_integer: bool = False
    as_float: str | None = None  # It is an integer as pandas and R write it in a column that has a gap.

    @classmethod
    def of(cls, names: Names) -> "Spellings":
        if names.all_integers():
            return cls(has_integer=bool(len(names)))
        first, last = names.text[names.offsets[:-1]], names.text[names.offsets[1:] - 2]
        is_numeric = (_is_digit(first) | (first == ord("-"))) & _is_digit(last) & (np.diff(names.offsets) < 28)
        numeric = names.take(np.flatnonzero(is_numeric)).text.tobytes()
        as_float = _FLOAT.search(numeric)
        return cls(has_text(names), bool(_INTEGER.search(numeric)), as_float[0].decode() if as_float else None)

    def __add__(self, other: "Spellings") -> "Spellings":
        return Spellings(
            self.has_text or other.has_text, self.has_integer or other.has_integer, self.as_float or other.as_float
        )

    def check(self, missing: tuple[str, str] | None) -> None:
        """`missing` is the first place where a word such as NULL was read as a name, and that word."""
        if missing:
            doubt = f"{missing[0]}: {missing_end(missing[1])}"
            if not self.has_text and (self.has_integer or self.as_float):
                raise InputError(doubt)
            warn("%s. It is taken for a vertex.", doubt)
        if self.has_integer and self.as_float:
            warn(
                "%r is a vertex beside integers. A name is exact text, so it differs from the integer that it spells",
                self.as_float,
            )


def check_names(names: Names, titles: Iterable[str], missing: tuple[str, str] | None) -> None:
    """`titles` are those of the ends' columns in any header."""
    if not names.all_integers():
        Spellings.of(names).check(missing)
        if title := next((title for title in titles if not title.isdigit() and _has(names, title)), None):
            warn("a line is taken for a header, though %r in it is a vertex too; see --no-header", title)
        if alike := _look_alikes(names):
            warn("%r and %r look alike, but a name is exact text, so they are different vertices", *alike)


def _has(names: Names, name: str) -> bool:
    wanted = name.encode()
    fitting = np.flatnonzero(np.diff(names.offsets) == len(wanted) + 1)
    for place, byte in enumerate(wanted):
        fitting = fitting[names.text[names.offsets[fitting] + place] == byte]
    return bool(len(fitting))


def _is_digit(text: Array) -> Array:
    return text - np.uint8(ord("0")) < 10


def _look_alikes(names: Names) -> tuple[str, str] | None:
    """Return two names that differ only as typing makes them. Large graphs are not typed, and not checked."""
    seen: dict[str, str] = {}
    for name in names.strings() if len(names) <= _MAX_TYPED_NAMES else ():
        folded = unicodedata.normalize("NFKC", name).casefold().strip(" .")
        if seen.setdefault(folded, name) != name:
            return seen[folded], name
    return None


class WeightsSeen:
    """Holds the files of one input to having weights all alike, where no option has settled that."""

    def __init__(self) -> None:
        self._first: dict[bool, str] = {}

    def add(self, address: str, has_weights: bool) -> None:
        """Take in a file that has edges."""
        self._first.setdefault(has_weights, sources.shown_name(address))

    def are_there(self, options: ReadOptions) -> bool:
        if options.takes_declared_weights and len(self._first) > 1:
            raise InputError(f"{self._first[False]}: {MISSING_WEIGHT}, though {self._first[True]} has weights")
        return options.uses_weights or True in self._first


def check_id_spaces(pieces: list[Piece], names: Names) -> None:
    """Check numbered pieces. Titles such as user and item suggest two spaces only where the ids are numbers."""
    spaces: dict[str, int] = {}
    space_of = np.full(len(names) * any(piece.id_spaces for piece in pieces), -1, np.int32)
    for piece in pieces:
        if (declared := piece.id_spaces) and (declared.is_declared or names.all_integers()):
            for space, ids in zip((declared.source, declared.target), piece.loaded().edges[:2], strict=True):
                number, earlier = spaces.setdefault(space, len(spaces)), space_of[ids]
                if len(clashes := np.flatnonzero((earlier >= 0) & (earlier != number))):
                    raise declared.clash(list(spaces)[earlier[clashes[0]]], space, names[ids[clashes[0]]])
                space_of[ids] = number


def with_vertex_numbers(chunks: Iterable[bytes], skip: int, vertices: int) -> Iterator[bytes]:
    """METIS leaves out the vertex that a line is of. An empty line is a vertex without edges."""
    vertex = 0
    for chunk in chunks:
        lines = chunk.splitlines()
        for index in range(min(skip, len(lines)), len(lines)):
            if not lines[index].lstrip().startswith(b"%") and (vertex < vertices or lines[index].strip()):
                vertex += 1
                if vertex > vertices:
                    raise BadLine(f"{vertices:,} vertices are declared, and this line is of one more", index)
                lines[index] = b"%d %b" % (vertex, lines[index])
        skip = max(skip - len(lines), 0)
        yield b"\n".join([*lines, b""])


class DeclaredSizes:
    """Takes a file's pieces in their order."""

    def __init__(self, declared: Declared) -> None:
        if declared.vertices >= loops.TEXT_CODES:
            raise InputError(f"a file can declare at most {loops.TEXT_CODES - 1:,} vertices")
        self._declared, self._found, self._asymmetry = declared, 0, 0

    def add(self, piece: Piece) -> None:
        """An undirected edge that is listed at both of its ends is left at one."""
        edges, size = piece.edges, self._declared.vertices
        if len(
            outside := np.flatnonzero(np.maximum(edges.sources - np.uint32(1), edges.targets - np.uint32(1)) >= size)
        ):
            raise InputError(f"entry {self._found + outside[0] + 1:,} has an index that is not from 1 to {size:,}")
        self._found += edges.size
        if self._declared.by_line:
            self._asymmetry += int(scrambled(edges.keys()).sum()) - int(scrambled(edges.reversed().keys()).sum())
            piece.edges = edges.take(edges.sources <= edges.targets) if piece.undirected else edges

    def vertices(self) -> Piece:
        declared, found = self._declared, self._found
        if declared.entries not in (found, found * (1 + declared.may_count_twice)):
            raise InputError(f"{declared.entries:,} entries are declared, but there are {found:,}")
        if self._asymmetry % 2**64:
            raise InputError("METIS lists each edge at both of its ends, and this file does not")
        return Piece.of_vertices(np.arange(1, declared.vertices + 1, dtype=np.uint32), loops.NameTable())
