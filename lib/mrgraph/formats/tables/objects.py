"""Tells which kind of Python object a source is, and reads those that are graphs: NetworkX's, and SciPy's matrices."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from mrgraph.errors import InputError
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.tables import frames, mappings, rows
from mrgraph.formats.tables.table import Table


def table_of(source: Any, options: ReadOptions) -> Table:
    table = _table_of(frames.materialize(source), options)
    options.pass_over_those_for_text(bool(table.titles) and not table.weight_titles, f"a {type(source).__name__}")
    if options.format == "adjacency" and table.kind != "adjacency lists":
        options.refuse(["format"], f"a {type(source).__name__}")
    return table


def _table_of(source: Any, options: ReadOptions) -> Table:
    if hasattr(source, "is_directed") and hasattr(source, "nodes"):
        return of_networkx(source)
    if hasattr(source, "tocoo"):
        return of_matrix(source, options)
    if frames.is_frame(source):
        return frames.of_frame(source, options)
    if hasattr(source, "to_frame") and hasattr(source, "iloc") and source.index.names != [None]:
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


def of_networkx(graph: Any) -> Table:
    sources, targets, attributes = list(zip(*graph.edges(data=True), strict=True)) or [(), (), ()]
    table = Table.of_edges("NetworkX graph", sources, targets, attributes)
    table.vertices = list(graph.nodes)
    table.undirected = not graph.is_directed()
    table.has_unit_weights = True
    return table


def of_matrix(matrix: Any, options: ReadOptions) -> Table:
    """Read it as scipy.sparse.csgraph does: repeated entries add up, and each stored one is an edge, even a 0."""
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"a graph's matrix is square, and this one has shape {matrix.shape}")
    if options.column_titles:
        raise InputError("a matrix has no titles; weighted=True uses its values")
    rows = matrix.tocsr()
    if not rows.has_canonical_format:
        rows = rows.copy()  # The caller's stays as it is.
        rows.sum_duplicates()
    entries = rows.tocoo()
    columns = [entries.row, entries.col, entries.data]
    vertices = np.arange(matrix.shape[0])
    return Table("sparse matrix", ["row", "column", "value"], 3, columns.__getitem__, vertices, weight_titles=["value"])
