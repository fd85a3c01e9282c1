"""Guesses how large a graph is, from the sizes of its files and the head of the first."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

from mrgraph.formats import packages, recognition, sources
from mrgraph.formats.columns.partitions import widened_in
from mrgraph.formats.columns.table_columns import Parts
from mrgraph.formats.columns.vertex_tables import named_as_vertices, pointing_to_the_edges
from mrgraph.formats.files import later_parts
from mrgraph.formats.head import HEAD_BYTES, Layout, Place
from mrgraph.formats.kinds import Archive, Batches, Format, Lines
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.pieces import assign_ids
from mrgraph.formats.recognition import OpenFile
from mrgraph.formats.tables import file_reader
from mrgraph.formats.tables.files import OpenTable
from mrgraph.formats.vertices import with_ldbc_companions
from mrgraph.route.source import FirstLook, GraphSize
from mrgraph.storage.base import ranged_file
from mrgraph.storage.stores import Stores

CANNOT_SPLIT = "cannot be split among tasks"
_EDGES_A_VERTEX = 10
_COMPRESSION = 4
_LEAST_SAMPLE = 100  # Fewer edges say nothing of the other files.


class _Head(NamedTuple):
    """What the head of a file shows. The defaults stand in for what it does not."""

    notes: Sequence[str]
    unsplittable: str = ""
    weighted: bool = False
    bytes_an_edge: float = 16
    name_bytes: float = 8


def first_look(paths: Sequence[str], reading: ReadOptions, stores: Stores) -> FirstLook:
    """Guess the graph's size. What is wrong with the head is an error here, so that it need not wait for a job."""
    files, _, reading = with_ldbc_companions(sources.expand(paths, stores), reading, stores)
    if not files:
        return FirstLook(GraphSize(0, 0, 0, reading.uses_weights))
    sizes = list(stores.for_each(lambda file: stores[file].size(file), files))
    parts = Parts(functools.partial(later_parts, files, reading, stores))
    place = Place(files[0], len(files) > 1, files[0] in named_as_vertices(files), parts=parts)
    with (
        pointing_to_the_edges(files[0], files),
        recognition.opened(sources.Fetched(files[0]), place, reading, stores, HEAD_BYTES) as file,
    ):
        found = recognition.recognize(file.head)
        head = _head_of(file, found, sizes, stores)
        needed = _packages_for(file, found)

    total_bytes = sum(sizes) * (_COMPRESSION if file.codec else 1)
    edges = round(total_bytes / head.bytes_an_edge) * (2 if reading.undirected else 1)
    vertices = edges // _EDGES_A_VERTEX
    size = GraphSize(vertices, round(vertices * head.name_bytes), edges, reading.uses_weights or head.weighted)
    unsplittable = ""
    if head.unsplittable:
        unsplittable = f"{sources.shown_name(files[0])}: {head.unsplittable} {CANNOT_SPLIT}"
    elif reading.names:
        unsplittable = f"{reading.file_of_vertices}: a table of names for ids {CANNOT_SPLIT}"
    return FirstLook(size, files, head.notes, sorted(needed), unsplittable)


def why_unsplittable(found: Format, layout: Layout | None = None) -> str:
    """Name what keeps tasks from sharing a file of this format and layout, or return "" if they can."""
    if not isinstance(found.reader, Lines | Batches):
        return found.title
    if layout and layout.declared:
        return f"{found.title}, whose entries are checked against its header,"
    return ""


def packages_for_all(files: Sequence[str], reading: ReadOptions, stores: Stores) -> list[str]:
    """Return all that one task may need to read these files and their vertices. It reads the head of each."""
    from mrgraph.formats.catalogue import format_of  # A task on plain pairs has no time to import all formats.

    files, vertex_files, reading = with_ldbc_companions(list(files), reading, stores)

    def for_file(address: str) -> set[str]:
        with recognition.opened(sources.Fetched(address), Place(address), reading, stores, HEAD_BYTES) as file:
            found = format_of(file.head)
            may_hold_anything = isinstance(found.reader, Archive) and not found.reader.holds_sheets
            return packages.FOR_ANY_FILE if may_hold_anything else _packages_for(file, found)

    return sorted(set().union(*stores.for_each(for_file, [*files, *vertex_files])))


def _packages_for(file: OpenFile, found: Format) -> set[str]:
    return {*found.packages, *packages.for_codec(file.codec), *packages.for_blocks(file.head.raw)}


def _head_of(file: OpenFile, found: Format, sizes: list[int], stores: Stores) -> _Head:
    """Return what the first file shows. `sizes` are those of all the files."""
    least_sample = 1 if len(sizes) == 1 and file.head.is_whole else _LEAST_SAMPLE
    if isinstance(found.reader, Lines):
        with file.hinting(found):
            layout, _ = file.lines(found.reader.layout)
            return _head_of_lines(file, found, layout, least_sample)
    if not isinstance(found.reader, Batches):
        return _Head([found.title], why_unsplittable(found))
    if file.codec:
        return _Head([found.title], f"{found.reader.kind} inside {file.codec}")
    return _head_of_table(file, found.reader.kind, sizes[0], stores, least_sample)


def _head_of_lines(file: OpenFile, found: Format, layout: Layout, least_sample: int) -> _Head:
    head = _Head(layout.notes, why_unsplittable(found, layout), layout.form.has_weights)
    pieces = recognition.pieces_in_head(file.head, layout)
    edges = sum(piece.edges.size for piece in pieces)
    if edges < least_sample:
        return head
    names = assign_ids(pieces, 1)
    return head._replace(bytes_an_edge=len(file.head.text) / edges, name_bytes=len(names.text) / len(names))


def _head_of_table(file: OpenFile, kind: str, size: int, stores: Stores, least_sample: int) -> _Head:
    place = file.head.place
    stream = ranged_file(functools.partial(stores[place.address].read, place.address), size)
    table = OpenTable(kind, stream, widened_in(place.address))
    choice = file_reader.chosen(table, place, file.head.options)
    head = _Head(choice.notes, weighted=choice.has_weights)
    if not table.rows or table.rows < least_sample:
        return head
    return head._replace(bytes_an_edge=size / table.rows)
