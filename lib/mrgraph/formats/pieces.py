"""Edges as they were read, and the tables that hold their names until those are numbered."""

import contextlib
import queue
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from mrgraph.arrays import Array
from mrgraph.formats.columns.id_spaces import IdSpaces
from mrgraph.formats.naming import Named
from mrgraph.graph.edges import Edges
from mrgraph.graph.names import Limits, Names, Renumber, move_names, numbering
from mrgraph.kernels import loops
from mrgraph.mapping import is_streamed, release
from mrgraph.threads import parallel_map


@dataclass
class Piece:
    """Edges and lone vertices, as codes of one name table until `assign_ids` makes them ids."""

    edges: Edges
    table: loops.NameTable
    lone: Array = field(default_factory=lambda: np.empty(0, np.uint32))
    undirected: bool | Array = False  # It is one flag for all its edges, or one for each.
    id_spaces: IdSpaces | None = None
    text_bytes: int = 0
    lines: int = 0
    comments: int = 0
    tag_like_comment: int | None = None  # This comment line is the first that could be an edge from a name like #tag.
    weight_flags: frozenset[str] = frozenset()  # These are described in graph/scores.py.
    renumber: Renumber | None = None  # Edges on disk keep their codes, and need this.

    @classmethod
    def of_vertices(cls, codes: Array, table: loops.NameTable) -> "Piece":
        return cls(Edges.joined([]), table, codes)

    @property
    def has_undirected(self) -> bool:
        return bool(np.any(self.undirected))

    @property
    def has_directed(self) -> bool:
        return bool(self.edges.size) and not np.all(self.undirected)

    def backward(self) -> Edges:
        """Return the other direction of its undirected edges."""
        return (self.edges if np.all(self.undirected) else self.edges.take(np.asarray(self.undirected))).backward()

    def edge_count(self) -> int:
        if not self.has_undirected:
            return self.edges.size
        mirrored = int(np.count_nonzero((self.edges.sources != self.edges.targets) & self.undirected))
        release(*self.edges)
        return self.edges.size + mirrored

    def loaded(self) -> "Piece":
        if not is_streamed(self.edges.sources):
            return self
        edges = self.edges.copied()
        release(*self.edges)
        if self.renumber:
            self.renumber(edges.sources)
            self.renumber(edges.targets)
        return replace(self, edges=edges, renumber=None)

    def renamed(self, named: Named, table: loops.NameTable) -> "Piece":
        """Return it with the names that a naming made of its rows, and without the rows that gave no edge."""
        weights = None if self.edges.weights is None else self.edges.weights[named.kept]
        undirected = self.undirected[named.kept] if isinstance(self.undirected, np.ndarray) else self.undirected
        edges = Edges(named.sources, named.targets, weights)
        return replace(self, edges=edges, table=table, lone=named.lone, undirected=undirected)

    def as_vertices(self) -> "Piece":
        """Return the vertices of a list whose rows were read as loops."""
        return replace(self, edges=Edges.joined([]), lone=self.edges.sources, undirected=False)


class EdgeFilter(Protocol):
    """Takes out of each piece the edges that cannot change a run's answer."""

    dropped: int

    @property
    def nbytes(self) -> int: ...

    def thin(self, piece: Piece) -> None: ...

    def stop(self) -> None:
        """Free its memory, and leave all later edges as they are."""


def assign_ids(pieces: Sequence[Piece], threads: int, limits: Limits | None = None) -> Names:
    """Turn the pieces' codes into ids, and return the names. Their tables are left empty."""
    columns = [(codes, piece.table) for piece in pieces for codes in (*piece.edges[:2], piece.lone) if len(codes)]
    names, by_table = numbering(columns, threads, limits=limits)
    in_memory = [pair for pair in columns if not is_streamed(pair[0])]
    list(parallel_map(lambda pair: by_table[pair[1]](pair[0]), in_memory, threads))
    no_names = loops.NameTable()  # This frees the tables.
    for piece in pieces:
        piece.renumber = by_table[piece.table] if is_streamed(piece.edges.sources) else None
        piece.table = no_names
    return names


def both_ways(pieces: list[Piece]) -> list[Edges]:
    """Return their edges, and then the mirror images of the undirected ones."""
    return [piece.edges for piece in pieces] + [piece.backward() for piece in pieces if piece.has_undirected]


class NameTables:
    """Each thread has a table, so a name may be in all of them. Where memory is short, they take turns with one."""

    def __init__(self, threads: int = 1) -> None:
        self.threads = threads
        self.are_kept = True
        self.forget()

    def forget(self) -> None:
        """Start on new tables. None may be in use."""
        self.all = [loops.NameTable() for _ in range(self.threads)]
        self._free = queue.LifoQueue[loops.NameTable]()
        for table in self.all:
            self._free.put(table)

    @contextlib.contextmanager
    def borrowed(self) -> Iterator[loops.NameTable]:
        table = self._free.get()
        try:
            yield table if self.are_kept else loops.NameTable()
        finally:
            self._free.put(table)

    def idle(self) -> loops.NameTable:
        """Return a table for a reader that has no threads."""
        with self.borrowed() as table:
            return table

    def merge(self, keeps_names: bool = True) -> None:
        """Wait for the threads, and move all names into one table. It takes later ones only if it `keeps_names`."""
        first, *others = sorted((self._free.get() for _ in self.all), key=lambda table: -table.size)
        for table in others:
            move_names(table, first)
        self.all = [first]
        self.are_kept = keeps_names
        self._free.put(first)
