"""Files with a name on each line and perhaps a number: seeds, and our own results in any of their forms.

A name may hold spaces, start with # or end in a number, so such a file can often be read in more than one way. Each
way is a *reading*, and the graph's own names decide between them.
"""

import csv
import io
import itertools
import json
import math
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from mrgraph.arrays import Array
from mrgraph.errors import InputError
from mrgraph.formats import sources
from mrgraph.formats.cells import from_cell
from mrgraph.formats.columns.vertex_tables import starts_with_id
from mrgraph.formats.decode import Decoder, whole_utf8, wide_encoding
from mrgraph.formats.lines.delimiters import as_text, delimiter_of_names
from mrgraph.formats.text import BLOCK_BYTES, errors_in_turn
from mrgraph.graph.names import Names
from mrgraph.kernels import loops
from mrgraph.kernels.syntax import BadLine, Syntax, checked_name, read_weight, split_cells
from mrgraph.storage.stores import Stores
from mrgraph.threads import parallel_map

Item = TypeVar("Item")

_MOST_THREADS = 4
_ROWS_AT_ONCE = 1 << 16
_OUR_CSV = (b"name,value\n", b"name,value\r")
_OUR_JSON = (b'{"name": "', b'[\n{"name": "')
_ZIP = b"PK\x03\x04"
_NAME_AND_VALUE = Syntax("\t", source=0, target=0, weight=1)  # It reads each line as a loop.


class Reading(NamedTuple):
    names: Names
    values: Array
    optional: Array  # These rows may be comments or a header, and count only if the graph has their name.

    @classmethod
    def of(cls, names: Names, values: Array | None = None) -> "Reading":
        return cls(names, np.ones(len(names)) if values is None else values, np.zeros(len(names), bool))

    @classmethod
    def joined(cls, pieces: list["Reading"]) -> "Reading":
        names, *columns = zip(*pieces, strict=True)
        return cls(Names.joined(names), *map(np.concatenate, columns))


def best_fit(found: list[tuple[Reading, Array]]) -> tuple[Reading, Array]:
    """Choose the reading whose ids have the most vertices, or else the most literal."""
    return max(reversed(found), key=lambda pair: np.count_nonzero(pair[1] >= 0))


def check_is_text(start: bytes) -> None:
    if b"\0" in start[:4096] and not wide_encoding(start):
        raise InputError("this is a binary file, and no list of names")


def read_whole(file: str, stores: Stores) -> bytes:
    """Return a file of text in UTF-8."""
    with sources.opened(file, stores, BLOCK_BYTES) as (blocks, _):
        first = next(blocks, b"")
        check_is_text(first)
        return whole_utf8(itertools.chain([first], blocks), None)


def readings_in_pieces(path: str, stores: Stores, threads: int) -> Iterator[list[Reading]]:
    """Yield the readings of each stretch of a file or a folder of parts, so that a large one is never held whole."""
    has_names = False
    for file in sources.expand([path], stores):
        with sources.errors_name(file), sources.opened(file, stores, BLOCK_BYTES) as (blocks, _):
            for readings in _of_blocks(blocks, sources.input_suffix(file), threads):
                has_names |= any(len(reading.names) for reading in readings)
                yield readings
    if not has_names:
        raise InputError(f"{path}: there are no names in it")


def by_way(pieces: Sequence[Sequence[Item]]) -> list[list[Item]]:
    """Return each way's items from all pieces. A piece that can be read in fewer ways has its last one repeated."""
    return [[piece[min(way, len(piece) - 1)] for piece in pieces] for way in range(max(map(len, pieces)))]


def readings_of(path: str, stores: Stores, threads: int) -> list[Reading]:
    """Read a file or a folder of parts. The first reading splits at spaces and trims, and the last is literal."""
    return [Reading.joined(pieces) for pieces in by_way(list(readings_in_pieces(path, stores, threads)))]


