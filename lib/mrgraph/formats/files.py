"""Reads files of any format into pieces."""

import contextlib
import os
from dataclasses import replace

from mrgraph import progress
from mrgraph.errors import InputError, warn
from mrgraph.formats import declared, doubts, side_files, sources
from mrgraph.formats.catalogue import recognition
from mrgraph.formats.catalogue.kinds import Archive, Format, Lines, Whole
from mrgraph.formats.catalogue.recognition import OpenFile
from mrgraph.formats.columns.vertex_tables import named_as_vertices
from mrgraph.formats.head import Head, Place
from mrgraph.formats.keeping import Keeper
from mrgraph.formats.layout import Form, Layout
from mrgraph.formats.options import FOR_TEXT, NoWeights, ReadOptions
from mrgraph.formats.pieces import Piece
from mrgraph.formats.tables.parquet import ParquetReader
from mrgraph.formats.tables.reader import TableReader
from mrgraph.formats.text import TextParser
from mrgraph.formats.vertices import is_id_and_name, vertex_layout, with_ldbc_companions
from mrgraph.kernels import loops
from mrgraph.storage.stores import Stores

BLOCK_BYTES = 1 << 23  # more than a task takes at once, so that a block's edges fill whole huge pages
_MAX_NESTING = 2  # of archives


