"""The user's files, where tasks can read them, and how. The driver reads only the head of one that is in place."""

import functools
import os
import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from mrgraph.arrays import offsets_of
from mrgraph.errors import InputError
from mrgraph.formats import checks, packages, recognition, sources
from mrgraph.formats.columns.partitions import PartitionFile
from mrgraph.formats.columns.table_columns import Parts
from mrgraph.formats.columns.vertex_tables import named_as_vertices, pointing_to_the_edges
from mrgraph.formats.decode import wide_encoding
from mrgraph.formats.files import later_parts
from mrgraph.formats.head import HEAD_BYTES, Counts, Form, Head, Layout, Place
from mrgraph.formats.kinds import Batches, Lines
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.pieces import assign_ids
from mrgraph.formats.reader import TAG_LIKE_COMMENT
from mrgraph.formats.recognition import OpenFile, pieces_in_head
from mrgraph.formats.rewrites import rewritten_syntax
from mrgraph.formats.side_files import check_is_text, is_our_result
from mrgraph.formats.sources import errors_name
from mrgraph.formats.tables.files import KINDS, kind_of
from mrgraph.formats.tables.named_values import vertex_columns
from mrgraph.formats.tables.reader import TableReader
from mrgraph.formats.vertices import vertex_layout, with_ldbc_companions
from mrgraph.kernels.syntax import OPEN_QUOTE, BadLine
from mrgraph.mapreduce.chain import JobChain
from mrgraph.mapreduce.table_inputs import TableInput, TableInputs
from mrgraph.route.choose import only_read_whole
from mrgraph.route.sizing import CANNOT_SPLIT, why_unsplittable
from mrgraph.storage import patterns
from mrgraph.tasks.prepare.parse import InputFile, ParsedSplit, WholeFile, path_of

FIRST_BYTES = 2 * HEAD_BYTES  # Any lines above the data lie within these.
_COPY_BYTES = 1 << 26  # Small files are joined up to this size, since each file takes a task.
_HADOOP_CODECS = {".gz": "gzip", ".bz2": "bzip2"}
# Hadoop would unpack a file of such a name too, and Spark's tasks not.
_UNPACKED = (".deflate", ".snappy", ".lz4", ".zst")


def _cannot_split(what: str) -> InputError:
    return only_read_whole(f"{what} {CANNOT_SPLIT}")


@dataclass
class _Source:
    """A file that tasks read: one of the user's, or a copy of several."""

    how: InputFile
    names: list[str] = field(default_factory=list)  # These are the user's files in it.
    first_lines: list[int] = field(default_factory=list)  # Each of them starts at one of these.
    lines: int = 0
    counts: Counts | None = None  # A file has them if it is too large for its head to settle them.

    def place_of(self, index: int) -> str:
        place = bisect_right(self.first_lines, index) - 1
        return f"{sources.shown_name(self.names[place])}, line {index - self.first_lines[place] + 1}"

    def bad_line(self, cause: str, index: int) -> InputError:
        return InputError(f"{self.place_of(index)}: {cause}")


