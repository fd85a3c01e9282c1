"""From whatever the user has to a Graph, with one line that says what was understood."""

import functools
import io
import os
import threading
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from mrgraph import progress
from mrgraph.arrays import Array
from mrgraph.errors import InputError, counted
from mrgraph.formats import checks, sources, spellings
from mrgraph.formats.buffer import EdgeBuffer
from mrgraph.formats.files import FileReader
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.pieces import Piece, assign_ids, both_ways
from mrgraph.formats.sources import errors_name
from mrgraph.formats.tables import spark_frames
from mrgraph.formats.vertices import IdNames, with_ldbc_companions
from mrgraph.graph.budget import MemoryBudget
from mrgraph.graph.edges import Edges
from mrgraph.graph.graph import EdgeStream, Graph
from mrgraph.graph.names import Names
from mrgraph.kernels.syntax import BadLine
from mrgraph.storage.addresses import absolute
from mrgraph.storage.stores import Stores

if TYPE_CHECKING:
    from mrgraph.formats.tables.reader import TableReader

_BUILDING = threading.Lock()  # As a member, it could not be pickled.
TAG_LIKE_COMMENT = "this looks like data, since other names start with # too; say --comment '' or --comment '#'"


@dataclass
class LoadedGraph:
    """A graph that has been read, and can be the source of any number of calls. Its members are not public."""

    graph: Graph
    summary: str
    key: Callable[[str], Hashable] = str  # It turns a name into the caller's own object.
    dropped_edges: int = 0  # These were read, and the run has no use for them.
    files: Sequence[str] = ()  # A result may not be written over these.
    _in_blocks: Graph | None = field(default=None, init=False, repr=False)

    def in_blocks(self, threads: int) -> Graph:
        """Build its blocks once. `graph` never changes, so calls on other threads, or interrupted ones, do no harm."""
        with _BUILDING:
            self._in_blocks = self._in_blocks or self.graph.in_blocks(threads)
            return self._in_blocks


def addresses(source: Any) -> list[str] | None:
    """Return the source as a list of paths, or None if it is an object."""
    if isinstance(source, str | os.PathLike):
        return [os.fspath(source)]
    if isinstance(source, list | tuple) and source and all(isinstance(item, str | os.PathLike) for item in source):
        return [os.fspath(item) for item in source]
    return None


def summary(files: Sequence[str], notes: Sequence[str], undirected: bool, vertices: int, edges: int) -> str:
    shown = sources.shown_name(files[0]) + (f" and {len(files) - 1} more" if files[1:] else "")
    facts = [*dict.fromkeys(notes), "undirected, so edges count both ways" if undirected else "directed"]
    return f"{shown}: {'; '.join(facts)}; {counted(vertices, 'vertex')}, {counted(edges, 'edge')}"


class _Bytes(io.RawIOBase):
    """What the caller's open file has left, be it text or bytes."""

    def __init__(self, file: Any) -> None:
        self._file, self._ahead = file, b""

    def read(self, size: int = -1) -> bytes:
        try:
            while len(self._ahead) < size and (more := self._file.read(size)):
                self._ahead += more.encode() if isinstance(more, str) else more
        except (ValueError, TypeError, OSError) as error:
            raise InputError(f"it cannot be read: {error}") from None
        taken, self._ahead = self._ahead[:size], self._ahead[size:]
        return taken


