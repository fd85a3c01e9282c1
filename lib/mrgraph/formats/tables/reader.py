"""From the columns of a table to coded edges."""

import contextlib
import datetime
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mrgraph.arrays import Array
from mrgraph.errors import InputError
from mrgraph.formats.columns.choice import Choice, choose
from mrgraph.formats.columns.partitions import keys_of
from mrgraph.formats.columns.table_columns import SAMPLE_ROWS, Columns, Parts
from mrgraph.formats.naming import Naming, check_none_is_missing
from mrgraph.formats.options import NoWeights, ReadOptions
from mrgraph.formats.pieces import Piece
from mrgraph.formats.tables.coding import Coder, in_hex
from mrgraph.formats.tables.columns import (
    CallersKeys,
    as_texts,
    explode,
    first,
    precision_of,
    says_undirected,
    values_of,
)
from mrgraph.formats.tables.table import Table
from mrgraph.graph import scores
from mrgraph.graph.edges import Edges
from mrgraph.kernels import loops
from mrgraph.kernels.syntax import NULL, BadLine


def columns_of(table: Table) -> Columns:
    def first_rows() -> list[tuple[str, ...]]:
        return list(zip(*(as_texts(first(table.column(at), SAMPLE_ROWS)) for at in range(table.width)), strict=True))

    return Columns(table.titles, table.width, first_rows)


def choice_among(
    columns: Columns, options: ReadOptions, may_lack_weights: bool = False, parts: Parts | None = None
) -> Choice:
    if columns.count < 2 and not keys_of(columns.address):
        raise InputError("expected a source and a target")
    try:
        return choose(columns, options, parts)
    except NoWeights:
        if may_lack_weights:
            return choose(columns, replace(options, weighted=None), parts)
        raise


def _choice_of_attributes(table: Table, options: ReadOptions, may_lack_weights: bool, parts: Parts | None) -> Choice:
    """Choose the columns of a table whose further columns are attributes.

    Attributes are never guessed to be ends, weights or directions.
    """
    columns = columns_of(table)
    weight = options.weight_column
    attributes = (table.titles or [])[2:]
    ends = [{"source": "1", "target": "2"}.get(end, end) for end in options.column_list[:2]] or ["1", "2"]
    if options.uses_weights and not weight:
        folded = [title.casefold() for title in attributes]
        weight = next((str(folded.index(known) + 3) for known in table.weight_titles or () if known in folded), None)
    weighted = None if weight or (options.takes_declared_weights and table.names_weights) else False
    told = replace(options, columns=[*ends, *filter(None, [weight])], weighted=weighted, undirected=False)
    if weight or not options.uses_weights or may_lack_weights:
        return choose(columns, told, parts)
    # NetworkX gives an edge without a weight 1. That is no guess as long as no other attribute could be meant.
    measures = [title for title, profile in zip(attributes, columns.profiles[2:], strict=True) if profile.is_of_numbers]
    if measures or not table.has_unit_weights:
        others = ""
        if measures:
            others = f"; name one of {', '.join(measures)} with weighted=NAME or --columns 1,2,NAME"
        raise NoWeights(f"no edge has a 'weight'{others}")
    return replace(choose(columns, told, parts), fixed_weight=1.0)


