"""Job 1: each split of the input becomes one or more chunks (chunks.py)."""

import contextlib
import functools
import json
import posixpath
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import IO

import numpy as np

from mrgraph import arrays
from mrgraph.arrays import Array
from mrgraph.errors import InputError
from mrgraph.formats import sources, spellings
from mrgraph.formats.checks import claimed_spaces
from mrgraph.formats.columns.choice import Choice
from mrgraph.formats.columns.id_spaces import IdSpaces
from mrgraph.formats.decode import Decoder
from mrgraph.formats.head import Form
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.pieces import NameTables, Piece, assign_ids, both_ways
from mrgraph.formats.tables import file_reader
from mrgraph.formats.tables.files import OpenTable
from mrgraph.formats.tables.reader import TableReader
from mrgraph.formats.text import BLOCK_BYTES, TextParser, blank_first_lines, data_chunks
from mrgraph.graph.edges import Edges
from mrgraph.graph.names import Names
from mrgraph.kernels import loops
from mrgraph.kernels.syntax import BadLine
from mrgraph.mapping import trim_heap
from mrgraph.model.abilities import edge_filter_of
from mrgraph.model.plan import AlgorithmSpec
from mrgraph.serial import from_json
from mrgraph.storage.base import ranged_file
from mrgraph.storage.stores import Stores
from mrgraph.tasks.job import MapOperator
from mrgraph.tasks.prepare.chunks import Chunk, Marks, chunk_arrays
from mrgraph.tasks.task import Task

_BYTES_AN_EDGE = 100  # An edge takes this much while its names are numbered, if each of them is new.
_MOST_DRAWS = 16  # The samples of more chunks than this become one, so that a long split takes no more memory.


def path_of(address: str) -> str:
    """Return an address without its scheme and host.

    Hadoop may spell a file's scheme and host differently than the user did.
    """
    return posixpath.normpath(re.sub(r"^\w+:(//[^/]*)?", "", address))


@dataclass
class WholeFile:
    """A file that Hadoop cannot split or unpack, which one task fetches for itself."""

    address: str
    size: int
    skip: int  # So many lines stand above the data.


@dataclass
class InputFile:
    """How to read a file, as the driver found from its head."""

    form: Form
    encoding: str | None
    skipped_offsets: list[int]
    whole: WholeFile | None = None  # The task reads that in the place of its input.
    id_spaces: IdSpaces | None = None


@dataclass
class ParsedSplit:
    """What a map task saw in its split of a file. Lines count from the split's start."""

    file: str
    start: int
    lines: int = 0
    comments: int = 0
    ends: int = 0  # It counts the ends of edges, and lone vertices.
    has_directed: bool = False
    has_undirected: bool = False
    edges: int = 0  # Each counts once, as it was read.
    has_tags: bool = False  # It says whether any name starts with #.
    tag_like_comment: int | None = None
    weight_flags: list[str] = field(default_factory=list)
    encoding: str | None = None
    dropped: int = 0  # The algorithm has no use for so many edges. One that is undirected counts both ways.
    chunks: list[Chunk] = field(default_factory=list)
    by_edge: list[str] = field(default_factory=list)  # These names are drawn from the ends of edges.
    by_hash: list[str] = field(default_factory=list)  # These names hash lowest, and are a sample of the vertices.
    error: tuple[int, str] | None = None  # It has the first bad line, and why that is bad.
    bad_table: str | None = None  # It is the first error in a table's file.
    doubt: str | None = None  # It is the first question about its names.


@dataclass
class TableSlice:
    """Some row groups of a table's file. Hadoop cannot split those, so a task's input is a list of them in JSON."""

    shown: str
    address: str
    size: int
    kind: str
    choice: Choice
    row_groups: list[int]
    rows_before: int
    undirected: bool | None
    missing: str | None
    signed: bool
    widened: dict[str, str]


