"""Parses one text file into coded edges, a chunk a thread."""

import contextlib
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from mrgraph.arrays import Array
from mrgraph.formats.columns.choice import UNDIRECTED
from mrgraph.formats.columns.titles import is_title_of_names
from mrgraph.formats.head import Form
from mrgraph.formats.line_breaks import folded_chunks
from mrgraph.formats.naming import Naming, check_none_is_missing
from mrgraph.formats.pieces import NameTables, Piece
from mrgraph.graph import scores
from mrgraph.graph.edges import Edges
from mrgraph.graph.names import Names
from mrgraph.kernels import loops
from mrgraph.kernels.syntax import (
    MANY_CELLS,
    MISSING_WEIGHT,
    SHEET_ERRORS,
    BadLine,
    Syntax,
    is_comment,
    parse_lines,
    read_weight,
    shown,
    split_cells,
)
from mrgraph.threads import parallel_map

BLOCK_BYTES = 1 << 21
# A pattern that starts with the mark itself skips from one to the next, and does not try every byte of a chunk.
_MARK_AT_START = rb"#(?<![^\r\n]#)"
_ERRORS = b"|".join(re.escape(error.removeprefix("#").encode()) for error in SHEET_ERRORS)
_SHEET_ERROR = re.compile(rb"%b(?:%b)(?![^\s,;|])" % (_MARK_AT_START, _ERRORS))
_OTHER_COMMENT = re.compile(rb"(?<![^\r\n])(?!%b)[ \t]*#[^\r\n]*" % _SHEET_ERROR.pattern)
_TAG_ALONE = re.compile(_MARK_AT_START + rb"[^\s#]")
_TAG_AND_MORE = re.compile(_MARK_AT_START + rb"[^\s#]+[ \t,;]+\S")


@dataclass
class TextParser:
    tables: NameTables = field(default_factory=NameTables)

    def parse(self, chunks: Iterable[bytes], form: Form) -> Iterator[Piece]:
        """Yield the edges in each chunk of lines. A BadLine's index counts from the start of the chunks."""
        lines = 0
        for outcome in parallel_map(
            lambda chunk: self._outcome(chunk, form), errors_in_turn(chunks), self.tables.threads
        ):
            if isinstance(outcome, BadLine):
                raise BadLine(outcome.cause, lines + outcome.index, outcome.line)
            if outcome.tag_like_comment is not None:
                outcome.tag_like_comment += lines
            lines += outcome.lines
            yield outcome

    def _outcome(self, chunk: bytes | BadLine, form: Form) -> Piece | BadLine:
        if isinstance(chunk, BadLine):
            return chunk
        try:
            with self.tables.borrowed() as table:
                return _parsed(chunk, form, table)
        except BadLine as error:
            return error


def _parsed(chunk: bytes, form: Form, table: loops.NameTable) -> Piece:
    syntax = form.syntax
    size = len(chunk)
    if form.header and (header := form.header.encode()) in chunk:
        chunk = re.sub(rb"(?<![^\r\n])%b(?![^\r\n])" % re.escape(header), b" ", chunk)
    if form.rewrite:
        chunk = form.rewrite.applied(chunk, syntax)
    coded_by = loops.NameTable() if form.naming else table
    sources, targets, weights, lone, lines, comments = _columns(chunk, syntax, coded_by)
    if comments and "#" in syntax.comments:
        if form.doubts_comments and _TAG_ALONE.search(chunk):
            _check_no_comment_is_a_row(chunk, syntax)
        if _SHEET_ERROR.search(chunk):  # Such a line is a row, though it starts as a comment does.
            uncommented = replace(form, syntax=replace(syntax, comments=syntax.comments.replace("#", "")), rewrite=None)
            piece = _parsed(_OTHER_COMMENT.sub(b" ", chunk), uncommented, table)
            return replace(piece, text_bytes=size, comments=comments - len(_SHEET_ERROR.findall(chunk)))
    if form.fixed_weight is not None:
        weights = np.full(len(sources), form.fixed_weight)
    piece = Piece(Edges(sources, targets, weights), coded_by, lone, text_bytes=size, lines=lines, comments=comments)
    piece.undirected = _undirected_rows(chunk, syntax, form.direction) if form.direction >= 0 else form.undirected
    if form.naming:
        piece = _named(piece, form.naming, chunk, syntax, table)
    elif not form.missing:
        with _blaming_a_line(chunk, syntax):
            check_none_is_missing(sources, targets, table)
    if syntax.signed:
        piece.weight_flags = scores.flags_of(piece.edges.weights)
    pattern = _TAG_ALONE if syntax.source == syntax.target else _TAG_AND_MORE
    if comments and "#" in syntax.comments and (tag_like := pattern.search(chunk)):
        piece.tag_like_comment = len(chunk[: tag_like.start()].splitlines())
    return piece.as_vertices() if form.lists_vertices else piece


