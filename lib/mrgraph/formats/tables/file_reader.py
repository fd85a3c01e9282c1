"""Reads edges or vertices from a table in a binary file."""

from collections.abc import Iterator
from dataclasses import replace

from mrgraph.formats.columns.choice import Choice
from mrgraph.formats.columns.table_columns import SAMPLE_ROWS, Columns, Parts
from mrgraph.formats.columns.vertex_tables import id_columns, vertex_column
from mrgraph.formats.head import Place
from mrgraph.formats.naming import Naming
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.tables.columns import as_texts, is_text, values_of
from mrgraph.formats.tables.files import OpenTable
from mrgraph.formats.tables.reader import TableReader, choice_among
from mrgraph.threads import read_ahead

BATCH_ROWS = 1 << 20
_FEWEST_ROWS = 1 << 14
_BYTES_FOR_A_ROW = 8000  # With so much memory for each of its rows, a batch is a small share of the whole.


def columns_of(file: OpenTable, address: str) -> Columns:
    def first_rows() -> list[tuple[str, ...]]:
        rows = list[tuple[str, ...]]()
        every = range(len(file.titles))
        for table in file.tables(every, SAMPLE_ROWS):
            rows += zip(*(as_texts(table.column(column)) for column in every), strict=True)
            if len(rows) >= SAMPLE_ROWS:
                break
        return rows[:SAMPLE_ROWS]

    return Columns(file.titles, len(file.titles), first_rows, address)


def chosen(file: OpenTable, place: Place, options: ReadOptions, may_lack_weights: bool = False) -> Choice:
    """Return its columns. Among files of edges, it may be one that only lists vertices."""
    if place.has_siblings:
        listed = vertex_column(file.titles, place.is_named_as_vertices, options)
        if listed is not None:
            return _of_vertices([listed], file, place, options)
    choice = choice_among(columns_of(file, place.address), options, may_lack_weights, place.parts)
    return _with_hex(replace(choice, notes=[file.kind, *choice.notes]), file, place.parts)


def chosen_for_vertices(file: OpenTable, place: Place, options: ReadOptions) -> Choice:
    columns = id_columns(columns_of(file, place.address), place.parts.known)
    return _of_vertices(columns, file, place, options)


def _of_vertices(columns: list[int], file: OpenTable, place: Place, options: ReadOptions) -> Choice:
    notes = [f"vertices from {place.address.rpartition('/part-')[0] or place.address}"]
    choice = Choice(
        columns[0], columns[0], naming=Naming.of_vertices(columns, options), notes=notes, lists_vertices=True
    )
    return _with_hex(choice, file, place.parts)


def _with_hex(choice: Choice, file: OpenTable, parts: Parts) -> Choice:
    """Old writers store text as bytes, so the first rows of the first part say which they are."""
    binary = [column for column in choice.name_columns if file.titles[column] in file.binary_titles]
    if binary and parts.has_hashes is None and (table := next(file.tables(binary, SAMPLE_ROWS), None)):
        values = (value for column in binary for value in values_of(table.column(column)) if value)
        parts.has_hashes = not all(map(is_text, values))
    return replace(choice, in_hex=binary) if parts.has_hashes else choice


def rows_within(memory: int | None) -> int:
    """Return how many rows to read at once under this limit."""
    return min(max(memory // _BYTES_FOR_A_ROW, _FEWEST_ROWS), BATCH_ROWS) if memory else BATCH_ROWS


def read_all(file: OpenTable, choice: Choice, reader: TableReader, rows: int) -> Iterator[float]:
    """Read that many rows at a time. After each batch, yield the share that has been read, if that is known."""
    for table in read_ahead(file.tables(choice.used, rows)):
        reader.add(table, choice)
        yield reader.rows / file.rows if file.rows else 0
    yield 1