def _of_blocks(blocks: Iterator[bytes], suffix: str, threads: int) -> Iterator[list[Reading]]:
    from mrgraph.formats.tables.files import kind_of

    first = next(blocks, b"")
    blocks = itertools.chain([first], blocks)
    kind = kind_of(first)
    if kind or is_our_result(first):
        batches = _rows_of_table(kind, blocks) if kind else our_rows(blocks)
        for names, values in batches:
            yield [Reading.of(names, _numbers(values))]
    else:
        check_is_text(first)
        yield from _by_chunk(lambda chunk: _readings(chunk, suffix), blocks, min(threads, _MOST_THREADS))


def _by_chunk(read: Callable[[bytes], Item], blocks: Iterable[bytes], threads: int = 1) -> Iterator[Item]:
    def outcome(chunk: bytes | BadLine) -> tuple[Item | BadLine, int]:
        if isinstance(chunk, BadLine):
            return chunk, 0
        try:
            return read(chunk), int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n"))) or chunk.count(b"\r")
        except BadLine as error:
            return error, 0

    lines = 0
    for item, count in parallel_map(outcome, errors_in_turn(Decoder(None).chunks(blocks)), threads):
        if isinstance(item, BadLine):
            raise BadLine(item.cause, lines + item.index)
        yield item
        lines += count


def _readings(data: bytes, suffix: str) -> list[Reading]:
    if plain := _as_tab_separated(data):
        return [plain]
    lines = [(index, line) for index, line in enumerate(data.splitlines()) if line.strip()]
    first = next((line for _, line in lines if not _is_comment(line)), lines[-1][1] if lines else b"")
    if (delimiter := delimiter_of_names(first, suffix)) == "\t":
        return [_of_rows(_split(lines, Syntax("\t"))), _of_rows((index, line.split(b"\t")) for index, line in lines)]
    if delimiter:
        return [_of_rows(_split(lines, Syntax(delimiter, quotes=True)), has_titles=True)]
    if any(b"\t" in line.strip() for _, line in lines if not _is_comment(line)):  # So no line is one whole name.
        return [_of_rows(_split(lines, Syntax(weight=1)))]
    whole = [_of_rows((index, [form(line)]) for index, line in lines) for form in (bytes.strip, bytes)]
    try:
        return [_of_rows(_split(lines, Syntax(weight=1))), *whole]
    except BadLine:
        return whole


def is_our_result(head: bytes) -> bool:
    """Tell whether a file is a result in CSV or JSON, or a workbook."""
    return head.startswith((*_OUR_CSV, *_OUR_JSON, _ZIP))


def our_rows(blocks: Iterable[bytes]) -> Iterator[tuple[Names, list[object]]]:
    """Yield the two columns of such a result, some rows at a time."""
    start = b""
    blocks = iter(blocks)
    first = next(blocks, b"")
    if first.startswith(_ZIP):
        return _rows_of_workbook(b"".join([first, *blocks]))

    def read(chunk: bytes) -> tuple[Names, list[object]]:
        nonlocal start
        has_header = not start and chunk.startswith(_OUR_CSV)
        start = start or chunk[:100]
        rows: list[tuple[object, object]] = []
        for index, line in enumerate(chunk.decode().split("\n")):
            try:
                if start.startswith(_OUR_JSON):
                    if record := line.strip("[], \r"):
                        fields = json.loads(record)
                        rows.append((fields["name"], fields["value"]))
                elif line.strip() and (index or not has_header):
                    [[name, value]] = csv.reader([line])
                    rows.append((from_cell(name), value))
            except (ValueError, KeyError, TypeError, csv.Error):
                raise BadLine("expected a name and a value", index) from None
        return Names.of(checked_name(str(name).encode()) for name, _ in rows), [value for _, value in rows]

    return _by_chunk(read, itertools.chain([first], blocks))


def _rows_of_workbook(data: bytes) -> Iterator[tuple[Names, list[object]]]:
    from mrgraph.formats.documents.workbook import visible_sheets

    sheets = visible_sheets(io.BytesIO(data), text=lambda cell: "" if cell is None else str(cell))
    titles, *rows = next(iter(sheets.values()), [[]])
    if titles != ["name", "value"]:
        raise InputError(f"expected the columns name and value, and not {', '.join(titles)}")
    yield Names.of(checked_name(name.encode()) for name, _ in rows), [value for _, value in rows]


