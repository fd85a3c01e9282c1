"""What splits the lines of a table, and whether its cells may be quoted."""

import re
from dataclasses import replace

from mrgraph.errors import InputError
from mrgraph.formats.columns.titles import names_both_ends
from mrgraph.formats.head import Head
from mrgraph.formats.line_breaks import fold_line_breaks
from mrgraph.formats.options import DELIMITERS
from mrgraph.kernels import loops
from mrgraph.kernels.syntax import LINE_BREAK, BadLine, Syntax, is_number, shown, split_cells

MAX_TITLE_LINES = 6
HIVE = "\x01"
_WELL_QUOTED = re.compile(rb'"([^"]|"")*"')
_QUOTED_CELL = re.compile(rb'(?<![^\s,;|])"(?:[^"]|"")*+"(?![^\s,;|])')
_ARROWS = ("->", "=>", "-->", " -- ")
_LONG = ("::", "||", "|||")

Row = list[bytes]


def cells_of(line: bytes, syntax: Syntax) -> Row:
    try:
        return split_cells(line, syntax)
    except BadLine:  # The parser will report it, with its line.
        return split_cells(line, replace(syntax, quotes=False))


def padded(row: Row, line: bytes, delimiter: str) -> Row:
    """Return a line's cells with the empty ones at its end."""
    text = line.rstrip(b" ")
    mark = delimiter.encode()
    return row + [b""] * (len(text) - len(text.rstrip(mark)) if len(mark) == 1 else 0)


def as_text(row: Row) -> list[str]:
    return [cell.decode(errors="replace") for cell in row]


def is_one_byte(delimiter: str) -> bool:
    """Tell whether the parser can take a delimiter as it is."""
    return len(delimiter.encode()) <= 1


def spelled(delimiter: str) -> str:
    return next((name for name, known in DELIMITERS.items() if known == delimiter), repr(delimiter))


def with_whole_records(head: Head) -> Head:
    """Return the head with each record on one line, if it is a table whose quoted cells have line breaks."""
    options = head.options
    if options.quotes is False or loops.first_open_line(head.text, 0) < 0:
        return head
    above = b"".join(head.text.splitlines(keepends=True)[: head.skip])
    candidates = ",;\t|" if options.delimiter_text is None else [options.delimiter_text]
    for delimiter in filter(is_one_byte, candidates):
        syntax = Syntax(delimiter, True, head.comments)
        text, _ = fold_line_breaks(head.text[len(above) :], syntax)
        told = replace(options, delimiter=delimiter or "space", quotes=True)
        whole = replace(head, text=above + text, options=told, has_line_breaks=True)
        if text.count(LINE_BREAK) > head.text.count(LINE_BREAK) and _is_table(whole.sample, syntax):
            # Between tabs a quote may be plain text, so it takes lines that are no table as they stand.
            if delimiter != "\t" or options.quotes or len({line.count(b"\t") for line in head.sample}) > 1:
                return whole
    return head


def _is_table(lines: list[bytes], syntax: Syntax) -> bool:
    try:
        return 2 * sum(len(split_cells(line, syntax)) > 1 for line in lines) > len(lines)
    except BadLine:
        return False


def declared_by_excel(head: Head) -> str | None:
    first = head.lines[head.skip].strip(b" ") if head.lines[head.skip : head.skip + 1] else b""
    declared = re.fullmatch(rb'"?sep=([,;\t|])"?', first)
    return declared[1].decode() if declared else None


