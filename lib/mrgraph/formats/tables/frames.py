"""Data frames: pandas, Polars and Arrow, also where they are lazy or come in batches."""

from typing import Any

import numpy as np

from mrgraph.errors import InputError, require
from mrgraph.formats.columns.titles import names_ends, plain, with_role
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.tables.spark_frames import as_arrow, is_spark_frame
from mrgraph.formats.tables.table import Table

DENSE = "this is a dense matrix, and no list of edges; pass it as scipy.sparse.csr_array(matrix)"


def materialize(source: Any) -> Any:
    """Return a frame in the place of what only promises one."""
    kind = type(source)
    if is_spark_frame(source):
        return as_arrow(source)
    # Tables and columns that are whole already offer the stream too, and are read as they are.
    if hasattr(kind, "__arrow_c_stream__") and not any(
        hasattr(kind, member) for member in ("to_numpy", "column_names")
    ):
        if not hasattr(kind, "collect"):
            return _of_stream(source)
    for method in ("read_all", "compute", "collect", "to_table", "to_arrow_table"):
        if callable(getattr(kind, method, None)) and not hasattr(kind, "keys"):
            return getattr(source, method)()
    return source


def _of_stream(source: Any) -> Any:
    arrow = require("pyarrow", "parquet")
    try:
        stream = arrow.chunked_array(source)
    except (arrow.ArrowException, OSError) as error:
        raise InputError(f"this {type(source).__name__} cannot be read: {error}") from error
    if not arrow.types.is_struct(stream.type):
        return stream
    return arrow.table(stream.flatten(), [field.name for field in stream.type])


def is_frame(source: Any) -> bool:
    return hasattr(source, "column_names") or hasattr(source, "columns")


def of_frame(frame: Any, options: ReadOptions) -> Table:
    if hasattr(frame, "column_names"):
        return Table("table", list(frame.column_names), len(frame.column_names), frame.column)
    titles = [str(label) for label in frame.columns]
    if not hasattr(frame, "iloc"):
        return Table("table", titles, len(titles), lambda index: frame[frame.columns[index]])
    if _is_matrix(frame):
        raise InputError(DENSE)
    levels = _levels_with_ends(frame.index, titles, options)
    columns = [frame.index.get_level_values(level) for level in range(len(levels))]
    return Table.of_columns("table", levels + titles, columns + [frame.iloc[:, place] for place in range(len(titles))])


def _is_matrix(frame: Any) -> bool:
    """Tell whether a frame has the same labels on both sides, unless those are only pandas' own numbers."""
    if frame.shape[0] != frame.shape[1] or len(frame) < 2 or set(frame.index) != set(frame.columns):
        return False
    return not np.array_equal(frame.columns, range(len(frame))) and all(kind.kind in "biuf" for kind in frame.dtypes)


def _levels_with_ends(index: Any, titles: list[str], options: ReadOptions) -> list[str]:
    """Return the titles of an index that holds an end of the edges, as after set_index or groupby."""
    levels = [f"level_{level}" if name is None else str(name) for level, name in enumerate(index.names)]
    if options.columns:
        wanted = {plain(title) for title in options.column_titles} - set(map(plain, titles))
        return levels if wanted & set(map(plain, levels)) else []
    if names_ends(titles):
        return []
    has_two_columns = len(titles) - len(with_role(titles, "weight")) > 1
    is_named = index.names != [None]
    if index.nlevels == 2 and has_two_columns and not names_ends(levels + titles):
        raise InputError(
            f"the ends could be in the index or in the columns; say which of {', '.join(levels + titles)} with columns="
        )
    return levels if names_ends(levels + titles) or (is_named and not has_two_columns) else []