def _rows_of_table(kind: str, blocks: Iterable[bytes]) -> Iterator[tuple[Names, Any]]:
    from mrgraph.formats.tables.columns import as_texts, values_of
    from mrgraph.formats.tables.files import OpenTable

    with tempfile.TemporaryFile() as copy:
        copy.writelines(blocks)
        file = OpenTable(kind, copy)
        if file.titles != ["name", "value"]:
            raise InputError(f"expected the columns name and value, and not {', '.join(file.titles)}")
        for table in file.tables([0, 1], _ROWS_AT_ONCE):
            yield (
                Names.of(checked_name(name.encode()) for name in as_texts(table.column(0))),
                values_of(table.column(1)),
            )


def _numbers(values: Sequence[Any]) -> Array:
    try:
        return np.array([math.inf if value is None else value for value in values], float)
    except (TypeError, ValueError):
        raise InputError("its values are not all numbers") from None


def _as_tab_separated(data: bytes) -> Reading | None:
    """Read a large result of ours with no loop over its lines. Returns None if any line needs a second look."""
    text = np.frombuffer(data, np.uint8)
    if numbered := _of_integers(data, text):
        return numbered
    controls = text[text < ord(" ")]
    if controls.tobytes() != b"\t\n" * (len(controls) // 2) or not data.endswith(b"\n"):
        return None
    cells = Names.from_text(np.frombuffer(data.replace(b"\t", b"\n"), np.uint8))
    names = cells.take(np.arange(0, len(cells), 2))
    if any(map(names.any_starts_with, "# \n")) or np.any(names.text[names.offsets[1:] - 2] == ord(" ")):
        return None
    parsed = loops.parse(data, _NAME_AND_VALUE, loops.NameTable())
    values = parsed[2] if parsed else None
    return None if values is None else Reading.of(names, values)


def _of_integers(data: bytes, text: Array) -> Reading | None:
    """Read lines of a small integer, a tab and a number. Their codes are then their names."""
    if not (data[:1].isdigit() and data.endswith(b"\n")):
        return None
    if not (parsed := loops.parse(data, _NAME_AND_VALUE, loops.NameTable())):
        return None
    codes, _, values, _, lines, _ = parsed
    # Each line has a tab and its end, and so no space and no further cell.
    is_plain = len(codes) == lines and np.count_nonzero(text <= ord(" ")) == 2 * lines
    return Reading.of(Names.of_integers(codes), values) if is_plain and codes.max() < loops.TEXT_CODES else None


def _is_comment(line: bytes) -> bool:
    return line.lstrip(b" \t").startswith(b"#")


def _split(lines: list[tuple[int, bytes]], syntax: Syntax) -> Iterator[tuple[int, list[bytes]]]:
    for index, line in lines:
        try:
            if cells := split_cells(line, syntax):
                yield index, cells
        except BadLine as error:
            if not _is_comment(line):
                raise BadLine(error.cause, index) from None


def _of_rows(rows: Iterable[tuple[int, list[bytes]]], has_titles: bool = False) -> Reading:
    """Return the names and the weights in some rows. Every row has a weight, or none has."""
    names = list[bytes]()
    values = list[float]()
    optional = list[bool]()
    width = 0
    for index, cells in rows:
        cells = [cells[0], *filter(None, map(bytes.strip, cells[1:]))]
        is_comment = _is_comment(cells[0])
        may_be_header = not (width or is_comment) and starts_with_id(as_text(cells))
        if not (is_comment or may_be_header):
            width = width or min(len(cells), 2)
        try:
            if len(cells) > 2 or (len(cells) != width and not (is_comment or may_be_header)):
                expected = "a name and a weight" if width > 1 else "a name"
                raise BadLine(f"expected {expected}, and found {len(cells)} columns")
            name = checked_name(cells[0])
            value = read_weight(cells[1], Syntax()) if cells[1:] else 1.0
        except BadLine as error:
            if is_comment or may_be_header:
                continue
            raise BadLine(error.cause, index) from None
        if may_be_header and has_titles:
            has_titles = False
            continue
        names.append(name)
        values.append(value)
        optional.append(is_comment or (may_be_header and not any(optional)))
    return Reading(Names.of(names), np.array(values), np.array(optional, bool))