@dataclass
class ParseText(MapOperator[ParsedSplit]):
    summary_type = ParsedSplit

    files: dict[str, InputFile]  # They go by the path_of their address. Tasks pass over any other file.
    slice_lists: list[str]  # These are the paths of the files that list slices of tables.
    samples: int  # A split reports this many names of each kind, by which the driver cuts ranges.
    chunk_bytes: int  # A larger chunk repeats fewer names, and takes more memory.
    filtered_for: AlgorithmSpec | None  # A chunk keeps only the edges that pass this algorithm's `edge_filter`.
    checks_spellings: bool

    def run(self, task: Task, address: str, start: int, text: IO[bytes]) -> None:
        """Bad input is reported and not raised: the driver can find its line, and Hadoop would only try again."""
        blocks = iter(lambda: text.read(BLOCK_BYTES), b"")
        split = task.stats.partition
        seen = task.stats.summary = ParsedSplit(path_of(address), start)
        pieces = iter(list[Piece]())
        tables = NameTables()
        sample = _Sample(self.samples, split)
        if file := self.files.get(seen.file):
            pieces = _of_text(task, file, blocks, tables, seen)
        elif seen.file in self.slice_lists:
            slices = (from_json(TableSlice, json.loads(line)) for line in b"".join(blocks).splitlines())
            pieces = _of_tables(task, slices, tables, seen)
        while some := self._next_chunk(pieces, seen):
            self._leave_chunk(task, some, seen, sample)
            tables.forget()
            trim_heap()
        seen.by_edge = sample.by_edge()
        seen.by_hash = sample.by_hash
        for _ in blocks:  # Hadoop takes input that is left unread for a failure.
            pass

    def _next_chunk(self, pieces: Iterator[Piece], seen: ParsedSplit) -> list[Piece]:
        edge_filter = edge_filter_of(self.filtered_for.algorithm) if self.filtered_for else None
        held = []
        edge_bytes = 0
        for piece in pieces:
            _note(piece, seen)
            if edge_filter and not piece.id_spaces:  # Id spaces are checked on all edges.
                edge_filter.thin(piece)
            held.append(piece)
            edge_bytes += _BYTES_AN_EDGE * (piece.edges.size + len(piece.lone))
            if edge_bytes + 3 * piece.table.text_bytes + (edge_filter.nbytes if edge_filter else 0) > self.chunk_bytes:
                break
        seen.dropped += edge_filter.dropped if edge_filter else 0
        return held

    def _leave_chunk(self, task: Task, pieces: list[Piece], seen: ParsedSplit, sample: "_Sample") -> None:
        names, declared, edges = _numbered(pieces, seen)
        if not len(names):
            return
        contents = chunk_arrays(names, declared, edges)
        try:
            claims = claimed_spaces(pieces, names)
            odd = spellings.odd_among(names) if self.checks_spellings else []
            contents |= Marks(odd, claims.titles, claims.spaces).arrays()
        except InputError as error:
            seen.doubt = seen.doubt or str(error)
        name = f"_chunk-{task.stats.partition:05d}-{len(seen.chunks)}"
        task.leave(name, arrays.dumps(contents))
        seen.chunks.append(Chunk(name, len(names), edges.size, names.all_integers()))
        seen.ends += sample.add(names, [edges.sources, edges.targets, np.flatnonzero(declared)])


def _of_text(
    task: Task, file: InputFile, blocks: Iterator[bytes], tables: NameTables, seen: ParsedSplit
) -> Iterator[Piece]:
    decoder = Decoder(file.encoding)
    with contextlib.ExitStack() as stack:
        if whole := file.whole:
            fetched = sources.Fetched(whole.address, stream=_opened(task, whole.address, whole.size))
            blocks, _ = stack.enter_context(sources.opened(fetched, Stores(), BLOCK_BYTES))
            lines = data_chunks(decoder.chunks(blocks), file.form, whole.skip)
        else:
            lines = blank_first_lines(
                decoder.chunks(blocks), sum(offset >= seen.start for offset in file.skipped_offsets)
            )
        try:
            for piece in TextParser(tables).parse(lines, file.form):
                piece.id_spaces = file.id_spaces
                yield piece
        except BadLine as error:
            seen.error = int(error.index), error.cause
    seen.encoding = decoder.encoding