def _check_no_comment_is_a_row(chunk: bytes, syntax: Syntax) -> None:
    """Ask about a line such as #ml,bob, which has the cells of a row, and no space after the mark."""
    for index, line in enumerate(chunk.splitlines()):
        if _TAG_ALONE.match(line) and not _SHEET_ERROR.match(line):
            cells = split_cells(line, replace(syntax, quotes=False))
            if syntax.source == syntax.target:  # A list of names may have a remark, or its title, behind the mark.
                is_row = b" " not in cells[0] and not is_title_of_names(cells[0].decode())
            else:
                most = MANY_CELLS if b'"' in line else syntax.max_cells  # A quoted cell may hold the delimiter.
                is_row = max(syntax.source, syntax.target) < len(cells) <= most
            if is_row:
                raise BadLine(f"{shown(line)} could be a row or a comment; say --comment '' or --comment '#'", index)


def _columns(
    chunk: bytes, syntax: Syntax, table: loops.NameTable
) -> tuple[Array, Array, Array | None, Array, int, int]:
    if (parsed := loops.parse(chunk, syntax, table)) is None:
        list(parse_lines(chunk.splitlines(), syntax))
        raise AssertionError("the two parsers disagree")
    return parsed


def _named(piece: Piece, naming: Naming, chunk: bytes, syntax: Syntax, table: loops.NameTable) -> Piece:
    """Return a piece under the names that a naming gives its rows.

    The parser gives two columns at a time, so a name of several takes it further passes.
    """
    cells = {syntax.source: piece.edges.sources, syntax.target: piece.edges.targets}
    others = [column for column in naming.columns if column not in cells]
    for one, other in zip(others[::2], [*others[1::2], *others[-1:]], strict=False):
        cells[one], cells[other], *_ = _columns(chunk, replace(syntax, source=one, target=other), piece.table)
    with _blaming_a_line(chunk, syntax):
        named = naming.applied(cells, piece.lone, piece.table, table)
    # A row may lack its weight only if it gave no edge.
    if piece.edges.weights is not None and (unread := np.isnan(piece.edges.weights) & named.kept).any():
        index = _line_of(int(np.argmax(unread)), chunk, syntax)
        cells_there = split_cells(chunk.splitlines()[index], syntax)
        try:
            read_weight(cells_there[syntax.weight], syntax)
        except (BadLine, IndexError) as error:
            raise BadLine(getattr(error, "cause", f"{MISSING_WEIGHT} in column {syntax.weight + 1}"), index) from None
    return piece.renamed(named, table)


@contextlib.contextmanager
def _blaming_a_line(chunk: bytes, syntax: Syntax) -> Iterator[None]:
    """Turn the index of an error from that of a chunk's edge into that of its line."""
    try:
        yield
    except BadLine as error:
        raise BadLine(error.cause, _line_of(error.index, chunk, syntax)) from None


def _line_of(edge: int, chunk: bytes, syntax: Syntax) -> int:
    """Return the index of the line that gave a chunk's edge, by bisection."""
    lines = chunk.splitlines()
    low = 0
    high = len(lines)
    while high - low > 1:
        middle = (low + high) // 2
        count = len(_columns(b"\n".join([*lines[low:middle], b""]), syntax, loops.NameTable())[0])
        low, high, edge = (low, middle, edge) if edge < count else (middle, high, edge - count)
    return low


def _undirected_rows(chunk: bytes, syntax: Syntax, column: int) -> Array:
    """Tell of each row whether its column of directions calls it undirected.

    The column is parsed as if it held names. That fails if a cell is empty, and then each line is looked at.
    """
    words = loops.NameTable()
    as_names = replace(syntax, source=column, target=column, weight=-1, min_cells=1)
    if (parsed := loops.parse(chunk, as_names, words)) is not None:
        said = Names.from_text(np.frombuffer(words.text(), np.uint8)).strings()
        return np.isin(
            parsed[0], [loops.TEXT_CODES + at for at, word in enumerate(said) if word.casefold() in UNDIRECTED]
        )
    rows = (split_cells(line, syntax) for line in chunk.splitlines() if not is_comment(line, syntax))
    return np.array([b"".join(row[column : column + 1]).decode().casefold() in UNDIRECTED for row in rows if row], bool)


def errors_in_turn(chunks: Iterable[bytes]) -> Iterator[bytes | BadLine]:
    """Yield the chunks, and then any error in reading them.

    An error takes its turn behind the chunks before it, whose lines are not counted yet.
    """
    try:
        yield from chunks
    except BadLine as error:
        yield error


def data_chunks(chunks: Iterable[bytes], form: Form, skip: int) -> Iterator[bytes]:
    """Return a whole file's chunks with each record on one line, and the first `skip` lines blanked."""
    if form.syntax.quotes and not form.rewrite:
        # The last of those lines may be a header that goes on below, and the others may hold any quotes.
        chunks = folded_chunks(blank_first_lines(chunks, skip - 1), form.syntax)
    return blank_first_lines(chunks, skip)


def blank_first_lines(chunks: Iterable[bytes], count: int) -> Iterator[bytes]:
    """Empty the first lines, so that the others keep their numbers."""
    line = re.compile(rb"[^\r\n]*(\r\n?|\n|$)")
    for chunk in chunks:
        at = taken = 0
        while taken < count and at < len(chunk):
            at = line.match(chunk, at).end()  # type: ignore[union-attr]
            taken += 1
        count -= taken
        yield b" \n" * taken + chunk[at:] if taken else chunk