def delimiter_of(head: Head) -> str:
    if head.options.delimiter_text is not None:
        return head.options.delimiter_text
    lines = head.sample
    body = lines[min(MAX_TITLE_LINES, len(lines) // 2) :][:100]
    body = [_QUOTED_CELL.sub(b'"x"', line) for line in body]
    return _rare_delimiter(body, head) or _usual_delimiter(lines, body, head)


def _rare_delimiter(body: list[bytes], head: Head) -> str | None:
    if 2 * sum(HIVE.encode() in line for line in body) > len(body):
        return HIVE
    for delimiter in (*_LONG, *(() if head.options.numbers_columns else _ARROWS)):
        rows = [[cell.strip() for cell in line.split(delimiter.encode())] for line in body]
        ends = [cell for row in rows for cell in row[:2]]
        if (
            any(len(row) < 2 for row in rows)
            or not all(ends)
            or any(cell.strip(delimiter.encode()) != cell for cell in ends)
        ):
            continue
        is_split_otherwise = any(all(mark in b"".join(row[:2]) for row in rows) for mark in (b"\t", b",", b";"))
        has_spaces = all(b" " in b"".join(row[:2]) for row in rows)
        if not is_split_otherwise and not (has_spaces and (delimiter in _LONG or not any(b" " in r[0] for r in rows))):
            return delimiter
    return None


def _usual_delimiter(lines: list[bytes], body: list[bytes], head: Head) -> str:
    options = head.options
    is_csv = head.suffix == ".csv" or options.format == "csv"
    rows = {d: [cells_of(line, Syntax(d, quotes=True)) for line in body] for d in ("\t", ";", ",", "|", "")}
    if options.drops_missing:
        for delimiter in "\t;,|":
            rows[delimiter] = [padded(row, line, delimiter) for row, line in zip(rows[delimiter], body, strict=True)]

    def splits(delimiter: str) -> float:
        return sum(len(row) > 1 for row in rows[delimiter]) / len(body)

    def is_even(delimiter: str) -> bool:
        return splits(delimiter) == 1 and len({len(row) for row in rows[delimiter]}) == 1

    if splits("\t") == 1 and not all(row[0].endswith((b",", b";")) for row in rows["\t"]):
        numbers = all(is_number(cell) for row in rows[""] for cell in row)
        aligned = all([cell for cell in row if cell] == words for row, words in zip(rows["\t"], rows[""], strict=True))
        is_ragged = len({len(row) for row in rows["\t"]}) > 1 or any(not all(row) for row in rows["\t"])
        if is_ragged and aligned and is_even(""):
            return "" if len({tuple(map(bool, row)) for row in rows["\t"]}) > 1 or not all(rows["\t"][0][:2]) else "\t"
        return "" if numbers and not aligned else "\t"
    best = max((";", ",", "|"), key=lambda delimiter: (splits(delimiter), is_even(delimiter)))
    if is_csv and splits(best):
        return best
    if splits(best) < 1 and (splits("") == 1 and (is_even("") or options.format == "adjacency")):
        return ""
    if splits(best) < 0.5:
        if splits("\t") >= 0.5:
            return "\t"
        if splits("") == 0:  # The lines that were looked at are all bad or lone vertices, so ask the others.
            return next((d for d in "\t;," if any(d.encode() in line for line in lines)), "," if is_csv else "")
        return ""
    spaced = any(b" " in cell for row in rows[best] for cell in row)
    if not spaced or not is_even("") or _has_header(lines, best) or any(b'"' in line for line in body):
        return best
    if not is_even(best) or not any(best.encode() in cell for row in rows[""] for cell in row[:2]):
        return ""
    raise InputError(f"{shown(body[0])} splits at spaces and at {best!r} alike; say which with --delimiter")


def _has_header(lines: list[bytes], delimiter: str) -> bool:
    rows = (cells_of(line, Syntax(delimiter, quotes=True)) for line in lines[: MAX_TITLE_LINES + 1])
    return any(names_both_ends(as_text(row)) for row in rows)


def has_quotes(head: Head, delimiter: str) -> bool:
    """CSV always has. Elsewhere a quote may be part of a name, unless every one of them encloses a cell."""
    lines = head.sample
    if head.options.quotes is not None:
        return head.options.quotes
    if delimiter not in ("", "\t"):
        return delimiter != HIVE
    if delimiter:
        opened = [
            cell for line in lines if b'"' in line for cell in split_cells(line, Syntax("\t")) if cell[:1] == b'"'
        ]
        if not (opened and all(_WELL_QUOTED.fullmatch(cell) for cell in opened)):
            return False
        _check_quoted_alike(lines)
        return True
    marked = [line for line in lines if re.search(rb'(^|\s)"', line)]
    return bool(marked) and all(re.fullmatch(rb'(\s*+("([^"]|"")*+"|[^\s"]\S*+)(?!\S))*+\s*', line) for line in marked)


def _check_quoted_alike(lines: list[bytes]) -> None:
    """Ask about a name that stands both in quotes and without.

    A program that quotes a name does so each time. Many tab-separated files have no quoting, and such titles.
    """
    ends = {pair for line in lines for pair in enumerate(split_cells(line, Syntax("\t"))[:2])}
    if both := min((cell for column, cell in ends if (column, b'"%b"' % cell) in ends), default=None):
        raise InputError(
            f"{shown(both)} stands both in quotes and without; say --no-quotes if those are two names, or else --quotes"
        )


def delimiter_of_names(first: bytes, suffix: str, marks: str = ",;") -> str | None:
    """Return what splits a list of names, if its first line or its suffix shows that. A lone name may hold anything."""
    if b"\t" in first.strip():
        return "\t"
    return next((mark for mark in marks if mark.encode() in first), ",") if suffix == ".csv" else None
