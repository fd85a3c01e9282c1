"""From whatever the user has to a Graph, with one line that says what was understood."""

import functools
import io
from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mrgraph import progress
from mrgraph.arrays import Array
from mrgraph.errors import InputError, counted
from mrgraph.formats import checks, sources, spellings
from mrgraph.formats.buffer import EdgeBuffer
from mrgraph.formats.files import FileReader
from mrgraph.formats.given import Kind, addresses, kind_of
from mrgraph.formats.loaded import LoadedGraph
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

TAG_LIKE_COMMENT = "this looks like data, since other names start with # too; say --comment '' or --comment '#'"


def summary(files: Sequence[str], notes: Sequence[str], undirected: bool, vertices: int, edges: int) -> str:
    """Return the line that says what was read."""
    shown = sources.shown_files(files)
    facts = [*dict.fromkeys(notes), "undirected, so edges count both ways" if undirected else "directed"]
    return f"{shown}: {'; '.join(facts)}; {counted(vertices, 'vertex')}, {counted(edges, 'edge')}"


class _Bytes(io.RawIOBase):
    """What the caller's open file has left, be it text or bytes."""

    def __init__(self, file: Any) -> None:
        self._file = file
        self._ahead = b""

    def read(self, size: int = -1) -> bytes:
        try:
            while len(self._ahead) < size and (more := self._file.read(size)):
                self._ahead += more.encode() if isinstance(more, str) else more
        except (ValueError, TypeError, OSError) as error:
            raise InputError(f"it cannot be read: {error}") from None
        taken = self._ahead[:size]
        self._ahead = self._ahead[size:]
        return taken


