"""Reads files of any format into pieces."""

from __future__ import annotations

import contextlib
import functools
import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from mrgraph import progress
from mrgraph.errors import InputError
from mrgraph.formats import checks, recognition, sources
from mrgraph.formats.buffer import EdgeBuffer
from mrgraph.formats.columns.partitions import widened_in
from mrgraph.formats.columns.table_columns import Columns, Parts
from mrgraph.formats.columns.vertex_tables import named_as_vertices, pointing_to_the_edges
from mrgraph.formats.head import HEAD_BYTES, Head, Layout, Place
from mrgraph.formats.kinds import Archive, Batches, Format, Lines, Whole
from mrgraph.formats.options import NoWeights, ReadOptions
from mrgraph.formats.pieces import Piece
from mrgraph.formats.recognition import OpenFile
from mrgraph.formats.text import TextParser
from mrgraph.formats.vertices import vertex_layout, with_ldbc_companions
from mrgraph.storage.addresses import is_remote
from mrgraph.storage.base import ranged_file
from mrgraph.storage.stores import Stores

if TYPE_CHECKING:
    from mrgraph.formats.tables.reader import TableReader

BLOCK_BYTES = 1 << 23  # It is more than a task takes at once, so that a block's edges fill whole huge pages.
_BLOCKS_IN_A_LIMIT = 250  # A block takes many times its size while it is parsed.
_MAX_NESTING = 2
_MOST_FILES = 200


