"""Writes columns of results as tab-separated text, CSV, JSON, Parquet or a workbook, by the file's extension."""

import contextlib
import csv
import importlib.util
import io
import json
import os
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from mrgraph import progress
from mrgraph.arrays import Array
from mrgraph.errors import InputError, MrgraphError, ReaderGone, require
from mrgraph.formats.cells import to_cell
from mrgraph.formats.packages import ZSTD_BACKPORT
from mrgraph.formats.sources import ZSTD, suffix
from mrgraph.graph.names import IntegerNames, Names
from mrgraph.kernels import loops
from mrgraph.results.columns import Cells, Rows
from mrgraph.storage.addresses import base_name, is_remote, joined, parent_of, split_root
from mrgraph.storage.local import replacing
from mrgraph.storage.stores import Stores
from mrgraph.streams import descriptor_of, may_reach_a_screen
from mrgraph.threads import parallel_map, read_ahead

_COMPRESSORS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma", ".zst": ZSTD, ".zstd": ZSTD}
WRITTEN = (".tsv", ".txt", ".csv", ".json", ".jsonl", ".ndjson", ".parquet", ".xlsx")
# These name formats too. Any other extension is taken for a part of the name.
_NOT_WRITTEN = {
    "archives": ".7z .br .deflate .lz4 .lzma .lzo .rar .snappy .tar .tgz .z .zip",
    "office files": ".doc .docx .numbers .ods .xls .xlsb .xlsm",
    "tables": ".arrow .avro .db .dta .duckdb .feather .ipc .orc .parq .pq .sav .sql .sqlite",
    "objects": ".h5 .hdf5 .mat .msgpack .npy .npz .pickle .pkl .rdata .rds .toml .xml .yaml .yml",
    "pages and pictures": ".htm .html .jpeg .jpg .pdf .png .svg",
    "graphs": ".dot .gdf .gexf .gml .graphml .gv .mtx",
}
_FORMATS = {*WRITTEN, *" ".join(_NOT_WRITTEN.values()).split()}
_PACKAGES = {".parquet": "pyarrow", ".xlsx": "openpyxl"}
_NOT_A_FOLDER = "this is a folder; name a file"


def _compressor_of(path: str) -> str | None:
    return _COMPRESSORS.get(os.path.splitext(path)[1].lower())


def packages_for(path: str) -> list[str]:
    """Return the packages that it takes to write a file's format and compression, beside NumPy."""
    of_format = [_PACKAGES[suffix(path)]] if suffix(path) in _PACKAGES else []
    return [*of_format, ZSTD_BACKPORT] if _compressor_of(path) == ZSTD else of_format


def check_format(path: str | None, written: Sequence[str] = WRITTEN) -> None:
    """Refuse an extension that names a format other than those that are `written`, or whose library is missing."""
    extension = suffix((path or "").rstrip("/"))
    if extension in _FORMATS and extension not in written:
        raise InputError(f"{path}: the format {extension} is not written; name one of {', '.join(written)}")
    if extension in _PACKAGES and not importlib.util.find_spec(_PACKAGES[extension]):
        require(_PACKAGES[extension], "parquet" if extension == ".parquet" else "formats")


def is_stdout(path: str | None) -> bool:
    return path is None or path == "-" or descriptor_of(path) == 1


def check_writable(path: str | None, stores: Stores) -> None:
    """Fail before the work and not after it."""
    if is_stdout(path):
        if sys.stdout is None:
            raise InputError("standard output is closed; name a file with -o")
        return
    assert path is not None
    if is_remote(path):
        _check_names_a_file(path)
        check_folder_writable(parent_of(path), stores)
        try:
            is_folder = bool(stores[path].entries(path))
        except MrgraphError:  # One may be allowed to write, and not to list.
            is_folder = False
        if is_folder:
            raise InputError(f"{path}: {_NOT_A_FOLDER}")
        return
    folder = os.path.dirname(os.path.realpath(path))
    if os.path.isdir(path):
        raise InputError(f"{path}: {_NOT_A_FOLDER}")
    if not os.path.exists(path) and not (os.path.isdir(folder) and os.access(folder, os.W_OK)):
        raise InputError(f"{path}: its folder does not exist or cannot be written")


def _check_names_a_file(address: str) -> None:
    if address.endswith("/") or not split_root(address)[1]:
        raise InputError(f"{address}: {_NOT_A_FOLDER}")


def check_folder_writable(folder: str, stores: Stores) -> None:
    try:
        stores[folder].check_writable(joined(folder, ""))
    except MrgraphError as error:
        raise InputError(f"cannot write to {error}") from error


@contextlib.contextmanager
def writing(path: str | None, stores: Stores | None = None) -> Iterator[IO[bytes]]:
    """Yield standard output, or a file that replaces an earlier one only once it is whole."""
    try:
        if path is None or is_stdout(path):
            sys.stdout.flush()
            with progress.hidden(may_reach_a_screen(1)):
                yield sys.stdout.buffer
                sys.stdout.buffer.flush()
        elif (descriptor := descriptor_of(path)) is not None:
            with progress.hidden(may_reach_a_screen(descriptor)), open(descriptor, "wb", closefd=False) as file:
                yield file
        elif is_remote(path):
            _check_names_a_file(path)
            with tempfile.TemporaryDirectory() as scratch:
                local = Path(scratch, base_name(path))
                storage = (stores or Stores())[path]
                with writing(str(local)) as file:
                    yield file
                storage.put([local], parent_of(path))
        else:
            compressor = _compressor_of(path)
            opener: Callable[..., IO[bytes]] = importlib.import_module(compressor).open if compressor else open
            with replacing(path) as scratch_path, opener(scratch_path, "wb") as file:
                yield file
    except OSError as error:
        if isinstance(error, BrokenPipeError) and is_stdout(path):
            raise ReaderGone(*error.args) from error
        raise MrgraphError(f"{path or 'standard output'}: cannot write: {error.strerror or error}") from error