class TableReader:
    def __init__(
        self,
        options: ReadOptions,
        names: Callable[[], loops.NameTable] | None = None,
        keep: Callable[[Piece], None] = lambda _: None,
        rows_before: int = 0,
    ) -> None:
        """`keep` is given each piece as it is made. For a file, `names` gives the table of the next rows' names."""
        self.options = options
        self.rows = rows_before
        self._names = names
        self._keep = keep
        self.pieces: list[Piece] = []
        self.notes: list[str] = []
        self.key = CallersKeys()
        self._coder = Coder(loops.NameTable(), self.key)
        self._unit = "row"

    def read(self, table: Table, may_lack_weights: bool = False, parts: Parts | None = None) -> None:
        self.notes = [table.kind]
        if labels := self.options.side_labels:
            self._declare_sources(table, labels[0])
        else:
            self.declare([table.vertices])
        self._unit = "edge" if table.weight_titles else "row"
        if table.width > 1 and not len(table.column(0)):  # Without edges, it lacks no weight.
            no_edges = Edges.joined([], self.options.uses_weights)
            self.pieces.append(Piece(no_edges, self._coder.table, undirected=self._direction(table)))
            return
        if table.weight_titles:
            choice = _choice_of_attributes(table, self.options, may_lack_weights, parts)
        else:
            choice = choice_among(columns_of(table), self.options, may_lack_weights, parts)
        self.notes += choice.notes
        self.add(table, choice)

    def _declare_sources(self, table: Table, label: str) -> None:
        """Add the vertices that a table declares.

        The keys of adjacency lists are sources. The vertices of any other graph are of no one side.
        """
        if len(table.vertices) and table.kind != "adjacency lists":
            self.options.refuse(["sides"], f"a {table.kind}, which lists its own vertices")
        self.declare([table.vertices], Naming([label, 0], [label, 0], self.options.missing))

    def declare(self, columns: Sequence[Any], naming: Naming | None = None) -> None:
        """Add the vertices whose names are in one column, or made of several."""
        if len(columns[0]):
            rows = self.rows
            self.rows = 0
            self._unit = "vertex"
            naming = naming or Naming.of_vertices([*range(len(columns))], self.options)
            self.add(Table.of_columns("vertices", None, columns), Choice(0, 0, naming=naming, lists_vertices=True))
            self.rows = rows

    def _direction(self, table: Table) -> bool | Array:
        return table.undirected if self.options.undirected is None else bool(self.options.undirected)

    def add(self, table: Table, choice: Choice) -> None:
        """Read the next rows. One end may be lists, and the weights then lists of the same lengths."""
        columns = {at: table.column(at) for at in choice.name_columns}
        columns |= {at: in_hex(columns[at]) for at in choice.in_hex}
        lists = {}
        if not choice.lists_vertices:
            lists = {at: items for at, column in columns.items() if (items := explode(column))}
        if len(lists) > 1:
            raise InputError("the sources and the targets are both lists")
        sizes = next((items[1] for items in lists.values()), None)
        names = self._names() if self._names else self._coder.table
        coded_by = loops.NameTable() if choice.naming else names
        cells = {}
        for at, column in columns.items():
            with self._blaming_a_row(sizes if at in lists else None):
                cells[at] = self._coder_for(choice.naming, coded_by).coded(lists[at][0] if at in lists else column)
        undirected = (
            says_undirected(table.column(choice.direction)) if choice.direction >= 0 else self._direction(table)
        )
        lone = np.empty(0, np.uint32)
        if sizes is not None:
            alone = {at: codes[sizes == 0] for at, codes in cells.items() if at not in lists}
            lone = _without_targets(alone, choice.naming, coded_by, names) if alone else lone
            cells = {at: codes if at in lists else np.repeat(codes, sizes) for at, codes in cells.items()}
            undirected = np.repeat(undirected, sizes) if np.ndim(undirected) else undirected
        piece = Piece(Edges(cells[choice.source], cells[choice.target]), coded_by, undirected=undirected)
        with self._blaming_a_row(sizes):
            piece = self._finished(piece, cells, table, choice, sizes, names)
        piece.lone = np.concatenate([piece.lone, lone])
        piece.id_spaces = choice.id_spaces
        self.pieces.append(piece.as_vertices() if choice.lists_vertices else piece)
        self._keep(self.pieces[-1])
        self.rows += len(table.column(choice.source))

    def _coder_for(self, naming: Naming | None, table: loops.NameTable) -> Coder:
        if not (naming or self._names):
            return self._coder
        if naming and not naming.keeps_cells:
            self.key.kinds.add(str)
        has_key = not self._names and bool(naming and naming.keeps_cells)
        return Coder(table, self.key if has_key else None, self.options.drops_missing)

    def _finished(
        self,
        piece: Piece,
        cells: dict[int, Array],
        table: Table,
        choice: Choice,
        sizes: Array | None,
        names: loops.NameTable,
    ) -> Piece:
        """Give the edges their weights and their final names."""
        weights = None
        values = None
        precision = ""
        if choice.weight >= 0:
            weights, values, precision = self._weights_in(table.column(choice.weight), sizes)
        elif choice.fixed_weight is not None:
            weights = np.full(piece.edges.size, choice.fixed_weight)
        piece.edges = piece.edges._replace(weights=weights)
        kept = np.ones(1, bool)
        if choice.naming:
            named = choice.naming.applied(cells, piece.lone, piece.table, names)
            piece = piece.renamed(named, names)
            kept = named.kept
        elif not self.options.missing:
            check_none_is_missing(piece.edges.sources, piece.edges.targets, names)
        if weights is not None and values is not None:
            is_usable = np.isfinite(weights) & (self.options.signed | (weights >= 0))
            bad = np.flatnonzero(~is_usable & kept)
            if len(bad):
                wanted = "a finite number" if self.options.signed else "a finite number of 0 or more"
                raise BadLine(f"the weight {values(bad[0])} is not {wanted}", bad[0])
        piece.weight_flags = scores.flags_of(piece.edges.weights, precision)
        return piece

    def _place(self, index: int, sizes: Array | None) -> str:
        """Say where in the table a value is. With `sizes`, the index is one of the items of the rows' lists."""
        row = index if sizes is None else np.searchsorted(np.cumsum(sizes), index, "right")
        return f"{self._unit} {self.rows + row + 1}"

    @contextlib.contextmanager
    def _blaming_a_row(self, sizes: Array | None) -> Iterator[None]:
        try:
            yield
        except BadLine as error:
            raise InputError(f"{self._place(error.index, sizes)}: {error.cause}").at(
                self.rows + error.index + 1
            ) from None

    def _weights_in(self, column: Any, sizes: Array | None) -> tuple[Array, Callable[[int], Any], str]:
        """Return a number for each edge, a way to its cell as it was given, and the type of those cells."""
        if listed := explode(column):
            if sizes is None or not np.array_equal(sizes, listed[1]):
                row = 0 if sizes is None else int(np.argmax(sizes != listed[1]))
                raise InputError(f"{self._place(row, None)}: expected one weight for each edge")
            column = listed[0]
            sizes = None
        values = values_of(column)
        precision = precision_of(column)
        try:
            weights = np.asarray(values)
            precision = precision or weights.dtype.name
            weights = weights / np.timedelta64(1, "s") if weights.dtype.kind == "m" else weights
            weights = weights.astype(float, casting="same_kind").reshape(len(values))
        except (TypeError, ValueError):
            weights = np.array([*map(_number, values)], float)
        if sizes is None:
            return weights, values.__getitem__, precision
        rows = np.repeat(np.arange(len(sizes)), sizes)
        return weights[rows], lambda edge: values[rows[edge]], precision


def _without_targets(
    cells: dict[int, Array], naming: Naming | None, coded_by: loops.NameTable, names: loops.NameTable
) -> Array:
    """Return the vertices of the rows whose list is empty. `cells` has their other columns."""
    some = next(iter(cells.values()))
    if not naming:
        return some
    nulls = {at: np.full(len(some), coded_by.code(NULL), np.uint32) for at in naming.columns}
    return replace(naming, missing="drop").applied(nulls | cells, some[:0], coded_by, names).lone


def _number(value: Any) -> float:
    """Return a weight as a float. A duration counts in seconds."""
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        return math.nan if isinstance(value, np.datetime64) else float(value)
    return math.nan