class FileReader:
    def __init__(self, threads: int, may_lack_weights: bool, buffer: EdgeBuffer) -> None:
        self.pieces: list[Piece] = []
        self.labels: list[Piece] = []  # These are edges from ids to their names.
        self.notes: list[str] = []
        self.tag_like_comment: tuple[str, int] | None = None
        self.parts = Parts()
        self.weights = checks.WeightsSeen()
        self._buffer = buffer
        self._may_lack_weights = may_lack_weights
        self._tables = buffer.name_tables(threads)
        self._label_tables = buffer.name_tables(1)
        limit = buffer.chunk_limit
        self._block_bytes = min(BLOCK_BYTES, max(limit // _BLOCKS_IN_A_LIMIT, 1 << 19)) if limit else BLOCK_BYTES
        self._layout: Layout | None = None
        self._formats: list[Format] = []
        self._vertex_tables = self._nesting = 0

    @property
    def has_only_vertex_tables(self) -> bool:
        return 0 < self._vertex_tables == len(self._formats)

    def table_reader(self, options: ReadOptions, is_of_objects: bool = False) -> TableReader:
        from mrgraph.formats.tables.reader import TableReader

        return TableReader(options, None if is_of_objects else self._tables.idle, self._buffer.take)

    def keep(self, table: TableReader, address: str | None = None) -> None:
        self._keep_pieces(address or "the source", table.pieces)
        self.notes += table.notes

    def check_options_were_used(self, options: ReadOptions) -> None:
        """Check the options for lines of text. They apply to the files that have such lines, so one should."""
        if self._formats and not any(isinstance(kind.reader, Lines) for kind in self._formats):
            has_documents = any(isinstance(kind.reader, Whole) for kind in self._formats)
            options.pass_over_those_for_text(True, self._formats[0].title, ["encoding"] if has_documents else [])

    def read(self, files: list[str], options: ReadOptions, stores: Stores, are_sheets: bool = False) -> None:
        named = named_as_vertices(files)
        sizes = {file: os.path.getsize(file) for file in files if os.path.isfile(file)}
        known = sum(sizes.get(file, 0) for file in files)
        self._buffer.input_bytes += known
        with (
            progress.step("reading", known if sizes.keys() >= set(files) else None, progress.BYTES) as reading,
            progress.hidden("-" in files and os.isatty(0)),
        ):
            for number, file in enumerate(sources.fetched_ahead(files, stores), 1):
                reading.title = f"reading {sources.shown_name(file.address)}"
                reading.note = f"file {number:,} of {len(files):,}" if files[1:] else ""
                place = Place(file.address, len(files) > 1, file.address in named, are_sheets, self._layout, self.parts)
                self.parts.look_ahead = functools.partial(later_parts, files, options, stores)
                with pointing_to_the_edges(file.address, files):
                    self._read_file(file._replace(step=reading), place, options, stores)

    def read_stream(self, file: sources.Fetched, options: ReadOptions, stores: Stores) -> None:
        with progress.step(f"reading {file.address}", unit=progress.BYTES) as reading:
            self._read_file(file._replace(step=reading), Place(file.address, parts=self.parts), options, stores)

    def _read_file(self, fetched: sources.Fetched, place: Place, options: ReadOptions, stores: Stores) -> None:
        with recognition.opened(fetched, place, options, stores, self._block_bytes) as file:
            found = recognition.recognize(file.head)
            if isinstance(found.reader, Archive):
                self._read_archive(file, found.title, found.reader, stores)
                return
            self._formats.append(found)
            if isinstance(found.reader, Lines):
                self._read_lines(file, found, found.reader)
            elif isinstance(found.reader, Whole):
                document = self.table_reader(options)
                document.read(found.reader.table(b"".join(file.blocks), file.head), self._may_lack_weights, self.parts)
                self.keep(document, place.address)
            else:
                self._read_batches(file, found.title, fetched, lists_vertices=False)

    def _read_batches(self, file: OpenFile, kind: str, fetched: sources.Fetched, lists_vertices: bool) -> None:
        from mrgraph.formats.tables import file_reader, files

        place = file.head.place
        options = file.head.options
        step = fetched.step
        assert step
        self._buffer.reserve("pyarrow", files.KINDS[kind].library_bytes)
        reader = self.table_reader(options)
        rows = file_reader.rows_within(self._buffer.chunk_limit)
        before = step.done
        size = os.path.getsize(file.path) if file.path else 0  # A copy is counted as it is made.
        with file.seekable() as stream:
            table = files.OpenTable(kind, stream, widened_in(place.address))
            if lists_vertices:
                choice = file_reader.chosen_for_vertices(table, place, options)
            else:
                choice = file_reader.chosen(table, place, options, self._may_lack_weights)
            reader.notes = choice.notes
            for share in file_reader.read_all(table, choice, reader, rows):
                step.reach(min(before + share * size, step.total or math.inf))
        self.keep(reader, place.address)

    def _read_archive(self, file: OpenFile, title: str, archive: Archive, stores: Stores) -> None:
        from mrgraph.formats.documents.archives import Mounted

        if self._nesting == _MAX_NESTING:
            raise InputError("archives are nested too deeply; unpack them")
        address = file.head.place.address
        options = replace(file.head.options, vertices=None, names=None)
        are_sheets = archive.holds_sheets
        with file.seekable() as stream:
            members = archive.members(stream, file.head)
            storage = Mounted(address, members)
            inside = stores.mounting(address, storage)
            if not (data := sources.data_in({address: list(storage.files(address))}, storage)):
                raise InputError("there is no data in it")
            files, vertex_files, options = with_ldbc_companions(data, options, inside)
            self.notes.append(title)
            self._nesting += 1
            self.read(files, replace(options, delimiter="comma") if are_sheets else options, inside, are_sheets)
            self._nesting -= 1
            for vertex_file in vertex_files:
                self.read_vertices(vertex_file, options, inside)

    def _read_lines(self, file: OpenFile, found: Format, lines: Lines) -> None:
        def layout_of(head: Head) -> Layout:
            try:
                return lines.layout(head)
            except NoWeights:
                if not self._may_lack_weights:
                    raise
                return lines.layout(replace(head, options=replace(head.options, weighted=None)))

        address = file.head.place.address
        layout, chunks = file.lines(layout_of)
        pieces = []
        edges = 0
        check = layout.declared and checks.DeclaredSizes(layout.declared)
        if layout.declared:
            self._buffer.expect(layout.declared.vertices)
        with file.hinting(found):
            for piece in TextParser(self._tables).parse(chunks, layout.form):
                piece.id_spaces = layout.id_spaces
                edges += piece.edges.size
                if check:
                    check.add(piece)
                self._buffer.take(piece)
                pieces.append(piece)
        if layout.counts:
            layout.counts.check(edges)
        if check:
            pieces.append(check.vertices())
            self._buffer.take(pieces[-1])
        storage = [str(note) for note in (file.codec, file.decoder.encoding) if note not in (None, "utf-8")]
        if layout.form.lists_vertices:
            self._vertex_tables += 1
            self.notes.append(f"vertices from {address}")
        else:
            self._layout = layout
            self.notes += layout.notes + storage
        self._keep_pieces(address, pieces)
        self._note_tags(address, pieces, file.head.options)

    def _keep_pieces(self, address: str, pieces: list[Piece]) -> None:
        self.pieces += pieces
        for piece in pieces:
            if piece.edges.size:
                self.weights.add(address, piece.edges.weights is not None)

    def _note_tags(self, file: str, pieces: list[Piece], options: ReadOptions) -> None:
        """Keep the first comment that could be data."""
        lines = [piece.tag_like_comment for piece in pieces if piece.tag_like_comment is not None]
        if lines and options.comment is None:
            self.tag_like_comment = self.tag_like_comment or (file, lines[0])

    def read_vertices(self, address: str, options: ReadOptions, stores: Stores) -> None:
        """Declare a file's vertices. If it names ids, keep those as labels."""
        from mrgraph.formats import side_files
        from mrgraph.formats.tables.files import kind_of

        place = Place(address, earlier=self._layout, parts=self.parts)
        size = os.path.getsize(address) if os.path.isfile(address) else None
        with (
            progress.step(f"reading {sources.shown_name(address)}", size, progress.BYTES) as reading,
            recognition.opened(
                fetched := sources.Fetched(address, step=reading), place, options, stores, self._block_bytes
            ) as file,
        ):
            if not options.names and (kind := kind_of(file.head.raw)):
                self._read_batches(file, kind, fetched, lists_vertices=True)
            elif not options.names and side_files.is_our_result(file.head.raw):
                reader = self.table_reader(options)
                for names, _ in side_files.our_rows(file.blocks):
                    reader.declare([names.strings()])
                reader.notes = [f"vertices from {address}"]
                self.keep(reader, address)
            else:
                side_files.check_is_text(file.head.raw)
                self._read_vertex_lines(file, options)

    def _read_vertex_lines(self, file: OpenFile, options: ReadOptions) -> None:
        address = file.head.place.address
        pieces = []
        layout, chunks = file.lines(vertex_layout)
        is_list = not layout.holds_labels
        for piece in TextParser(self._tables if is_list else self._label_tables).parse(chunks, layout.form):
            piece.undirected = False
            piece.comments = 0
            if is_list:
                self._buffer.take(piece)
            else:
                self._buffer.take_labels(piece)
            pieces.append(piece)
        self._note_tags(address, pieces, options)
        if is_list:
            self._keep_pieces(address, pieces)
        else:
            self.labels += pieces
        self.notes += [f"{'vertices' if is_list else 'names'} from {address}", *layout.notes]


def later_parts(
    files: Sequence[str], options: ReadOptions, stores: Stores, address: str, parts: Parts
) -> Iterator[Columns]:
    """Yield the columns of each later table, so that a choice need not rest on a small part. Faults wait their turn."""
    start = files.index(address) + 1 if address in files else len(files)
    for later in files[start : start + _MOST_FILES]:
        if is_remote(later) or os.path.isfile(later):  # A pipe can be read only once.
            with contextlib.suppress(InputError):
                if columns := _columns_of_file(Place(later, parts=parts), options, stores):
                    yield columns


def _columns_of_file(place: Place, options: ReadOptions, stores: Stores) -> Columns | None:
    address = place.address
    with recognition.opened(sources.Fetched(address), place, options, stores, HEAD_BYTES) as file:
        head = file.head
        reader = recognition.recognize(head).reader
        storage = stores[address]
        if isinstance(reader, Lines) and reader.columns and head.sample:
            columns = reader.columns(head)
        elif isinstance(reader, Batches) and not file.codec:
            from mrgraph.formats.tables import file_reader
            from mrgraph.formats.tables.files import OpenTable

            stream = ranged_file(functools.partial(storage.read, address), storage.size(address))
            columns = file_reader.columns_of(OpenTable(reader.kind, stream, widened_in(address)), address)
        else:
            return None
        _ = columns.sample  # It is read while the file is open.
        return columns