class TextInputs:
    """The input of the job that parses. What tasks cannot reach is uploaded for them."""

    def __init__(self, chain: JobChain, paths: list[str], options: ReadOptions, has_line_breaks: bool = False) -> None:
        """With `has_line_breaks`, no file that may have quoted cells is split."""
        self._has_line_breaks = has_line_breaks
        self._runner = chain.runner
        self._stores = chain.runner.stores
        listings = sources.listings(paths, self._stores)
        listed = [file for found in listings for file in found.data]
        self.files, vertex_files, self.options = with_ldbc_companions(listed, options, self._stores)
        self.notes: list[str] = []
        self._sources: dict[str, _Source] = {}  # They go by the path_of their address.
        self._layout: Layout | None = None
        self._copies: list[tuple[Path, _Source]] = []
        self._weights = checks.WeightsSeen()
        self._tables = TableInputs(self.options, self._stores, self._weights)
        self._parts = Parts(functools.partial(later_parts, self.files, self.options, self._stores))
        self._wholes: dict[str, _Source] = {}  # Each is known by the name of the small file that makes its task.
        self._packages: set[str] = set()

        with chain.uploading("text") as (name, self._scratch):
            self._uploads = chain.address(name)
            self._add_files(vertex_files)
            self._add_listed_vertices()
            lists, notes = self._tables.write_slice_lists(self._scratch)
        self.notes += notes
        self.weighted = self._weights.are_there(self.options)
        self.slice_lists = [path_of(f"{self._uploads}/{name}") for name in lists]
        self.packages = sorted(self._packages)
        self.fetched_by_tasks = [table.address for table in self._tables.files]
        self.fetched_by_tasks += [source.names[0] for source in self._wholes.values()]
        self.read_by_tasks = [source.names[0] for source in self._sources.values()]

        # Hadoop would feed its tasks all files of a folder, also those that they fetch themselves or must pass over.
        if self.fetched_by_tasks or any(isinstance(file, PartitionFile) for file in listed):
            self.addresses = [patterns.for_hadoop(file) for file in self.read_by_tasks]
        else:
            named = set(listed)
            companions = [file for file in vertex_files if file not in named]
            self.addresses = self._as_given(paths, listings, companions)

        uploaded = {path.name: source for path, source in self._copies} | self._wholes
        self.read_by_tasks += [f"{self._uploads}/{name}" for name in (*uploaded, *lists)]
        self._sources |= {path_of(f"{self._uploads}/{name}"): source for name, source in uploaded.items()}
        if uploaded or lists:
            self.addresses.append(self._uploads)
        if not self.addresses:
            raise self._no_edges()

    def _as_given(self, paths: list[str], listings: list[sources.Listing], vertex_files: list[str]) -> list[str]:
        """Return the inputs that are in place, with a folder in the place of its thousands of files.

        Tasks pass over those of its files that are not described.
        """
        addresses = []
        for path, listing in zip(paths, listings, strict=True):
            if self._is_in_place(path) and listing.data:
                addresses += _as_hadoop_inputs(path, listing.roots)
        return addresses + [patterns.for_hadoop(file) for file in vertex_files if self._is_in_place(file)]

    def _add_files(self, vertex_files: list[str]) -> None:
        """Read the head of each file of edges, and then of each list of vertices."""
        as_vertices = named_as_vertices(self.files)
        has_siblings = len(self.files) > 1
        for index, fetched in enumerate(sources.fetched_ahead(self.files + vertex_files, self._stores)):
            address = fetched.address
            has_edges = index < len(self.files)
            place = Place(address, has_siblings, address in as_vertices, False, self._layout, self._parts)
            with (
                pointing_to_the_edges(address, self.files if has_edges else []),
                recognition.opened(fetched, place, self.options, self._stores, FIRST_BYTES + 1) as file,
            ):
                if has_edges:
                    self._add_edges(file)
                else:
                    self._add_vertices(file)

    @property
    def described(self) -> dict[str, InputFile]:
        return {path: source.how for path, source in self._sources.items()}

    def _is_in_place(self, address: str) -> bool:
        return self._runner.tasks_read(address)

    def _add_edges(self, file: OpenFile) -> None:
        found = recognition.recognize(file.head)
        if isinstance(found.reader, Batches):
            self._add_table(file, found.reader.kind)
            return
        if not isinstance(found.reader, Lines):
            raise _cannot_split(why_unsplittable(found))
        layout, chunks = file.lines(found.reader.layout)
        if what := why_unsplittable(found, layout):
            raise _cannot_split(what)
        if not layout.form.lists_vertices:
            self._layout = layout
        with file.hinting(found):
            self._try_head(file.head, layout)
        self._add_lines(file, layout, chunks)

    def _try_head(self, head: Head, layout: Layout) -> None:
        """Parse a file's head here, where an error need not wait for a job, and can be given a hint."""
        pieces = pieces_in_head(head, layout)
        if any(piece.edges.size for piece in pieces):
            self._weights.add(head.place.address, layout.form.has_weights)
        if head.is_whole and layout.counts:
            layout.counts.check(sum(piece.edges.size for piece in pieces))
            layout.counts = None
        if layout.id_spaces:
            for piece in pieces:
                piece.id_spaces = layout.id_spaces
            checks.claimed_spaces(pieces, assign_ids(pieces, 1))

    def _add_vertices(self, file: OpenFile) -> None:
        kind = None if self.options.names else kind_of(file.head.raw)
        if kind:
            self._add_table(file, kind, lists_vertices=True)
            return
        if is_our_result(file.head.raw):
            raise _cannot_split("a result in CSV, JSON or a workbook, as a list of vertices,")
        check_is_text(file.head.raw)
        layout, chunks = file.lines(vertex_layout)
        if layout.holds_labels:
            raise _cannot_split("a table of names for ids")
        self._add_lines(file, layout, chunks)

    def _add_listed_vertices(self) -> None:
        if self.options.vertex_list:
            reader = TableReader(self.options)
            reader.declare(vertex_columns(self.options.vertex_list, self._parts.known))
            names = assign_ids(reader.pieces, 1).tolist()
            text = b"".join(b'"%b"\n' % name.replace(b'"', b'""') for name in names)
            form = Form(rewritten_syntax("", target=0, min_cells=1), missing=self.options.missing, lists_vertices=True)
            self._copy("the vertices", InputFile(form, "utf-8", []), [text] if text else [])

    def _add_lines(self, file: OpenFile, layout: Layout, chunks: Iterable[bytes]) -> None:
        address = file.head.place.address
        raw = file.head.raw
        self.notes += layout.notes
        how = InputFile(layout.form, "utf-8", [], id_spaces=layout.id_spaces)
        if not self._is_in_place(address):
            self._copy(address, how, chunks, layout.counts)  # That undoes any compression and encoding.
            return
        how.encoding = file.decoder.encoding
        source = _Source(how, [address], [0], counts=layout.counts)
        head_lines = raw.splitlines(keepends=True) if layout.skip else []
        skips_beyond_head = len(raw) == FIRST_BYTES and 0 < len(head_lines) <= layout.skip
        if skips_beyond_head or not self._can_hadoop_read(file, layout):
            how.whole = WholeFile(address, self._stores[address].size(address), layout.skip)
            name = f"part-whole-{len(self._wholes):05d}"
            self._wholes[name] = source
            (self._scratch / name).write_text("\n")
            self._packages |= packages.for_codec(file.codec)
            return
        how.skipped_offsets = offsets_of([len(line) for line in head_lines[: layout.skip]])[:-1].tolist()
        if not raw:
            return
        twin = self._sources.setdefault(path_of(address), source)
        if twin.how != how:
            raise InputError(f"tasks cannot tell it from {twin.names[0]}, which has the same path and another layout")

    def _can_hadoop_read(self, file: OpenFile, layout: Layout) -> bool:
        """Tell whether its lines are those that Hadoop and Spark would give to tasks, in splits if they can."""
        address = file.head.place.address
        extension = os.path.splitext(address)[1]
        codecs = _HADOOP_CODECS if self._runner.is_cluster else {}  # The local runners unpack nothing.
        is_named_rightly = extension not in _UNPACKED and codecs.get(extension) == file.codec
        has_line_breaks = file.head.has_line_breaks or (self._has_line_breaks and layout.form.syntax.quotes)
        is_wide = wide_encoding(file.head.raw) or file.decoder.is_wide
        is_in_hidden_folder = re.search(r"/_[^/]*=", address)
        return is_named_rightly and not (has_line_breaks or is_wide or is_in_hidden_folder)

    def _add_table(self, file: OpenFile, kind: str, lists_vertices: bool = False) -> None:
        place = file.head.place
        here = address = place.address
        if not self._is_in_place(address):
            name = f"_table-{len(self._tables.files):05d}"  # No runner takes such a name for input.
            with open(self._scratch / name, "wb") as copy:
                copy.writelines(file.blocks)
            here = str(self._scratch / name)
            address = f"{self._uploads}/{name}"
        elif file.codec:
            raise _cannot_split(f"{kind} inside {file.codec}")
        self._packages |= {KINDS[kind].package, *packages.for_blocks(file.head.raw)}
        self._tables.add(TableInput(place, kind, here, address, lists_vertices))

    def _copy(self, file: str, how: InputFile, chunks: Iterable[bytes], counts: Counts | None = None) -> None:
        """Copy a file's lines for the tasks, after those of the file before it if they are read alike."""
        if counts or not self._last_copy_takes(how):
            path = self._scratch / f"part-{len(self._copies):05d}"
            self._copies.append((path, _Source(how, counts=counts)))
        path, source = self._copies[-1]
        source.names.append(file)
        source.first_lines.append(source.lines)
        with open(path, "ab") as copy:
            try:
                for chunk in chunks:
                    # Every runner then counts lines alike, and the next file starts on a line of its own.
                    text = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n").removesuffix(b"\n") + b"\n"
                    copy.write(text)
                    source.lines += text.count(b"\n")
            except BadLine as error:
                raise BadLine(error.cause, source.lines - source.first_lines[-1] + error.index) from None

    def _last_copy_takes(self, how: InputFile) -> bool:
        if not self._copies:
            return False
        path, source = self._copies[-1]
        return source.how == how and not source.counts and path.stat().st_size <= _COPY_BYTES

    def may_have_cut_a_record(self, splits: list[ParsedSplit]) -> bool:
        """Tell whether a task met an open quote in a file that it did not read from its start, as a whole."""
        open_quotes = (split.file for split in splits if split.error and split.error[1].startswith(OPEN_QUOTE))
        split_files = (self._sources[path] for path in open_quotes)
        return any(self._is_in_place(source.names[0]) and not source.how.whole for source in split_files)

    def check(self, splits: list[ParsedSplit]) -> None:
        """Raise the first bad line, numbered by the lines of the splits before its own."""
        has_tags = self.options.comment is None and any(split.has_tags for split in splits)
        if errors := [split.bad_table for split in splits if split.bad_table]:
            raise InputError(errors[0])
        by_file = defaultdict(list)
        for split in sorted(splits, key=lambda split: split.start):
            by_file[split.file].append(split)
        for path, source in self._sources.items():
            before = 0
            name = sources.shown_name(source.names[0])
            if not by_file[path]:
                raise InputError(f"{name}: no task read this file; Hadoop passes over names that start with _ or .")
            for split in by_file[path]:
                if split.error:
                    raise source.bad_line(split.error[1], before + split.error[0])
                if has_tags and split.tag_like_comment is not None:
                    raise source.bad_line(TAG_LIKE_COMMENT, before + split.tag_like_comment)
                before += split.lines
            if source.counts:
                with errors_name(source.names[0]):
                    source.counts.check(sum(split.edges for split in by_file[path]))
            if len({split.encoding for split in by_file[path]} - {None}) > 1:
                raise InputError(f"{name}: it mixes UTF-8 with another encoding; name one with --encoding")
        if not any(split.ends for split in splits):
            raise self._no_edges()
        for split in splits:
            if split.doubt:
                files = self._sources[split.file].names if split.file in self._sources else self.files
                raise InputError(f"{sources.shown_name(files[0])}: {split.doubt}")

    def _no_edges(self) -> InputError:
        return InputError(f"{sources.shown_name([*self.files, 'the input'][0])}: there are no edges")


def _as_hadoop_inputs(path: str, roots: list[str]) -> list[str]:
    """Return what to tell Hadoop of an input. It expands a pattern as we do, except that it lacks **."""
    is_pattern = roots != [path]
    if is_pattern and "**" not in path:
        return [path]
    return [patterns.for_hadoop(root) for root in roots]
