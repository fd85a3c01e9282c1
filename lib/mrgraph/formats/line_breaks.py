"""Puts a record of CSV that has line breaks in its quoted cells on one line. Blank lines keep the others' numbers."""

import functools
import re
from collections.abc import Iterable, Iterator

from mrgraph.formats.decode import MAX_LINE_BYTES
from mrgraph.kernels import loops
from mrgraph.kernels.syntax import LINE_BREAK, BadLine, Syntax, is_comment

_BREAK = re.compile(rb"\r\n?|\n")


@functools.cache
def _patterns(delimiter: str) -> tuple[re.Pattern[bytes], re.Pattern[bytes]]:
    """Return the pattern of a whole record, and that of one whose quote is still open at the end of the text."""
    marks = re.escape(delimiter or " \t")
    padding = "[{}]*+".format(" \t".replace(delimiter, ""))
    opened = '"(?:[^"]++|"")*+'
    after_quote = padding if delimiter else ""
    cell = rf'{padding}(?:{opened}"{after_quote}|(?!")[^{marks}\r\n]*+)'
    before = rf"(?:{cell}[{marks}])*+"
    return re.compile(rf"{before}{cell}(?![^\r\n])".encode()), re.compile(rf"{before}{padding}{opened}\Z".encode())


def fold_line_breaks(text: bytes, syntax: Syntax) -> tuple[bytes, bytes]:
    """Return the text with each record on one line, and apart from it a last record that has not ended.

    A quote that no cell's end closes stays as it is, for the parser to report.
    """
    pieces = []
    done = 0
    start = 0
    while (start := loops.first_open_line(text, start)) >= 0:
        whole, unfinished = _patterns(syntax.delimiter)
        found = _BREAK.search(text, start)
        end = found.start() if found else len(text)
        if not is_comment(text[start:end], syntax):
            if record := whole.match(text, start):
                line, breaks = _BREAK.subn(LINE_BREAK, record[0])
                pieces += [text[done:start], line, b"\n " * breaks]
                done = end = record.end()
            elif unfinished.match(text, start):
                return b"".join([*pieces, text[done:start]]), text[start:]
        start = end
    return (b"".join([*pieces, text[done:]]) if pieces else text), b""


def folded_chunks(chunks: Iterable[bytes], syntax: Syntax) -> Iterator[bytes]:
    rest = b""
    try:
        for chunk in chunks:
            text, rest = fold_line_breaks(rest + chunk, syntax)
            if len(rest) > MAX_LINE_BYTES:
                text = text + rest
                rest = b""
            if text:
                yield text
    except BadLine as error:
        raise BadLine(error.cause, error.index + len(rest.splitlines())) from None
    if rest:
        yield rest