class FileReader:
    def __init__(self, threads: int, may_lack_weights: bool, keeper: Keeper) -> None:
        self._keeper, self._parquet_names = keeper, loops.NameTable()
        self.pieces: list[Piece] = []
        self.labels: list[Piece] = []  # edges from ids to their names
        self.notes: list[str] = []
        self.titles: set[str] = set()  # of the ends, in headers
        self.tag_like_comment: tuple[str, int] | None = None
        self._threads, self._may_lack_weights, self._parser = threads, may_lack_weights, TextParser(threads)
        self._layout: Layout | None = None
        self._formats: list[Format] = []
        self._vertex_tables = self._nesting = 0

    @property
    def has_only_vertex_tables(self) -> bool:
        return 0 < self._vertex_tables == len(self._formats)

    def keep(self, pieces: list[Piece], notes: list[str]) -> None:
        self.pieces += pieces
        self.notes += notes

    def finish(self) -> None:
        """Let go of the tables of names, which only the pieces need from here on."""
        self._parser.forget_names()
        self._parquet_names = loops.NameTable()
        self._keeper.finish()

    def check_options_were_used(self, options: ReadOptions) -> None:
        """Those for lines of text apply to the files that have such lines, and there must be one."""
        if self._formats and not any(isinstance(own.reader, Lines) for own in self._formats):
            harmless = {"header"} if options.header else set()
            harmless |= {"encoding"} if any(isinstance(own.reader, Whole) for own in self._formats) else set()
            options.refuse([name for name in FOR_TEXT if name not in harmless], self._formats[0].title)

    def read(self, files: list[str], options: ReadOptions, stores: Stores, are_sheets: bool = False) -> None:
        named = named_as_vertices(files)
        sizes = {file: os.path.getsize(file) for file in files if os.path.isfile(file)}
        self._keeper.input_bytes += (known := sum(sizes.get(file, 0) for file in files))
        with (
            progress.step("reading", known if sizes.keys() >= set(files) else None, progress.BYTES) as reading,
            progress.hidden("-" in files and os.isatty(0)),
        ):
            for number, file in enumerate(sources.fetched_ahead(files, stores), 1):
                reading.title = f"reading {sources.shown_name(file.address)}"
                reading.note = f"file {number:,} of {len(files):,}" if files[1:] else ""
                place = Place(file.address, len(files) > 1, file.address in named, are_sheets, self._layout)
                self._read_file(file._replace(step=reading), place, options, stores)

    def read_stream(self, file: sources.Fetched, options: ReadOptions, stores: Stores) -> None:
        with progress.step(f"reading {file.address}", unit=progress.BYTES) as reading:
            self._read_file(file._replace(step=reading), Place(file.address), options, stores)

    def _read_file(self, fetched: sources.Fetched, place: Place, options: ReadOptions, stores: Stores) -> None:
        reading = fetched.step
        assert reading
        before = reading.done
        with recognition.opened(fetched, place, options, stores, BLOCK_BYTES) as file:
            found = recognition.recognized(file.head)
            if isinstance(found.reader, Archive):
                self._read_archive(file, found.title, found.reader, stores)
                return
            self._formats.append(found)
            if isinstance(found.reader, Lines):
                self._read_lines(file, found, found.reader)
            elif isinstance(found.reader, Whole):
                document = TableReader(options, self._may_lack_weights, keep=self._keeper.take)
                document.read(found.reader.table(b"".join(file.blocks), file.head))
                self.keep(document.pieces, document.notes)
            else:
                table = ParquetReader(options, self._may_lack_weights, keep=self._keeper.take)
                table.table = self._parquet_names  # one for all parts
                with contextlib.nullcontext(file.path) if file.path else file.seekable() as stream:
                    size = os.path.getsize(file.path) if file.path else 0  # a copy was counted as it was made
                    table.read_file(stream, place, lambda share: reading.reach(before + share * size))
                self.keep(table.pieces, table.notes)

    def _read_archive(self, file: OpenFile, title: str, archive: Archive, stores: Stores) -> None:
        from mrgraph.formats.documents.archives import Mounted  # late, for a quick start

        if self._nesting == _MAX_NESTING:
            raise InputError("archives are nested too deeply; unpack them")
        address, options = file.head.place.address, replace(file.head.options, vertices=None, names=None)
        are_sheets = archive.holds_sheets
        with file.seekable() as stream:
            members = archive.members(stream, file.head)
            inside = stores.mounting(address, storage := Mounted(address, members))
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
                return lines.layout(replace(head, options=replace(head.options, weighted=False)))

        address = file.head.place.address
        layout, chunks = file.lines(layout_of)
        pieces, edges, check = [], 0, layout.declared and declared.Check(layout.declared)
        with file.hinting(found):
            for piece in self._parser.parse(chunks, layout.form):
                piece.id_spaces, edges = layout.id_spaces, edges + piece.edges.size
                if check:
                    check.add(piece)
                self._keeper.take(piece)
                pieces.append(piece)
        doubts.check_counts(layout.counts, edges, address)
        pieces += [check.vertices()] if check else []
        storage = [str(note) for note in (file.codec, file.decoder.encoding) if note not in (None, "utf-8")]
        if layout.form.lists_vertices:
            self._vertex_tables += 1
            self.keep(pieces, [f"vertices from {address}"])
        else:
            self._layout = layout
            self.titles.update(layout.end_titles)
            self.keep(pieces, layout.notes + storage)
        self._note_tags(address, pieces, file.head.options)

    def _note_tags(self, file: str, pieces: list[Piece], options: ReadOptions) -> bool:
        """Whether a comment of the file could be data."""
        lines = [piece.tag_like_comment for piece in pieces if piece.tag_like_comment is not None]
        if lines and options.comment is None:
            self.tag_like_comment = self.tag_like_comment or (file, lines[0])
            return True
        return False

    def read_vertices(self, address: str, options: ReadOptions, stores: Stores) -> None:
        """Declare a file's vertices. If it names ids, keep those as labels."""
        place = Place(address, earlier=self._layout)
        size = os.path.getsize(address) if os.path.isfile(address) else None
        with (
            progress.step(f"reading {sources.shown_name(address)}", size, progress.BYTES) as reading,
            recognition.opened(sources.Fetched(address, step=reading), place, options, stores, BLOCK_BYTES) as file,
        ):
            if side_files.is_our_table(file.head.raw) and not options.names:
                table, (names, _) = loops.NameTable(), side_files.our_table(b"".join(file.blocks))
                self.keep([Piece.of_vertices(table.codes(names.text), table)], [f"vertices from {address}"])
                return
            side_files.check_is_text(file.head.raw)
            layout, chunks = file.lines(_vertex_layout)
            pieces = list(TextParser(self._threads).parse(chunks, layout.form))
        if self._note_tags(address, pieces, options):
            warn("%s: lines such as #name are taken for comments; --comment '' reads them as vertices", address)
        for piece in pieces:
            piece.undirected, piece.comments = False, 0
        (self.pieces if layout.form.lists_vertices else self.labels).extend(pieces)
        self.notes += [f"{'vertices' if layout.form.lists_vertices else 'names'} from {address}", *layout.notes]


def _vertex_layout(head: Head) -> Layout:
    layout, cells = vertex_layout(head)
    if head.options.names or is_id_and_name(layout, cells):
        layout.form = Form(replace(layout.form.syntax, target=1, min_cells=2))
    elif len(cells) > 1:
        layout.notes.append("ignored all but the first column of the vertices")
        if not layout.form.syntax.delimiter and not cells[0].isdigit():
            head.warn("a name ends at its first space, as the edges' do; a tab after it keeps it whole")
    return layout
