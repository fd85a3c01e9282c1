"""What becomes of edges as they are read: they stay in memory, go to disk, or are dropped once they have been used."""

import math

import numpy as np

from mrgraph.arrays import Array, scrambled
from mrgraph.formats.pieces import EdgeFilter, NameTables, Piece
from mrgraph.graph.budget import MemoryBudget
from mrgraph.graph.disk_blocks import edge_bytes
from mrgraph.graph.edges import Edges
from mrgraph.graph.names import BYTES_BESIDE_TEXT, Limits, Names
from mrgraph.graph.scratch import Scratch, check_space
from mrgraph.kernels import loops
from mrgraph.mapping import is_streamed, release

_LABEL_BYTES = 60
_KEPT = 1 << 16  # The estimate's standard error is 1 / sqrt(_KEPT).
_MARGIN = 1.03
_AT_ONCE = 1 << 18


class EdgeBuffer:
    """Holds what is read within a memory budget. Without one, all edges stay in memory.

    Once the names are too many, it keeps nothing more and only counts them, so that its refusal can name a size.
    """

    def __init__(self, budget: MemoryBudget | None = None, edge_filter: EdgeFilter | None = None) -> None:
        self.budget = budget
        self.edge_filter = edge_filter
        self.input_bytes = 0  # The input has at least this many.
        self._scratch: Scratch | None = None
        self._sketch: NameSketch | None = None
        self._pools: list[NameTables] = []
        self._held: list[Piece] = []
        self._spilled: list[Piece] = []
        self._edges = self._text_bytes = self._label_bytes = 0
        self._weighted = False

    @property
    def chunk_limit(self) -> int | None:
        """Return the memory that the chunks in which input is read must suit."""
        return self.budget.limit if self.budget else None

    @property
    def has_spilled(self) -> bool:
        return self._scratch is not None

    def name_tables(self, threads: int) -> NameTables:
        """Return tables whose memory is watched."""
        self._pools.append(NameTables(threads))
        self._pools[-1].are_kept = not self._sketch
        return self._pools[-1]

    def reserve(self, purpose: str, size: int) -> None:
        self.budget = self.budget and self.budget.reserving(purpose, size)

    def expect(self, vertices: int) -> None:
        """Refuse the vertices that a file declares before they are made, if they do not fit."""
        if self.budget:
            needed = self._needed_for(vertices, vertices * (len(str(vertices)) + 1))
            self.budget.require(needed, f"{vertices:,} vertices need")

    def _needed_for(self, vertices: int, text_bytes: int) -> int:
        assert self.budget
        name_bytes = vertices * BYTES_BESIDE_TEXT + text_bytes
        # The direction of the edges may not be known yet, and an undirected one counts twice.
        at_work = self.budget.least_for(vertices, name_bytes, 2 * self._edges, self._weighted)
        return max(at_work, _for_numbering(vertices, text_bytes))

    def take_labels(self, piece: Piece) -> None:
        """Account for lines of ids and their names. These are copied several times, and stay until the run's end."""
        self._label_bytes += 2 * piece.text_bytes + _LABEL_BYTES * piece.edges.size
        self.reserve("labels", self._label_bytes)
        self._check_names()
        self._count(piece)

    def take(self, piece: Piece) -> None:
        if self.edge_filter and not piece.id_spaces and not self._sketch:  # Id spaces are checked on all edges.
            self.edge_filter.thin(piece)
        if not self.budget:
            return
        self._held.append(piece)
        self._weighted |= piece.edges.weights is not None
        self._edges += piece.edges.size
        self._text_bytes += piece.text_bytes
        names = self._check_names()
        edges = self.budget.for_edges(self._edges, piece.edges.weights is not None)
        if self._sketch:
            self._count_all()
        elif self.has_spilled or names + edges > self.budget.available:
            self.spill(self._held)
            self._spilled += self._held
            self._held = []

    def _name_bytes(self) -> int:
        tables = [table for pool in self._pools for table in pool.all]
        return _for_numbering(sum(table.size for table in tables), sum(table.text_bytes for table in tables))

    def _check_names(self) -> int:
        """Return the memory that the names will take. If that is too much, give up speed, and at last the run."""
        if not self.budget or self._sketch:
            return 0
        if self.edge_filter and self._name_bytes() + self.edge_filter.nbytes > self.budget.available:
            self.edge_filter.stop()
        for keeps_names in (True, False):
            if self._name_bytes() > self.budget.available:
                for pool in self._pools:
                    pool.merge(keeps_names)
                if not keeps_names:
                    self.budget.outgrown()
                    self._sketch = NameSketch()
        return self._name_bytes() + (self.edge_filter.nbytes if self.edge_filter else 0)

    def _count(self, piece: Piece) -> None:
        if not self._sketch:
            return
        for table in (piece.table, *(table for pool in self._pools for table in pool.all)):
            text = table.text()
            table.clear()
            self._sketch.add_names(Names.from_text(np.frombuffer(text, np.uint8)))
        for codes in (*piece.edges[:2], piece.lone):
            self._sketch.add_codes(codes)
            release(codes)
        piece.edges = Edges.joined([])
        piece.lone = piece.lone[:0].copy()
        piece.undirected = False

    def _count_all(self) -> None:
        for piece in (*self._spilled, *self._held):
            self._count(piece)
        self._spilled = []
        self._held = []

    def limits(self) -> Limits:
        """Return those for numbering all that was read. It is refused here if its names were too many."""
        budget = self.budget
        if self.edge_filter:
            self.edge_filter.stop()
        if not budget:
            return Limits()

        def check(integers: int) -> None:
            if self._sketch or self._name_bytes() + _for_numbering(integers, 0) // 2 > budget.available:
                self._sketch = self._sketch or NameSketch()
                self._count_all()
                vertices, text_bytes = self._sketch.totals()
                raise budget.refusal(self._needed_for(vertices, text_bytes), f"about {vertices:,} vertices need")

        check(0)
        return Limits(budget.available // 16, check)

    def spill(self, pieces: list[Piece]) -> None:
        assert self.budget
        self.budget.outgrown()
        if not self._scratch:
            self._scratch = Scratch(self.budget.folder)
            self._check_space(self._scratch.folder, any(piece.edges.weights is not None for piece in pieces))
        for piece in pieces:
            if piece.edges.size and not is_streamed(piece.edges.sources):
                piece.edges = Edges._make(self._scratch.store(piece.edges))

    def _check_space(self, folder: str, weighted: bool) -> None:
        share = self._text_bytes / self.input_bytes if 0 < self._text_bytes < self.input_bytes else 1
        edges = self._edges if self.edge_filter else int(self._edges / share)
        check_space(folder, edges * (2 * edge_bytes(weighted) + 2), "about " if share < 1 else "at least ")

    def finish(self) -> None:
        """Let go of all that only reading needs."""
        self._held = []
        self._spilled = []
        self._pools = []


def _for_numbering(names: int, text_bytes: int) -> int:
    """Return the most that a table of these names takes, while it grows and while they are sorted."""
    return 90 * names + 2 * text_bytes


class NameSketch:
    """Estimates how many names there are from those that hash lowest (k minimum values), so a refusal has a size."""

    def __init__(self) -> None:
        self._hashes = np.empty(0, np.uint64)
        self._sizes = np.empty(0, np.int64)

    def add_names(self, names: Names) -> None:
        for start in range(0, len(names), _AT_ONCE):
            some = names.between(start, min(start + _AT_ONCE, len(names)))
            sizes = np.diff(some.offsets)
            self._add(loops.hash_names(some.text, some.offsets) | sizes.astype(np.uint64) << np.uint64(32), sizes)

    def add_codes(self, codes: Array) -> None:
        """Count the small integers among them, which are in no table."""
        for start in range(0, len(codes), _AT_ONCE):
            some = codes[start : start + _AT_ONCE]
            small = some[some < loops.TEXT_CODES]
            self._add(small.astype(np.uint64), np.full(len(small), len(str(small.max(initial=0))) + 1))

    def _add(self, keys: Array, sizes: Array) -> None:
        hashes = scrambled(keys)
        low = hashes < self._hashes[-1] if len(self._hashes) == _KEPT else slice(None)
        hashes, first = np.unique(np.concatenate([self._hashes, hashes[low]]), return_index=True)
        self._hashes = hashes[:_KEPT]
        self._sizes = np.concatenate([self._sizes, sizes[low]])[first[:_KEPT]]

    def totals(self) -> tuple[int, int]:
        """Return bounds on the number of names and on their bytes."""
        count = len(self._hashes) if len(self._hashes) < _KEPT else _MARGIN * _KEPT * 2.0**64 / float(self._hashes[-1])
        return math.ceil(count), math.ceil(count * int(self._sizes.sum()) / max(len(self._sizes), 1))
