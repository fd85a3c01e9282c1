"""What a line of text means: the parser's settings, and the plain Python parser that defines them.

The compiled parser accepts exactly the same lines, but only says that a chunk is bad. This one says where and why.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

MAX_NAME_BYTES = 1 << 16
MANY_CELLS = 1 << 30
MISSING_WEIGHT = "there is no weight"
OPEN_QUOTE = "a quote is not closed"
DROP_HINT = "; --missing drop leaves out the edges that lack an end"
SHEET_ERRORS = ("#N/A", "#NA", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!")
# Databases, pandas, R, JavaScript and spreadsheets write these in the place of a missing value.
MISSING_WORDS = (
    *("NULL", "null", "Null", "(null)", "<null>", "[NULL]", "<NULL>", "\\N", "None", "undefined"),
    *("NA", "N/A", "n/a", "<NA>", "NaN", "nan", "NAN", "-nan", "NaT"),
    *SHEET_ERRORS,
)
NULL = b"\\N"  # This name stands for an end that is missing.
LINE_BREAK = b"\v"  # This stands for a line break inside a quoted cell.

_NUMBER = re.compile(rb"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_CONTROL = re.compile(rb"[\x00-\x1f]")
_QUOTED = re.compile(rb'"((?:[^"]|"")*+)"')
_GROUPED = re.compile(r"-?[1-9][0-9]{0,2}([, \xa0\u202f'][0-9]{3})+(\.[0-9]*)?")
_PADDING_OF_AN_INDEX = re.compile(rb"^[+0]+(?=.)")
_WORD = re.compile(rb"[^ \t]*")
# In a template, these stand for a cell. Any other character stands for itself.
KEPT = "\x1c"
FIRST = "\x1d"  # This cell is kept, and moved to the front.
SKIPPED = "\x1e"
REST = "\x1f"  # This stands for whatever is left of the line.
MARKS = KEPT + FIRST + SKIPPED + REST


@dataclass(frozen=True)
class Syntax:
    delimiter: str = ""  # Empty stands for any run of spaces and tabs.
    quotes: bool = False
    comments: str = "#"  # Each of these characters makes a comment of a line that starts with it.
    adjacency: bool = False  # A line has a vertex, and from the column `target` on its targets.
    source: int = 0
    target: int = 1
    weight: int = -1  # It is -1 if there is none.
    min_cells: int = 2
    max_cells: int = MANY_CELLS
    decimal: str = "."
    grouped: bool = False  # It says whether weights may have separators between their thousands.
    paired: bool = False  # It says whether each target of an adjacency list has a weight after it.
    signed: bool = False  # Weights may be negative.
    lenient: bool = False  # An absent or empty end is NULL, and a weight that cannot be read is NaN.
    indices: bool = False  # Names are numbers, so +1 and 001 are 1, and a weight may have Fortran's exponent.


class BadLine(ValueError):
    def __init__(self, cause: str, index: int = 0, line: bytes = b"") -> None:
        super().__init__(cause)
        self.cause = cause
        self.index = index
        self.line = line


def split_cells(line: bytes, syntax: Syntax) -> list[bytes]:
    """Return the cells of a line, unquoted and without padding. Empty cells at the end are dropped."""
    delimiter = syntax.delimiter.encode()
    padding = b" \t".replace(delimiter, b"")
    cells: list[bytes] = []
    at = 0
    while True:
        while at < len(line) and line[at] in padding:
            at += 1
        if at >= len(line):
            break
        if syntax.quotes and line[at] == ord('"'):
            cell, at = _quoted_cell(line, at, delimiter, padding)
        elif delimiter:
            end = line.find(delimiter, at) % (len(line) + 1)
            cell = line[at:end].rstrip(padding)
            at = end
        elif _starts_remark(line[at], len(cells), syntax):
            break
        else:
            cell = _WORD.match(line, at)[0]  # type: ignore[index]
            at += len(cell)
        cells.append(cell)
        at += 1
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _starts_remark(byte: int, column: int, syntax: Syntax) -> bool:
    past_the_edge = not syntax.adjacency and column > max(syntax.source, syntax.target, syntax.weight)
    return past_the_edge and byte == ord("#") and "#" in syntax.comments


def _quoted_cell(line: bytes, at: int, delimiter: bytes, padding: bytes) -> tuple[bytes, int]:
    quoted = _QUOTED.match(line, at)
    if not quoted:
        raise _bad_quote(OPEN_QUOTE, line)
    at = quoted.end()
    while delimiter and at < len(line) and line[at] in padding:
        at += 1
    if at < len(line) and line[at] not in (delimiter or padding):
        raise _bad_quote("text follows a closing quote", line)
    return quoted[1].replace(b'""', b'"'), at


def _bad_quote(cause: str, line: bytes) -> BadLine:
    if b'\\"' in line:
        cause += """; CSV doubles a quote, and has no backslash before it (in Spark, write with escape='"')"""
    return BadLine(cause)


def is_comment(line: bytes, syntax: Syntax) -> bool:
    start = line.lstrip(b" \t")[:1]
    return bool(start) and start in syntax.comments.encode()


def shown(cell: bytes) -> str:
    text = cell[:200].decode(errors="replace")
    return repr(text if len(text) <= 60 else text[:57] + "...")


def checked_name(cell: bytes) -> bytes:
    if not cell:
        raise BadLine(f"a name is empty{DROP_HINT}")
    if len(cell) > MAX_NAME_BYTES:
        raise BadLine(f"the name {shown(cell)} is longer than the limit of {MAX_NAME_BYTES:,} bytes")
    if _CONTROL.search(cell):
        raise BadLine(f"the name {shown(cell)} holds a tab, a line break or another control character")
    return cell


def is_number(cell: bytes) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def with_point(cell: bytes, decimal: str) -> bytes:
    return cell.translate(bytes.maketrans(b".,", b",.")) if decimal == "," else cell


def is_grouped(cell: bytes, decimal: str) -> bool:
    return bool(_GROUPED.fullmatch(with_point(cell, decimal).decode(errors="replace")))


def read_weight(cell: bytes, syntax: Syntax) -> float:
    text = with_point(cell, syntax.decimal)
    if syntax.indices:
        text = text.lower().replace(b"d", b"e")
    if syntax.grouped and is_grouped(cell, syntax.decimal):
        text = re.sub(rb"[^0-9.-]", b"", text)
    if not is_number(text):
        other = "." if syntax.decimal == "," else ","
        hint = f" (--decimal {other} reads it as one)" if is_number(text.replace(b",", b".")) else ""
        if is_grouped(cell, syntax.decimal):
            hint = "; its mark may set off decimals or thousands, so name the decimal mark with --decimal"
        elif syntax.grouped:  # The other mark would change what the file's other weights mean.
            hint = ""
        raise BadLine(f"the weight {shown(cell)} is not a number{hint}")
    weight = float(text)
    if weight < 0 and not syntax.signed:
        raise BadLine(f"the weight {shown(cell)} is negative")
    if math.isinf(weight):
        raise BadLine(f"the weight {shown(cell)} is too large")
    return weight + 0.0


def _name(cell: bytes, syntax: Syntax) -> bytes:
    return checked_name(_PADDING_OF_AN_INDEX.sub(b"", cell) if syntax.indices else cell)


def _lenient_edge(cells: list[bytes], syntax: Syntax) -> tuple[bytes, bytes, float]:
    source, target, weight = (b"".join(cells[at : at + 1]) for at in (syntax.source, syntax.target, syntax.weight))
    try:
        value = read_weight(weight, syntax) if syntax.weight >= 0 else 1.0
    except BadLine:
        value = math.nan
    return _name(source or NULL, syntax), _name(target or NULL, syntax), value


def _listed_edges(cells: list[bytes], syntax: Syntax) -> list[tuple[bytes, bytes | None, float]]:
    head = checked_name(cells[0])
    listed = [cell for cell in cells[syntax.target :] if cell]
    if syntax.paired and len(listed) % 2:
        raise BadLine("expected a weight after each target")
    targets = [_name(cell, syntax) for cell in listed[:: 1 + syntax.paired]]
    weights = [read_weight(cell, syntax) for cell in listed[1::2]] if syntax.weight >= 0 else [1.0] * len(targets)
    return [(head, target, weight) for target, weight in zip(targets, weights, strict=True)] or [(head, None, 1.0)]


def _edges(cells: list[bytes], syntax: Syntax) -> list[tuple[bytes, bytes | None, float]]:
    if syntax.adjacency:
        return _listed_edges(cells, syntax)
    count = len(cells)
    if syntax.lenient and count <= syntax.max_cells:
        return [_lenient_edge(cells, syntax)]
    if count <= max(syntax.source, syntax.target):
        columns = "columns" if count > 1 else "column"
        raise BadLine(f"expected a source and a target, found {count} {columns}")
    if count <= syntax.weight:
        raise BadLine(f"{MISSING_WEIGHT} in column {syntax.weight + 1}")
    if not syntax.min_cells <= count <= syntax.max_cells:
        raise BadLine(f"{count} columns where earlier lines have {syntax.max_cells}")
    weight = read_weight(cells[syntax.weight], syntax) if syntax.weight >= 0 else 1.0
    return [(_name(cells[syntax.source], syntax), _name(cells[syntax.target], syntax), weight)]


def parse_lines(lines: list[bytes], syntax: Syntax) -> Iterator[tuple[bytes, bytes | None, float]]:
    """Yield (source, target, weight) for each edge. The target is None for a vertex alone on its adjacency line."""
    for index, line in enumerate(lines):
        try:
            if not is_comment(line, syntax) and (cells := split_cells(line, syntax)):
                yield from _edges(cells, syntax)
        except BadLine as error:
            raise BadLine(error.cause, index, line) from None


@dataclass(frozen=True)
class Shape:
    """The usual form of a format's lines, which lets a kernel take them apart without knowing the format.

    A line is `before`, then one `item` or more with `between` between them, and then `after`. All are templates.

    A cell is not empty, has no control character or double quote, and neither starts nor ends with a space.
    """

    before: str
    item: str = ""  # It is empty if lines have no list.
    between: str = ""
    after: str = ""
    stops: str = ""  # These are the characters that end a cell.
    quotes: bool = False  # It says whether a cell may also be in double quotes, with no backslash.
    numbers: bool = False  # It says whether a cell without quotes must be a number of JSON's.