def _opened(task: Task, address: str, size: int) -> IO[bytes]:
    return ranged_file(functools.partial(task.read, address), size)


def _of_tables(task: Task, slices: Iterable[TableSlice], tables: NameTables, seen: ParsedSplit) -> Iterator[Piece]:
    for part in slices:
        options = ReadOptions(undirected=part.undirected, missing=part.missing)
        reader = TableReader(
            options.for_scores() if part.signed else options, tables.idle, rows_before=part.rows_before
        )
        try:
            file = OpenTable(part.kind, _opened(task, part.address, part.size), part.widened)
            for table in file.tables(part.choice.used, file_reader.BATCH_ROWS, part.row_groups):
                reader.add(table, part.choice)
                yield reader.pieces.pop()
        except InputError as error:
            seen.bad_table = f"{part.shown}: {error}"
            return


def _note(piece: Piece, seen: ParsedSplit) -> None:
    seen.lines += piece.lines
    seen.comments += piece.comments
    seen.edges += piece.edges.size
    seen.has_directed |= piece.has_directed
    seen.has_undirected |= piece.has_undirected
    seen.weight_flags = sorted({*seen.weight_flags, *piece.weight_flags})
    if seen.tag_like_comment is None:
        seen.tag_like_comment = piece.tag_like_comment


def _numbered(pieces: list[Piece], seen: ParsedSplit) -> tuple[Names, Array, Edges]:
    """Return their names in order, which of those were declared, and their edges."""
    names = assign_ids(pieces, 1)
    declared = np.zeros(len(names), bool)
    for piece in pieces:
        declared[piece.lone] = True
    seen.has_tags |= names.any_starts_with("#")
    return names, declared, Edges.joined(chunk for chunk in both_ways(pieces) if chunk.size)


def spread_hashes(names: Names) -> Array:
    """Hash names evenly from 0 to 1. CRC-32 alone leaves names that count up in a pattern."""
    return arrays.scrambled(loops.hash_names(names.text, names.offsets).astype(np.uint64)) / 2.0**64


class _Sample:
    def __init__(self, size: int, seed: int) -> None:
        self.size = size
        self.rng = np.random.default_rng(seed)
        self.by_hash: list[str] = []
        self._drawn: list[str] = []
        self._ends: list[int] = []

    def add(self, names: Names, columns: list[Array]) -> int:
        """Draw from a chunk's names, and from the columns in which they are used. Returns the number of uses."""
        ends = np.concatenate(columns, dtype=np.uint32, casting="unsafe")
        self._drawn += names.take(self.rng.choice(ends, self.size)).strings()
        self._ends += [len(ends)] * self.size
        if len(self._drawn) > _MOST_DRAWS * self.size:
            self._drawn = self.by_edge()
            self._ends = [sum(self._ends) // self.size] * self.size
        candidates = {*self.by_hash, *self._lowest(names)}
        self.by_hash = self._lowest(Names.of(name.encode() for name in sorted(candidates)))
        return len(ends)

    def _lowest(self, names: Names) -> list[str]:
        hashes = spread_hashes(names)
        count = min(self.size, len(names))
        lowest = np.flatnonzero(hashes <= np.partition(hashes, count - 1)[count - 1])
        return names.take(lowest[np.argsort(hashes[lowest], kind="stable")[:count]]).strings()

    def by_edge(self) -> list[str]:
        if len(self._drawn) <= self.size:
            return self._drawn
        chosen = self.rng.choice(len(self._drawn), self.size, p=np.array(self._ends) / sum(self._ends))
        return [self._drawn[index] for index in chosen]
