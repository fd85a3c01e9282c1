"""Tables in binary files: Parquet, ORC, Avro and Feather. A library reads each, a batch of rows at a time."""

import itertools
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import IO, Any, ClassVar

import numpy as np

from mrgraph.errors import InputError, damage_as_bad_input, require
from mrgraph.formats.head import Head
from mrgraph.formats.tables.table import Table
from mrgraph.graph.budget import ARROW_BYTES

Batch = Mapping[str, Any]  # It has a column for each title that was asked for.

_AVRO_BYTES = re.compile(r"(?!.*(logicalType|array|record|map)')(bytes|.*'(bytes|fixed)'.*)")
_HIVE_ACID = ["operation", "originalTransaction", "bucket", "rowId", "currentTransaction", "row"]


class TableFile(ABC):
    """A subclass is made from an open file."""

    magic: ClassVar[bytes]
    package: ClassVar[str] = "pyarrow"
    library_bytes: ClassVar[int] = ARROW_BYTES  # The reader takes so much memory whatever it reads.

    titles: list[str]
    binary_titles: list[str]
    rows = 0  # It stays 0 if the file does not say.

    @abstractmethod
    def __init__(self, file: IO[bytes]) -> None: ...

    @classmethod
    def matches(cls, head: Head) -> bool:
        return bool(re.match(cls.magic, head.raw))

    @property
    def group_rows(self) -> list[int]:
        """Return the sizes of the groups of rows that tasks can read apart."""
        return [self.rows]

    @abstractmethod
    def batches(self, titles: list[str], most_rows: int, groups: list[int] | None = None) -> Iterator[Batch]: ...


class Parquet(TableFile):
    magic = b"PAR1\x15"

    def __init__(self, file: IO[bytes]) -> None:
        # With a buffer, pyarrow holds a page of each column and not a whole row group.
        self._file = require("pyarrow.parquet", "parquet").ParquetFile(file, pre_buffer=False, buffer_size=1 << 20)
        self.titles = self._file.schema_arrow.names
        self.rows = self._file.metadata.num_rows
        self.binary_titles = _binary_titles(self._file.schema_arrow)

    @property
    def group_rows(self) -> list[int]:
        return [self._file.metadata.row_group(group).num_rows for group in range(self._file.num_row_groups)]

    def batches(self, titles: list[str], most_rows: int, groups: list[int] | None = None) -> Iterator[Batch]:
        # Only a task is given groups, and it has one core.
        return self._file.iter_batches(most_rows, groups, titles, use_threads=groups is None)


class Orc(TableFile):
    magic = rb"(?s)ORC.{0,4096}?\0"
    library_bytes = 2 * ARROW_BYTES

    def __init__(self, file: IO[bytes]) -> None:
        self._file = require("pyarrow.orc", "formats").ORCFile(file)
        self._stream = file
        self.titles = self._file.schema.names
        self.rows = self._file.nrows
        self.binary_titles = _binary_titles(self._file.schema)
        if self.titles == _HIVE_ACID:
            raise InputError("this is of a transactional Hive table, which is not read; pass it as a Spark DataFrame")

    def batches(self, titles: list[str], most_rows: int, groups: list[int] | None = None) -> Iterator[Batch]:
        # Only this reader of pyarrow's takes less than a whole stripe at a time.
        fragment = require("pyarrow.dataset", "formats").OrcFileFormat().make_fragment(self._stream)
        return fragment.to_batches(columns=titles, batch_size=most_rows, batch_readahead=1, use_threads=False)


