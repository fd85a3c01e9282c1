"""Reads the changes to a prepared graph with the options that the graph was read with.

Changes often come in a plainer form than the graph did, such as two columns without a header. So those options give way
where the changes cannot have that form at all, and are a question where they could drop or garble a row unseen.
"""

import contextlib
import io
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from mrgraph.errors import InputError, holding_back
from mrgraph.formats.given import Kind, addresses, is_stream, kind_of
from mrgraph.formats.loaded import LoadedGraph
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.tables.frames import materialize

Read = Callable[[Any, ReadOptions], LoadedGraph]

_OF_NAMES = ("sides", "missing", "spellings")  # These hold for changes in any form.
# Each of these options is doubted by a reading with this value in its place.
_DOUBTED = {"skip": None, "header": None, "encoding": "utf-8"}


def read_changes(source: Any, options: ReadOptions, read_with: dict[str, Any], read: Read) -> LoadedGraph:
    """Read an update's changes as the graph was read.

    `options` are those of this update, which go before the graph's.
    """
    given = options.given().keys() | ({"weighted"} if options.columns else set())
    remembered = {name: value for name, value in read_with.items() if name not in given and name != "names"}
    found = _with_remembered(_rereadable(source), options, remembered, read) if remembered else read(source, options)
    names = found.graph.names
    if read_with.get("names") and not found.graph.read_with.get("names") and len(names) and names.all_integers():
        raise InputError("these changes seem to be by id, and the graph was read with --names; pass that here too")
    return found


def _with_remembered(
    source: Callable[[], Any], options: ReadOptions, remembered: dict[str, Any], read: Read
) -> LoadedGraph:
    def read_with(more: dict[str, Any]) -> LoadedGraph:
        with holding_back():  # Nobody need hear that an option which they did not give has no effect.
            return read(source(), replace(options, **more))

    try:
        found = read_with(remembered)
    except InputError as error:
        if error.row <= 1:
            with contextlib.suppress(InputError):
                return read_with({name: remembered[name] for name in _OF_NAMES if name in remembered})
        flags = ", ".join(f"--{name}" for name in remembered)
        raise InputError(f"{error} (read with the graph's own {flags})") from None
    if _has_sides_twice(found, remembered.get("sides", ())):
        remembered = remembered | {"sides": None}
        found = read_with(remembered)
    for name in [name for name in _DOUBTED if remembered.get(name)]:
        try:
            without = read_with(remembered | {name: _DOUBTED[name]})
        except InputError:
            continue
        if without.graph.digest() != found.graph.digest():
            raise InputError(f"the graph was read with --{name}, which would change these edges; say {_flags(name)}")
    return found


def _flags(name: str) -> str:
    return {"skip": "--skip N, or --skip 0", "header": "--header or --no-header"}.get(name, "which with --encoding")


def _has_sides_twice(found: LoadedGraph, sides: list[str]) -> bool:
    """Tell changes that have the graph's own names, such as user:1."""
    twice = tuple(f"{side}:{side}:" for side in sides)
    return bool(sides) and all(name.startswith(twice) for name in found.graph.names.strings())


def _rereadable(source: Any) -> Callable[[], Any]:
    """Return a function that gives the source anew each time. What can be read only once is held."""
    match kind_of(source):
        case Kind.OPEN_FILE:
            return _held(source.read(), getattr(source, "name", None))
        case Kind.FILES:
            return _rereadable_files(addresses(source))
    whole = materialize(source)
    if isinstance(whole, Iterator):
        whole = list(whole)
    return lambda: whole


def _rereadable_files(paths: list[str]) -> Callable[[], Any]:
    streams = [path for path in paths if is_stream(path)]
    if not streams:
        return lambda: paths
    if len(paths) > 1:
        raise InputError(f"{streams[0]} can be read only once; give it alone, or as a file")
    if paths == ["-"]:
        return _held(sys.stdin.buffer.read(), "-")
    with open(paths[0], "rb") as stream:
        return _held(stream.read(), paths[0])


def _held(data: bytes | str, name: object) -> Callable[[], Any]:
    def opened() -> Any:
        file: Any = io.StringIO(data) if isinstance(data, str) else io.BytesIO(data)
        file.name = name
        return file

    return opened
