"""Opens a file, and tells its format from its head."""

import contextlib
import itertools
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import IO

from mrgraph.errors import InputError
from mrgraph.formats import checks, sources
from mrgraph.formats.decode import Decoder, leniently_decoded
from mrgraph.formats.head import HEAD_BYTES, Head, Layout, Place
from mrgraph.formats.kinds import EDGE_LIST, Format, Refused
from mrgraph.formats.lines.delimiters import with_whole_records
from mrgraph.formats.naming import Naming
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.pieces import Piece
from mrgraph.formats.text import TextParser, blank_first_lines, data_chunks
from mrgraph.kernels.syntax import BadLine
from mrgraph.storage.stores import Stores

_PAIRS = re.compile(rb"(?:[\w.-]++[\t ,][\w.-]++(?:\r?\n|$))++")
_LINE_END = re.compile(rb"[\r\n]")
_FEWEST_LINES = 20
_MOST_HUB_BYTES = 1 << 24
_PLAIN_SUFFIXES = ("", ".txt", ".tsv", ".csv", ".el", ".edges")


def _is_plainly_pairs(head: Head) -> bool:
    """Tell whether a file's head holds nothing but plain pairs.

    No other format's test would pass, so those need not be imported. That is much of a small graph's time.
    """
    if head.suffix not in _PLAIN_SUFFIXES or head.place.has_siblings or head.options.format:
        return False
    start = head.text[: head.text.find(b"\n", 4096) + 1 or None]
    return bool(_PAIRS.fullmatch(start)) and sum(mark in start for mark in (b"\t", b" ", b",")) == 1


def recognize(head: Head) -> Format:
    if _is_plainly_pairs(head):
        return EDGE_LIST
    from mrgraph.formats.catalogue import format_of

    found = format_of(head)
    if isinstance(found.reader, Refused):
        raise InputError(f"this is {found.title}, which is not read; {found.reader.advice}")
    return found


def _head_of(text: bytes) -> bytes:
    """Return the text up to the end of the line in which HEAD_BYTES are reached. A hub's line does not count."""
    end = _LINE_END.search(text, HEAD_BYTES)
    if end and _starts_with_a_hub(text):
        end = _LINE_END.search(text, end.end() + HEAD_BYTES)
    return text[: end.start()] if end else text


def _starts_with_a_hub(start: bytes) -> bool:
    """Tell whether a few lines fill the head, and so cannot show the format. A document may be one line."""
    if len(start) <= HEAD_BYTES or start[:100].lstrip()[:1] in (b"{", b"[", b"<") or b"\0" in start[:4096]:
        return False
    return start.count(b"\n", 0, HEAD_BYTES) + start.count(b"\r", 0, HEAD_BYTES) < _FEWEST_LINES


def _first_bytes(blocks: Iterator[bytes]) -> tuple[bytes, int]:
    """Return the first blocks, and how many of their bytes the head may be taken from."""
    first = b""
    wanted = 2 * HEAD_BYTES
    while len(first) <= wanted and (block := next(blocks, b"")):
        first += block
        wanted = _MOST_HUB_BYTES if _starts_with_a_hub(first) else wanted
    has_a_whole_line = _LINE_END.search(first, HEAD_BYTES, wanted)
    return first, wanted if has_a_whole_line else 2 * HEAD_BYTES


def _as_told(layout: Layout, options: ReadOptions) -> Layout:
    """Apply the options that mean the same for every format."""
    form = layout.form
    syntax = layout.form.syntax
    if layout.declared:
        options.refuse(["sides"], "a file that numbers its vertices")
        syntax = replace(syntax, indices=True)
    elif form.lists_vertices:
        form = replace(form, naming=form.naming or Naming.of_vertices([syntax.source], options))
    elif not form.naming and not layout.holds_labels:
        form = replace(form, naming=Naming.of([syntax.source], [syntax.target], options))
    syntax = replace(syntax, signed=options.signed, lenient=bool(form.naming and options.drops_missing))
    undirected = form.undirected if options.undirected is None else bool(options.undirected)
    missing = "keep" if layout.holds_labels else options.missing
    doubts_comments = form.doubts_comments and options.comment is None
    layout.form = replace(form, syntax=syntax, undirected=undirected, missing=missing, doubts_comments=doubts_comments)
    return layout


@dataclass
class OpenFile:
    """A file whose head has been read. `blocks` are all of its bytes, uncompressed."""

    head: Head
    blocks: Iterator[bytes]
    codec: str | None
    decoder: Decoder
    path: str | None  # Only a plain file on this machine has one.

    def lines(self, layout_of: Callable[[Head], Layout]) -> tuple[Layout, Iterator[bytes]]:
        """Return its layout, and its chunks in UTF-8 with the lines above the data blanked."""
        chunks = self.decoder.chunks(self.blocks)
        text = b""
        try:
            while len(text) < max(HEAD_BYTES, len(self.head.text)) and (chunk := next(chunks, None)) is not None:
                text += chunk
        except BadLine as error:
            raise BadLine(error.cause, error.index + len(text.splitlines())) from None
        if (exact := _head_of(text)) != self.head.text:
            self.head = with_whole_records(replace(self.head, text=exact))
        layout = _as_told(layout_of(self.head), self.head.options)
        chunks = data_chunks(itertools.chain([text], chunks), layout.form, layout.skip)
        if layout.declared and layout.declared.by_line:
            chunks = checks.with_vertex_numbers(chunks, layout.skip, layout.declared.vertices)
        return layout, chunks

    @contextlib.contextmanager
    def hinting(self, found: Format) -> Iterator[None]:
        try:
            yield
        except BadLine as error:
            from mrgraph.formats.lines.hints import with_hint

            raise with_hint(error, self.head) if found is EDGE_LIST and error.line else error from None

    @contextlib.contextmanager
    def seekable(self) -> Iterator[IO[bytes]]:
        """Yield the file itself if it is a plain local one, and otherwise a copy."""
        if self.path:
            with open(self.path, "rb") as file:
                yield file
        else:
            with tempfile.TemporaryFile() as file:
                file.writelines(self.blocks)
                file.seek(0)
                yield file


@contextlib.contextmanager
def opened(
    file: sources.Fetched, place: Place, options: ReadOptions, stores: Stores, block_bytes: int
) -> Iterator[OpenFile]:
    with sources.errors_name(file.address), sources.opened(file, stores, block_bytes) as (blocks, codec):
        first, size = _first_bytes(blocks)
        raw = first[: 2 * HEAD_BYTES]
        text = leniently_decoded(first[:size], options.encoding)
        start = _head_of(text)
        is_whole = len(first) <= size and not text[len(start) :].strip()
        head = with_whole_records(Head(start, is_whole, place, options, raw))
        is_plain = not (codec or file.stream) and file.address != "-" and os.path.isfile(file.address)
        path = file.address if is_plain else None
        yield OpenFile(head, itertools.chain([first], blocks), codec, Decoder(options.encoding), path)


def pieces_in_head(head: Head, layout: Layout) -> list[Piece]:
    return list(TextParser().parse(blank_first_lines([head.text], layout.skip), layout.form)) if head.text else []
