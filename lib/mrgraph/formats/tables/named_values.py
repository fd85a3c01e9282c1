"""Names, perhaps with a number each, in a series or a frame: seeds, vertices and ranks to start from."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from mrgraph.errors import InputError
from mrgraph.formats.columns.table_columns import KnownEnds
from mrgraph.formats.columns.titles import has_role
from mrgraph.formats.columns.vertex_tables import default_id_column, id_columns
from mrgraph.formats.tables import frames
from mrgraph.formats.tables.columns import as_texts, values_of
from mrgraph.formats.tables.reader import columns_of
from mrgraph.formats.tables.table import Table


def _listed(column: Any) -> list[Any]:
    values = values_of(column)
    return values.tolist() if isinstance(values, np.ndarray) else list(values)


def _columns(frame: Any) -> tuple[list[str], list[Any]]:
    if hasattr(frame, "column_names"):
        return list(frame.column_names), list(frame.columns)
    if hasattr(frame, "iloc") and (frame.index.names != [None] or frame.index.dtype.kind not in "iu"):
        frame = frame.reset_index()
    return [*map(str, frame.columns)], [frame[label] for label in frame.columns]


def _name_column(titles: list[str]) -> int:
    if not titles:
        raise InputError("this frame has no columns")
    return default_id_column(titles)


class VertexTable(list[Any]):
    """The column of a frame that its titles suggest for the vertices. The edges may yet show that another is meant."""

    table: Table

    @classmethod
    def of(cls, titles: list[str], columns: list[Any]) -> "VertexTable":
        listed = cls(_listed(columns[_name_column(titles)]))
        listed.table = Table.of_columns("table", titles, columns)
        return listed

    def columns_for(self, known: KnownEnds | None) -> list[Any]:
        return [self.table.column(column) for column in id_columns(columns_of(self.table), known)]


def vertices_in(vertices: Any) -> list[Any]:
    """List the vertices in a list, a series, or a frame's column of ids."""
    vertices = frames.materialize(vertices)
    if frames.is_frame(vertices):
        return VertexTable.of(*_columns(vertices))
    if not isinstance(vertices, Iterable):
        raise InputError(f"expected a file or a list of vertices, and not {type(vertices).__name__}")
    return _listed(vertices)


def vertices_as_json(vertices: Any) -> bytes:
    """Return what `vertices_in` gave with each cell as its name, for a task that lacks the caller's libraries."""
    table = vertices.table if isinstance(vertices, VertexTable) else Table.of_columns("list", None, [vertices])
    return json.dumps([table.titles, [as_texts(table.column(at)) for at in range(table.width)]]).encode()


def vertices_of_json(text: bytes) -> list[Any]:
    titles, texts = json.loads(text)
    columns = [[cell or None for cell in column] for column in texts]
    return VertexTable.of(titles, columns) if titles else columns[0]


def vertex_columns(vertices: Any, known: KnownEnds | None) -> list[Any]:
    """Return the columns that name the vertices, from what `vertices_in` gave."""
    return vertices.columns_for(known) if isinstance(vertices, VertexTable) else [vertices]


def as_plain(given: Any) -> Any:
    """Return a series or a frame as a list of names, or as a mapping from names to numbers. Other things stay."""
    given = frames.materialize(given)
    if frames.is_frame(given):
        titles, columns = _columns(given)
        if len(titles) > 2:
            raise InputError(f"expected a column of names and perhaps one of numbers, and not {', '.join(titles)}")
        names = _listed(columns.pop(_name_column(titles)))
        return _summed(names, _listed(columns[0])) if columns else names
    if hasattr(given, "iloc") and _holds_numbers_by_name(given):
        return _summed(given.index.tolist(), given.tolist())
    return _listed(given) if hasattr(given, "to_numpy") else given


def _summed(names: list[Any], numbers: list[Any]) -> Mapping[Any, float]:
    sums: dict[Any, float] = {}
    try:
        for name, number in zip(names, numbers, strict=True):
            sums[name] = sums.get(name, 0) + float(number)
    except (TypeError, ValueError):
        raise InputError("expected a number for each name") from None
    return sums


def _holds_numbers_by_name(series: Any) -> bool:
    """Tell whether a series maps names to numbers. A pandas series of integers could also be a column of ids."""
    if series.dtype.kind not in "iuf":
        return False
    if series.index.dtype.kind not in "iu" or series.index.name is not None or has_role(str(series.name), "weight"):
        return True
    if series.dtype.kind == "f" and (series % 1 > 0).any():
        return True
    if series.name is None and not np.array_equal(series.index, range(len(series))):
        raise InputError("this series could hold names, or numbers by name; pass its .tolist() or its .to_dict()")
    return False