class Reader:
    def __init__(
        self,
        options: ReadOptions,
        stores: Stores,
        threads: int,
        absent_weight: float | None = None,
        buffer: EdgeBuffer | None = None,
    ) -> None:
        """With `absent_weight`, a file or table may lack weights, and its edges then have that one."""
        self.options, self.stores, self.threads, self.absent_weight = options, stores, threads, absent_weight
        self._buffer = buffer or EdgeBuffer()
        self._files = FileReader(threads, absent_weight is not None, self._buffer)

    @functools.cached_property
    def _objects(self) -> "TableReader":
        return self._files.table_reader(self.options, is_of_objects=True)

    def read(self, source: Any, allow_empty: bool = False) -> LoadedGraph:
        found, paths = self._files, addresses(source)
        files, vertex_files, options = with_ldbc_companions(
            sources.expand(paths or [], self.stores), self.options, self.stores
        )
        key: Callable[[str], Hashable] = str
        is_object = paths is None and (not hasattr(source, "read") or hasattr(source, "columns"))
        if paths is not None:
            found.read(files, options, self.stores)
        elif not is_object:
            name = getattr(source, "name", None)
            files = [name if isinstance(name, str) else type(source).__name__]
            if isinstance(source, io.TextIOBase):
                options.refuse(["encoding"], "a file that is open as text")
            found.read_stream(sources.Fetched(files[0], stream=_Bytes(source)), options, self.stores)
        else:
            key, files = self._read_object(source), [type(source).__name__]
        if not vertex_files:
            found.check_options_were_used(options)
        if options.vertex_list is not None:
            from mrgraph.formats.tables.named_values import vertex_columns

            self._objects.declare(vertex_columns(options.vertex_list, found.parts.known))
        if is_object or options.vertex_list is not None:
            found.keep(self._objects)
        for file in vertex_files:
            found.read_vertices(file, options, self.stores)

        read = [*map(absolute, [*files, *vertex_files] if paths or hasattr(source, "fileno") else vertex_files)]
        files = files or vertex_files or ["the vertices"]
        graph = self._assemble([*files, *vertex_files], " ".join(vertex_files[:1]))
        if not graph.edge_count and (not graph.size or found.has_only_vertex_tables) and not allow_empty:
            raise InputError(f"{', '.join(map(sources.shown_name, files[:3]))}: there are no edges")
        dropped = self._buffer.edge_filter.dropped if self._buffer.edge_filter else 0
        notes = found.notes + ["its edges are on disk, since they do not fit in memory"] * bool(graph.budget)
        said = summary(files, notes, graph.reading["undirected"], graph.size, graph.edge_count + dropped)
        return LoadedGraph(graph, said, key, dropped, read)

    @progress.step("reading the edges")
    def _read_object(self, source: Any) -> Callable[[str], Hashable]:
        """Read it, and return the way from a name to the caller's own object."""
        from mrgraph.formats.tables import frames, objects

        may_lack_weights, parts = self.absent_weight is not None, self._files.parts
        if not spark_frames.is_spark_frame(source):
            self._objects.read(objects.table_of(source, self.options), may_lack_weights, parts)
            return self._objects.key
        edges = spark_frames.edges_of(source, self.options, spark_frames.as_rows, may_lack_weights)
        self._objects.options = edges.options
        self._objects.read(frames.of_frame(spark_frames.as_arrow(edges.frame.drop("hash")), edges.options), parts=parts)
        self._objects.notes[1:] = edges.choice.notes
        for piece in self._objects.pieces:
            piece.id_spaces = edges.choice.id_spaces
        return edges.names

    @progress.step("numbering the vertices")
    def _assemble(self, files: list[str], labels_file: str) -> Graph:
        found, options, pieces, budget = self._files, self.options, self._files.pieces, self._buffer.budget
        limits = self._buffer.limits()
        with errors_name(labels_file):
            labels = IdNames(found.labels, self.threads) if found.labels else None
        pieces += [labels.vertices()] if labels else []
        names = assign_ids(pieces, self.threads, limits)
        self._buffer.finish()
        self._check(names, files[0])
        names, ids = self._with_one_spelling(names, files)
        declared = np.zeros(len(names), bool)
        for piece in pieces:
            declared[piece.lone if ids is None else ids[piece.lone]] = True
        if labels:
            with errors_name(labels_file):
                names, by_label = labels.applied_to(names)
            ids = by_label if ids is None else by_label[ids]

        has_undirected, has_directed = any(p.has_undirected for p in pieces), any(p.has_directed for p in pieces)
        graph = Graph.of(names, [], declared, found.weights.are_there(options))
        graph.reading = {"undirected": has_undirected and not has_directed, "dedupe": options.dedupe}
        graph.reading |= dict.fromkeys(sorted({flag for piece in pieces for flag in piece.weight_flags}), True)
        graph.read_with = options.given() | ({"names": True} if labels else {})
        count = sum(piece.edge_count() for piece in pieces)
        fits = not budget or budget.holds(len(names), names.nbytes, count * (1 + 2 * options.dedupe), graph.weighted)
        if budget and (self._buffer.has_spilled or not fits):
            self._put_on_disk(graph, budget, ids, count)
        else:
            self._put_in_memory(graph, ids)
        found.notes += ["repeated edges merged"] * bool(options.dedupe and count)
        if comments := sum(piece.comments for piece in pieces):
            found.notes.append(f"ignored {counted(comments, 'comment line')}")
        found.notes += ["its undirected edges count both ways"] * (has_undirected and has_directed)
        return graph

    def _check(self, names: Names, file: str) -> None:
        found = self._files
        if found.tag_like_comment and names.any_starts_with("#"):
            with errors_name(found.tag_like_comment[0]):
                raise BadLine(TAG_LIKE_COMMENT, found.tag_like_comment[1])
        with errors_name(file):
            checks.claimed_spaces(found.pieces, names)

    def _with_one_spelling(self, names: Names, files: list[str]) -> tuple[Names, Array | None]:
        """Return the names, and new ids if some are joined. It is a question if others may be one vertex."""
        if self.options.spellings:
            return names, None
        try:
            odd, ids = spellings.odd_among(names), None
            if joined := spellings.joined_by_form(odd, names):
                names, ids = joined
                odd = spellings.odd_among(names)
            spellings.check_none_meet(odd, names)
            return names, ids
        except spellings.DoubtfulName as doubt:
            raise InputError(f"{sources.place_of(doubt.name, files, self.stores)}: {doubt}") from None

    def _put_in_memory(self, graph: Graph, ids: Array | None) -> None:
        pieces = self._files.pieces
        for piece in pieces:
            if graph.weighted and self.absent_weight is not None and piece.edges.weights is None:
                piece.edges = piece.edges._replace(weights=np.full(piece.edges.size, self.absent_weight))
        edges = [chunk for chunk in both_ways(pieces) if chunk.size]
        for piece in pieces:
            piece.edges = Edges.joined([])  # The graph frees each chunk as it builds its blocks.
        edges = edges if ids is None else [chunk.renamed(ids) for chunk in edges]
        graph.pending = [Edges.joined(edges).deduped()] if self.options.dedupe and edges else edges

    def _put_on_disk(self, graph: Graph, budget: MemoryBudget, ids: Array | None, count: int) -> None:
        pieces = [piece for piece in self._files.pieces if piece.edges.size]
        self._buffer.spill(pieces)
        ways = [(piece, False) for piece in pieces] + [(piece, True) for piece in pieces if piece.has_undirected]
        spilled = EdgeStream(tuple(functools.partial(_from_disk, *way) for way in ways), count)
        graph.budget, graph.spilled = budget, spilled if ids is None else spilled.map(lambda chunk: chunk.renamed(ids))
        if self.options.dedupe:
            # The bounds of the blocks follow from the degrees, which are known once the repeats are gone. So they wait.
            graph.build_on_disk(budget, dedupe=True)
            merged = tuple(block.released_edges for block in graph.blocks)
            graph.spilled, graph.blocks = EdgeStream(merged, graph.edge_count, is_deduped=True), []


def _from_disk(piece: Piece, mirrored: bool) -> Edges:
    return piece.loaded().backward() if mirrored else piece.loaded().edges