class Reader:
    """Reads one source into a graph. It serves only once."""

    def __init__(
        self,
        options: ReadOptions,
        stores: Stores,
        threads: int,
        absent_weight: float | None = None,
        buffer: EdgeBuffer | None = None,
    ) -> None:
        """With `absent_weight`, a file or table may lack weights, and its edges then have that one."""
        self.options = options
        self.stores = stores
        self.threads = threads
        self.absent_weight = absent_weight
        self._may_lack_weights = absent_weight is not None
        self._buffer = buffer or EdgeBuffer()
        self._files = FileReader(threads, self._may_lack_weights, self._buffer)

    @functools.cached_property
    def _objects(self) -> "TableReader":
        return self._files.table_reader(self.options, is_of_objects=True)

    def read(self, source: Any, allow_empty: bool = False) -> LoadedGraph:
        """Read the edges, and any vertices that the options name."""
        found = self._files
        kind = kind_of(source)
        listed = sources.expand(addresses(source), self.stores)
        files, vertex_files, options = with_ldbc_companions(listed, self.options, self.stores)
        key: Callable[[str], Hashable] = str
        match kind:
            case Kind.FILES:
                found.read(files, options, self.stores)
            case Kind.OPEN_FILE:
                files = [self._read_open_file(source, options)]
            case Kind.SPARK_FRAME:
                key = self._read_spark_frame(source)
            case Kind.OBJECT:
                key = self._read_object(source)
        is_object = kind in (Kind.SPARK_FRAME, Kind.OBJECT)
        if is_object:
            files = [type(source).__name__]
        if not vertex_files:
            found.check_options_were_used(options)
        if options.vertex_list is not None:
            from mrgraph.formats.tables.named_values import vertex_columns

            self._objects.declare(vertex_columns(options.vertex_list, found.parts.known))
        if is_object or options.vertex_list is not None:
            found.keep(self._objects)
        for file in vertex_files:
            found.read_vertices(file, options, self.stores)

        are_real_files = kind is Kind.FILES or hasattr(source, "fileno")
        inputs = [*files, *vertex_files] if are_real_files else vertex_files
        files = files or vertex_files or ["the vertices"]
        graph = self._assemble([*files, *vertex_files], " ".join(vertex_files[:1]))
        is_empty = not graph.edge_count and (not graph.size or found.has_only_vertex_tables)
        if is_empty and not allow_empty:
            raise InputError(f"{', '.join(map(sources.shown_name, files[:3]))}: there are no edges")
        if graph.budget:
            found.notes.append("its edges are on disk, since they do not fit in memory")
        dropped = self._buffer.edge_filter.dropped if self._buffer.edge_filter else 0
        said = summary(files, found.notes, graph.reading["undirected"], graph.size, graph.edge_count + dropped)
        return LoadedGraph(graph, said, key, dropped, [absolute(file) for file in inputs])

    def _read_open_file(self, file: Any, options: ReadOptions) -> str:
        """Read it, and return what messages call it."""
        name = getattr(file, "name", None)
        if not isinstance(name, str):
            name = type(file).__name__
        if isinstance(file, io.TextIOBase):
            options.refuse(["encoding"], "a file that is open as text")
        self._files.read_stream(sources.Fetched(name, stream=_Bytes(file)), options, self.stores)
        return name

    @progress.step("reading the edges")
    def _read_object(self, source: Any) -> Callable[[str], Hashable]:
        """Read it, and return the way from a name to the caller's own object."""
        from mrgraph.formats.tables import objects

        self._objects.read(objects.table_of(source, self.options), self._may_lack_weights, self._files.parts)
        return self._objects.key

    @progress.step("reading the edges")
    def _read_spark_frame(self, source: Any) -> Callable[[str], Hashable]:
        """Bring it into this process, and return the way from a name to a value of the frame's own type."""
        from mrgraph.formats.tables import frames

        edges = spark_frames.edges_of(source, self.options, spark_frames.as_rows, self._may_lack_weights)
        table = frames.of_frame(spark_frames.as_arrow(edges.frame.drop("hash")), edges.options)
        self._objects.options = edges.options
        self._objects.read(table, parts=self._files.parts)
        self._objects.notes[1:] = edges.choice.notes
        for piece in self._objects.pieces:
            piece.id_spaces = edges.choice.id_spaces
        return edges.names

    @progress.step("numbering the vertices")
    def _assemble(self, files: list[str], labels_file: str) -> Graph:
        """Number the names of all that was read, and make the graph."""
        found = self._files
        pieces = found.pieces
        limits = self._buffer.limits()
        with errors_name(labels_file):
            labels = IdNames(found.labels, self.threads) if found.labels else None
        if labels:
            pieces.append(labels.vertices())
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

        graph = Graph.of(names, [], declared, found.weights.are_there(self.options))
        graph.read_with = self.options.given()
        if labels:
            graph.read_with["names"] = True
        self._add_edges(graph, ids)
        return graph

    def _add_edges(self, graph: Graph, ids: Array | None) -> None:
        """Give the graph its edges, renamed by any `ids`, and note how they were read."""
        pieces = self._files.pieces
        notes = self._files.notes
        dedupe = self.options.dedupe
        has_undirected = any(piece.has_undirected for piece in pieces)
        has_directed = any(piece.has_directed for piece in pieces)
        weight_flags = {flag for piece in pieces for flag in piece.weight_flags}
        graph.reading = {"undirected": has_undirected and not has_directed, "dedupe": dedupe}
        graph.reading |= dict.fromkeys(sorted(weight_flags), True)

        budget = self._buffer.budget
        count = sum(piece.edge_count() for piece in pieces)
        at_peak = 3 * count if dedupe else count  # Finding the repeats takes two more copies.
        fits = not budget or budget.holds(graph.size, graph.names.nbytes, at_peak, graph.weighted)
        if budget and (self._buffer.has_spilled or not fits):
            self._put_on_disk(graph, budget, ids, count)
        else:
            self._put_in_memory(graph, ids)

        if dedupe and count:
            notes.append("repeated edges merged")
        if comments := sum(piece.comments for piece in pieces):
            notes.append(f"ignored {counted(comments, 'comment line')}")
        if has_undirected and has_directed:
            notes.append("its undirected edges count both ways")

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
            odd = spellings.odd_among(names)
            ids = None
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
        graph.budget = budget
        graph.spilled = spilled if ids is None else spilled.map(lambda chunk: chunk.renamed(ids))
        if self.options.dedupe:
            # The bounds of the blocks follow from the degrees, which are known once the repeats are gone. So they wait.
            graph.build_on_disk(budget, dedupe=True)
            merged = tuple(block.released_edges for block in graph.blocks)
            graph.spilled = EdgeStream(merged, graph.edge_count, is_deduped=True)
            graph.blocks = []


def _from_disk(piece: Piece, mirrored: bool) -> Edges:
    return piece.loaded().backward() if mirrored else piece.loaded().edges
