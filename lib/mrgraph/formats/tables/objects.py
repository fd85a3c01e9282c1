"""Which kind of Python object a source is."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from mrgraph.errors import InputError
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.tables import frames, graphs, mappings, rows
from mrgraph.formats.tables.table import Table


def table_of(source: Any, options: ReadOptions) -> Table:
    table = _table_of(frames.computed(source), options)
    options.pass_over_those_for_text(bool(table.titles) and not table.weight_titles, f"a {type(source).__name__}")
    if options.format == "adjacency" and table.kind != "adjacency lists":
        options.refuse(["format"], f"a {type(source).__name__}")
    return table


def _table_of(source: Any, options: ReadOptions) -> Table:
    if hasattr(source, "is_directed") and hasattr(source, "nodes"):
        return graphs.of_networkx(source)
    if hasattr(source, "tocoo"):
        return graphs.of_matrix(source, options)
    if frames.is_frame(source):
        return frames.of_frame(source, options)
    if hasattr(source, "to_frame") and hasattr(source, "iloc") and source.index.names != [None]:  # after a groupby
        return frames.of_frame(
            source.to_frame("value" if source.index.nlevels > 1 else source.name or "target"), options
        )
    if isinstance(source, Mapping):
        return mappings.of_mapping(source, options)
    if isinstance(source, np.ndarray):
        return rows.of_array(source, options)
    if isinstance(source, Iterable):
        return rows.of_iterable(source, options)
    raise InputError(f"cannot read a graph from {type(source).__name__}")
