"""Finds out what a source is, where it lies and how large it is, without reading its edges."""

from dataclasses import replace
from typing import Any, Protocol

from mrgraph.errors import InputError, holding_back
from mrgraph.formats.given import Kind, addresses, can_be_read_again, is_stream, kind_of
from mrgraph.formats.options import ReadOptions
from mrgraph.graph import prepared
from mrgraph.graph.graph import Graph
from mrgraph.graph.prepared import Manifest
from mrgraph.model.plan import AlgorithmSpec
from mrgraph.option import changed_in
from mrgraph.route import weights
from mrgraph.route.source import Arrangement, FirstLook, GraphSize, Source
from mrgraph.storage.stores import Stores

_USUAL_NAME_BYTES = 16


class Tasks(Protocol):
    """Says what a runner's tasks can read."""

    reads_spark_frames: bool

    def tasks_read(self, address: str) -> bool: ...


def describe(
    given: Any, reading: ReadOptions, stores: Stores, tasks: Tasks | None = None, spec: AlgorithmSpec | None = None
) -> Source:
    """Describe what a caller gave as the graph. With a `spec`, it will be read with the weights that this uses."""
    source = Source(kind_of(given), given, paths=addresses(given))
    if source.kind is Kind.LOADED:
        source = replace(source, loaded=given, arrangement=_arrangement_of(given.graph))
    elif folder := _prepared_among(source, stores):
        manifest = Manifest.read(folder, stores)
        arrangement = Arrangement(manifest.order, manifest.partitions, has_log=bool(manifest.log))
        source = replace(source, paths=[folder], manifest=manifest, arrangement=arrangement)

    if spec:
        reading = weights.reading_for(spec, reading, was_read_before=source.arrangement is not None)
    if source.manifest:
        _check_was_read_so(source.paths[0], source.manifest, reading)
    elif source.loaded:
        _check_was_read_so("the graph", source.loaded.graph, reading)

    has_streamed_vertices = is_stream(reading.file_of_vertices or "")
    return replace(
        source,
        reading=reading,
        is_in_reach=tasks is not None and _is_in_reach(source, tasks),
        can_be_read_again=can_be_read_again(given) and not has_streamed_vertices,
    )


def looked_at(source: Source, stores: Stores) -> Source:
    """Return the source with its size and its format, where a manifest or a file's head shows those."""
    if manifest := source.manifest:
        vertices = manifest.bounds[-1]
        size = GraphSize(vertices, _USUAL_NAME_BYTES * vertices, manifest.edges, manifest.weighted)
        notes = [f"prepared in {manifest.order} order"]
        return replace(source, look=FirstLook(size, source.paths, notes))
    if source.kind is not Kind.FILES or any(map(is_stream, source.paths)):
        return source
    from mrgraph.route import sizing  # A run in memory has no use for it.

    with holding_back():  # Whoever reads the input will warn of the same things.
        return replace(source, look=sizing.first_look(source.paths, source.reading, stores))


def _arrangement_of(graph: Graph) -> Arrangement:
    partitions = graph.partitions if graph.is_prepared else None
    return Arrangement(graph.order, partitions, graph.has_log)


def _prepared_among(source: Source, stores: Stores) -> str | None:
    """Return the folder of the prepared graph that the source names, if it names one."""
    are_prepared = stores.for_each(lambda path: prepared.is_prepared(path, stores), source.paths)
    folders = [path for path, is_prepared in zip(source.paths, are_prepared, strict=True) if is_prepared]
    if not folders:
        return None
    if len(source.paths) > 1:
        raise InputError(f"{folders[0]} is a prepared graph, and cannot be mixed with other input")
    return folders[0].rstrip("/")


def _is_in_reach(source: Source, tasks: Tasks) -> bool:
    if source.kind is Kind.SPARK_FRAME:
        return tasks.reads_spark_frames
    return source.kind is Kind.FILES and all(map(tasks.tasks_read, source.paths))


def _check_was_read_so(name: str, graph: Graph | Manifest, reading: ReadOptions) -> None:
    """Refuse an option for reading that the graph was not read with, since it is too late for that."""
    applied = {"weighted": graph.weighted and reading.weighted is not False, **graph.reading}
    for declared, value in changed_in(reading).items():
        if value != applied.get(declared.name):
            raise InputError(f"{name} is prepared already, and not with {declared.flag}; pass that to mrgraph prepare")