class Feather(TableFile):
    """Reads Arrow's own file and stream, and the first version of Feather."""

    magic = rb"(?s)ARROW1\0\0|FEA1\0|\xff{4}..\0\0"

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        schema, _ = self._opened()
        self.titles = schema.names
        self.binary_titles = _binary_titles(schema)

    def _opened(self) -> tuple[Any, Iterator[Any]]:
        """Return the schema and the batches."""
        self._file.seek(0)
        start = self._file.read(4)
        arrow = require("pyarrow", "formats")
        self._file.seek(0)
        if start == b"FEA1":
            table = require("pyarrow.feather", "formats").read_table(self._file)
            return table.schema, iter(table.to_batches())
        if start == b"ARRO":
            whole = arrow.ipc.open_file(self._file)
            return whole.schema, map(whole.get_batch, range(whole.num_record_batches))
        stream = arrow.ipc.open_stream(self._file)
        return stream.schema, iter(stream)

    def batches(self, titles: list[str], most_rows: int, groups: list[int] | None = None) -> Iterator[Batch]:
        for batch in self._opened()[1]:
            batch = batch.select(titles)
            batch.validate(full=True)  # Arrow trusts the offsets in its own files.
            yield from _sliced(batch, most_rows)


def _binary_titles(schema: Any) -> list[str]:
    return [field.name for field in schema if re.match(r"(dictionary<values=)?\w*binary", str(field.type))]


def _sliced(batch: Any, most_rows: int) -> Iterator[Batch]:
    return (batch.slice(start, most_rows) for start in range(0, batch.num_rows, most_rows))


class Avro(TableFile):
    magic = b"Obj\x01"
    package = "fastavro"
    library_bytes = 0
    _MOST_ROWS = 1 << 14  # Each is a Python dict.

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._types = {field["name"]: field["type"] for field in self._records().writer_schema["fields"]}
        self.titles = list(self._types)
        self.binary_titles = [title for title, kind in self._types.items() if _AVRO_BYTES.fullmatch(str(kind))]

    def _records(self) -> Any:
        self._file.seek(0)
        return require("fastavro", "formats").reader(self._file)

    def batches(self, titles: list[str], most_rows: int, groups: list[int] | None = None) -> Iterator[Batch]:
        records = self._records()
        while some := list(itertools.islice(records, min(most_rows, self._MOST_ROWS))):
            yield {title: self._column([record[title] for record in some], self._types[title]) for title in titles}

    @staticmethod
    def _column(values: list[Any], kind: Any) -> Any:
        return np.array(values, np.float32) if kind in ("float", ["null", "float"], ["float", "null"]) else values


KINDS: dict[str, type[TableFile]] = {"Parquet": Parquet, "ORC": Orc, "Avro": Avro, "Feather": Feather}


def kind_of(start: bytes) -> str | None:
    return next((kind for kind, file in KINDS.items() if re.match(file.magic, start)), None)


class OpenTable:
    """A file of any of those kinds, whose damage is reported as bad input."""

    def __init__(self, kind: str, file: IO[bytes], widened: Mapping[str, str] | None = None) -> None:
        """Columns that are `widened` are converted to the types that it names, which are Delta's."""
        self._widened = widened or {}
        with damage_as_bad_input(f"not a readable {kind} file"):
            self.kind = kind
            self._file = KINDS[kind](file)
            self.titles = self._file.titles
            self.rows = self._file.rows
            self.group_rows = self._file.group_rows
            self.binary_titles = self._file.binary_titles

    def tables(self, columns: Sequence[int], most_rows: int, groups: list[int] | None = None) -> Iterator[Table]:
        """Yield its rows as tables in which only those columns can be used."""
        with damage_as_bad_input(f"not a readable {self.kind} file"):
            for batch in self._file.batches([self.titles[column] for column in columns], most_rows, groups):
                by_place = {column: self._column(batch, self.titles[column]) for column in columns}
                yield Table(self.kind, self.titles, len(self.titles), by_place.__getitem__)

    def _column(self, batch: Batch, title: str) -> Any:
        if title not in self._widened:
            return batch[title]
        arrow = require("pyarrow", "parquet")
        wider = self._widened[title]
        if wider.startswith("decimal"):
            return batch[title].cast(arrow.decimal128(*map(int, re.findall(r"\d+", wider))))
        return batch[title].cast({"double": arrow.float64(), "timestamp_ntz": arrow.timestamp("us")}[wider])
