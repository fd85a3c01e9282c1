"""Checks what only a whole file or all of a graph's names can show, such as the sizes that Matrix Market declares."""

from collections.abc import Iterable, Iterator

import numpy as np

from mrgraph.arrays import scrambled
from mrgraph.errors import InputError
from mrgraph.formats import sources
from mrgraph.formats.columns.id_spaces import Claims
from mrgraph.formats.head import Declared
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.pieces import Piece
from mrgraph.graph.names import Names
from mrgraph.kernels import loops
from mrgraph.kernels.syntax import MISSING_WEIGHT, BadLine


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


def claimed_spaces(pieces: list[Piece], names: Names) -> Claims:
    """Return the id spaces of numbered pieces. It is a question if a name is in two."""
    claims = Claims(names)
    for piece in pieces:
        spaces = piece.id_spaces
        if spaces and (spaces.is_declared or names.all_integers()):
            edges = piece.loaded().edges
            claims.add(spaces.source, edges.sources)
            claims.add(spaces.target, edges.targets)
    return claims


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
        self._declared = declared
        self._found = 0
        self._asymmetry = 0

    def add(self, piece: Piece) -> None:
        """Take in a piece of the file. An undirected edge that is listed at both of its ends is left at one."""
        edges = piece.edges
        size = self._declared.vertices
        outside = np.flatnonzero(np.maximum(edges.sources - np.uint32(1), edges.targets - np.uint32(1)) >= size)
        if len(outside):
            raise InputError(f"entry {self._found + outside[0] + 1:,} has an index that is not from 1 to {size:,}")
        self._found += edges.size
        if self._declared.by_line:
            self._asymmetry += int(scrambled(edges.keys()).sum()) - int(scrambled(edges.reversed().keys()).sum())
            piece.edges = edges.take(edges.sources <= edges.targets) if piece.undirected else edges

    def vertices(self) -> Piece:
        declared = self._declared
        found = self._found
        if declared.entries not in (found, found * (1 + declared.may_count_twice)):
            raise InputError(f"{declared.entries:,} entries are declared, but there are {found:,}")
        if self._asymmetry % 2**64:
            raise InputError("METIS lists each edge at both of its ends, and this file does not")
        return Piece.of_vertices(np.arange(1, declared.vertices + 1, dtype=np.uint32), loops.NameTable())
