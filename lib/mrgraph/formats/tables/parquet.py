"""Edges from Parquet: a whole file, or some of its row groups."""

import contextlib
import functools
import io
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import IO, Any

from mrgraph.errors import InputError, require
from mrgraph.formats.columns.choice import Choice
from mrgraph.formats.columns.vertex_tables import vertex_column
from mrgraph.formats.head import Place
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.tables.reader import SAMPLE_ROWS, TableReader, choice_for
from mrgraph.formats.tables.table import Table
from mrgraph.threads import read_ahead

BATCH_ROWS = 1 << 20


def is_parquet(start: bytes) -> bool:
    return start.startswith(b"PAR1\x15")


class RangedFile(io.RawIOBase):
    """A file of which only what is asked for is fetched, through read(start, length)."""

    def __init__(self, read: Callable[[int, int], bytes], size: int) -> None:
        self._read, self._size, self._position = read, size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._size}[whence]
        return self._position

    def read(self, size: int = -1) -> bytes:
        left = self._size - self._position
        length = left if size < 0 else min(size, left)
        data = self._read(self._position, length) if length > 0 else b""
        self._position += len(data)
        return data


@contextlib.contextmanager
def opened(file: IO[bytes] | RangedFile | str) -> Iterator[Any]:
    arrow = require("pyarrow", "parquet")
    try:
        yield require("pyarrow.parquet", "parquet").ParquetFile(file, pre_buffer=False)
    except (arrow.ArrowException, OSError) as error:
        raise InputError(f"not a readable Parquet file: {str(error).splitlines()[0]}") from error


def batches(parquet: Any, choice: Choice, row_groups: list[int] | None = None, threads: bool = True) -> Iterator[Table]:
    """With only the columns that are used."""
    titles = parquet.schema_arrow.names
    for batch in parquet.iter_batches(
        BATCH_ROWS, row_groups, [titles[own] for own in choice.used], use_threads=threads
    ):
        yield Table("Parquet", titles, len(titles), functools.partial(_column, batch, titles))


def _column(batch: Any, titles: list[str], index: int) -> Any:
    return batch.column(titles[index])


def _first_rows(parquet: Any) -> Table:
    """They are read only if they are looked at."""
    titles = parquet.schema_arrow.names

    @functools.cache
    def column(index: int) -> Any:
        batch = next(parquet.iter_batches(SAMPLE_ROWS, columns=[titles[index]]), None)
        return batch.column(0) if batch else ()

    return Table("Parquet", titles, len(titles), column)


def chosen(parquet: Any, place: Place, options: ReadOptions, may_lack_weights: bool = False) -> tuple[Choice, bool]:
    """Its columns, and whether it only lists vertices."""
    table = _first_rows(parquet)
    listed = vertex_column(table.titles or [], place.is_named_as_vertices, options) if place.has_siblings else None
    if listed is not None:
        return Choice(
            listed, listed, notes=[f"vertices from {place.address.rpartition('/part-')[0] or place.address}"]
        ), True
    choice = choice_for(table, options, may_lack_weights, place.address)
    return replace(choice, notes=["Parquet", *choice.notes]), False


class ParquetReader(TableReader):
    def read_file(self, file: IO[bytes] | str, place: Place, on_batch: Callable[[float], None]) -> None:
        """`on_batch` is told the share of the rows that has been read."""
        with opened(file) as parquet:
            choice, lists_vertices = chosen(parquet, place, self.options, self._may_lack_weights)
            self.notes = choice.notes
            rows, all_rows = 0, max(parquet.metadata.num_rows, 1)
            for table in read_ahead(batches(parquet, choice)):
                rows += len(table.column(choice.used[0]))
                on_batch(rows / all_rows)
                if lists_vertices:
                    self.declare(table.column(choice.source))
                else:
                    self.add(table, choice)

    def _tells_apart(self, kind: type) -> bool:
        return True  # a file's names are text
