"""Python's mappings: from titles to columns, from vertices to their targets, or from edges to their weights."""

from collections.abc import Iterable, Mapping, Sized
from numbers import Number
from typing import Any

from mrgraph.errors import InputError
from mrgraph.formats.columns.titles import names_ends
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.tables.columns import is_missing, values_of
from mrgraph.formats.tables.table import Table, UnnamedWeight

_MOST_COLUMNS = 30


def is_collection(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)


def of_mapping(mapping: Mapping[Any, Any], options: ReadOptions) -> Table:
    if options.format != "adjacency" and _maps_edges(mapping):
        sources, targets, *_ = zip(*mapping, strict=False)
        return Table.of_edges("mapping of edges", sources, targets, [*map(_attributes, mapping.values())])
    if options.format != "adjacency" and (table := _of_rows(mapping, options)):
        return table
    if options.format != "adjacency" and _has_columns(mapping, options):
        columns = [list(value.values()) if isinstance(value, Mapping) else value for value in mapping.values()]
        return Table.of_columns("table", [*map(str, mapping)], columns)
    return _of_lists(mapping)


def _maps_edges(mapping: Mapping[Any, Any]) -> bool:
    """Tell whether its keys are edges, as in NetworkX's G.edges or a Counter of pairs."""
    if not mapping or not all(isinstance(key, tuple) and len(key) in (2, 3) for key in mapping):
        return False
    return not any(
        is_collection(value)
        and (not isinstance(value, Mapping) or any(key in mapping for key in value if isinstance(key, tuple)))
        for value in mapping.values()
    )


def _attributes(value: Any) -> Mapping[Any, Any]:
    if isinstance(value, Number):
        return UnnamedWeight(weight=value)
    return value if isinstance(value, Mapping) else {}


def _of_rows(mapping: Mapping[Any, Any], options: ReadOptions) -> Table | None:
    """Read a table that pandas has written by its rows, with the orient "index" or "split"."""
    if {"columns", "data"} <= set(mapping) <= {"columns", "data", "index"} and all(map(is_collection, mapping["data"])):
        titles = list(mapping["columns"])
        rows = list(mapping["data"])
        if rows and all(len(row) == len(titles) for row in rows):
            return Table.of_columns("table", [*map(str, titles)], list(zip(*rows, strict=True)))
    keys = _shared_keys(mapping)
    titles = [*map(str, keys)]
    is_titled = set(options.column_titles) <= set(titles) if options.column_titles else names_ends(titles)
    if is_titled and not any(key in mapping for key in keys):
        return Table.of_columns("table", titles, [[row[key] for row in mapping.values()] for key in keys])
    return None


def _shared_keys(mapping: Mapping[Any, Any]) -> list[Any]:
    """Return the keys that each of its values has, if they are all mappings with the same ones."""
    first = next(iter(mapping.values()), None)
    is_even = all(
        isinstance(value, Mapping) and value.keys() == getattr(first, "keys", set)() for value in mapping.values()
    )
    return list(first or ()) if is_even else []


def _has_columns(mapping: Mapping[Any, Any], options: ReadOptions) -> bool:
    titles = list(mapping)
    columns = list(mapping.values())
    if not (1 < len(titles) <= _MOST_COLUMNS and all(isinstance(title, str) for title in titles)):
        return False
    if not all(is_collection(column) and isinstance(column, Sized) for column in columns):
        return False
    recur = any(isinstance(name, str) and name in mapping for column in columns for name in values_of(column))
    # The inner keys of pandas' columns are row numbers, which its default titles are too.
    keys = _shared_keys(mapping)
    recur &= not keys or (len(keys) == len(titles) and not any(isinstance(cell, str) for cell in columns[0].values()))
    is_even = len({len(column) for column in columns}) == 1
    if options.column_titles or (is_even and options.columns) or (names_ends(titles) and not recur):
        if not is_even:
            raise InputError("its columns differ in length")
        return True
    if is_even and not recur and len(columns[0]) > 1:
        raise InputError(
            f"{', '.join(titles)} could be vertices or titles; say --format adjacency or --columns SRC,DST"
        )
    return False


def _of_lists(mapping: Mapping[Any, Any]) -> Table:
    has_tuple_names = any(isinstance(key, tuple) for key in mapping)
    edges = [(source, *target) for source, listed in mapping.items() for target in _targets(listed, has_tuple_names)]
    sources, targets, attributes = list(zip(*edges, strict=True)) or [(), (), ()]
    table = Table.of_edges("adjacency lists", sources, targets, attributes)
    table.vertices = list(mapping)
    return table


def _targets(listed: Any, has_tuple_names: bool) -> Iterable[tuple[Any, Mapping[Any, Any]]]:
    if isinstance(listed, Mapping):
        return [(target, item) for target, value in listed.items() for item in _parallel(value)]
    if is_missing(listed):
        return []
    if isinstance(listed, float):
        raise InputError(f"expected the targets of each vertex, and found {listed}")
    if not is_collection(listed) or (
        has_tuple_names and isinstance(listed, tuple) and not any(map(is_collection, listed))
    ):
        return [(listed, {})] if listed != () else []
    return [
        (item[0], _attributes(item[1])) if _is_weighted(item, has_tuple_names) else (item, {})
        for item in values_of(listed)
    ]


def _is_weighted(item: Any, has_tuple_names: bool) -> bool:
    is_pair = isinstance(item, tuple | list) and len(item) == 2 and isinstance(item[1], Number | Mapping)
    return is_pair and (not has_tuple_names or isinstance(item[0], tuple))


def _parallel(value: Any) -> list[Mapping[Any, Any]]:
    """Return the attributes of each edge between two vertices.

    A multigraph's adjacency maps the key of each edge to its attributes.
    """
    is_keyed = isinstance(value, Mapping) and value and all(isinstance(edge, Mapping) for edge in value.values())
    return list(value.values()) if is_keyed else [_attributes(value)]