def _as_names(column: Cells, digits: int) -> Names:
    if isinstance(column, Names):
        return column
    return Names.of_numbers(column, digits) if column.dtype.kind == "f" else Names.of_integers(column)


def tab_separated(rows: Rows, digits: int = 0) -> Array:
    lines, *others = (_as_names(column, digits) for column in rows.values())
    for column in others:
        lines = Names(
            loops.zip_lines(lines.text, lines.offsets, column.text, column.offsets), lines.offsets + column.offsets
        )
    return lines.text


def _csv(rows: Rows, digits: int) -> bytes:
    cells = [
        map(to_cell, column.strings()) if isinstance(column, Names) else _as_names(column, digits).strings()
        for column in rows.values()
    ]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(zip(*cells, strict=True))
    return text.getvalue().encode()


def _json_lines(rows: Rows, digits: int) -> bytes:
    def encoded(column: Cells) -> Iterable[str]:
        if isinstance(column, Names):
            return (json.dumps(name, ensure_ascii=False) for name in column.strings())
        return ("null" if text[-1] in "fn" else text for text in _as_names(column, digits).strings())

    template = "{" + ", ".join(f'"{title}": %s' for title in rows) + "}\n"
    return "".join(template % row for row in zip(*map(encoded, rows.values()), strict=True)).encode()


def _write_json_array(file: IO[bytes], chunks: Iterable[bytes]) -> None:
    """Write JSON lines as one array, which still has a row on each line."""
    file.write(b"[")
    for index, lines in enumerate(filter(None, chunks)):
        file.write((b",\n" if index else b"\n") + lines[:-1].replace(b"\n", b",\n"))
    file.write(b"\n]\n")


def _arrow_strings(names: Names) -> Any:
    arrow = require("pyarrow", "parquet")
    buffers = (names.offsets - np.arange(len(names) + 1), names.text[names.text != ord("\n")])
    return arrow.LargeStringArray.from_buffers(len(names), *map(arrow.py_buffer, buffers)).cast(arrow.string())


def _arrow_numbers(values: Array) -> Any:
    """pyarrow's own conversion would import pandas."""
    arrow = require("pyarrow", "parquet")
    buffers = [None, arrow.py_buffer(np.ascontiguousarray(values))]
    return arrow.Array.from_buffers(arrow.type_for_alias(values.dtype.name), len(values), buffers)


def integer_type(chunks: Callable[[], Iterable[Rows]]) -> str | None:
    """Return the type that holds all the names as integers, and would give them again. The query is no name."""
    is_signed = is_beyond_signed = False
    for names in (
        cells for rows in chunks() for title, cells in rows.items() if isinstance(cells, Names) and title != "query"
    ):
        if not names.all_plain_integers():
            return None
        is_signed |= names.any_starts_with("-")
        if isinstance(names, IntegerNames):
            is_beyond_signed |= int(names.values.max(initial=0)) >= 1 << 63
        elif len(long := np.flatnonzero(np.diff(names.offsets) > 19)):
            table = loops.NameTable()
            table.codes(names.take(long).text)
            if (values := table.integers()) is None:
                return None
            is_beyond_signed |= values.dtype == np.uint64
    if not is_beyond_signed:
        return "int64"
    return None if is_signed else "uint64"


def arrow_table(rows: Rows, name_type: str | None = None) -> Any:
    """Return rows as an Arrow table. Names are text, unless they are given a type."""

    def column(title: str, cells: Cells) -> Any:
        if not isinstance(cells, Names):
            return _arrow_numbers(cells)
        if not name_type or title == "query":
            return _arrow_strings(cells)
        if isinstance(cells, IntegerNames):
            return _arrow_numbers(cells.values.astype(name_type))
        return _arrow_strings(cells).cast(name_type)

    columns = {title: column(title, cells) for title, cells in rows.items()}
    return require("pyarrow", "parquet").table(columns)


def write(
    file: IO[bytes], path: str | None, chunks: Iterable[Rows], digits: int, threads: int, name_type: str | None = None
) -> None:
    extension = suffix(path or "")
    if extension == ".parquet":
        with contextlib.ExitStack() as stack:
            writer = None
            for table in parallel_map(lambda rows: arrow_table(rows, name_type), read_ahead(iter(chunks)), threads):
                parquet = require("pyarrow.parquet", "parquet")
                # Names are nearly all distinct, so a dictionary would only cost time.
                writer = writer or stack.enter_context(parquet.ParquetWriter(file, table.schema, use_dictionary=False))
                writer.write_table(table)
    elif extension == ".csv":
        for index, rows in enumerate(chunks):
            file.write((b"" if index else ",".join(rows).encode() + b"\n") + _csv(rows, digits))
    elif extension == ".xlsx":
        from mrgraph.results import workbook

        workbook.write(file, chunks)
    elif extension == ".json":
        _write_json_array(file, (_json_lines(rows, digits) for rows in chunks))
    elif extension in (".jsonl", ".ndjson"):
        file.writelines(_json_lines(rows, digits) for rows in chunks)
    else:
        file.writelines(parallel_map(lambda rows: tab_separated(rows, digits).data, chunks, threads))
