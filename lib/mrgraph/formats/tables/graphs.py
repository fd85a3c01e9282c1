"""Objects that are graphs: NetworkX's, and SciPy's sparse matrices."""

from typing import Any

import numpy as np

from mrgraph.errors import InputError
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.tables.table import Table


def of_networkx(graph: Any) -> Table:
    sources, targets, attributes = list(zip(*graph.edges(data=True), strict=True)) or [(), (), ()]
    table = Table.of_edges("NetworkX graph", sources, targets, attributes)
    table.vertices, table.undirected = list(graph.nodes), not graph.is_directed()
    table.has_unit_weights = True
    return table


def of_matrix(matrix: Any, options: ReadOptions) -> Table:
    """As scipy.sparse.csgraph reads it: repeated entries add up, and each stored one is an edge, even if it is 0."""
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"a graph's matrix is square, and this one has shape {matrix.shape}")
    if options.column_titles:
        raise InputError("a matrix has no titles; weighted=True uses its values")
    rows = matrix.tocsr()
    if not rows.has_canonical_format:
        rows = rows.copy()  # the caller's stays as it is
        rows.sum_duplicates()
    entries = rows.tocoo()
    columns = [entries.row, entries.col, entries.data]
    vertices = np.arange(matrix.shape[0])
    return Table("sparse matrix", ["row", "column", "value"], 3, columns.__getitem__, vertices, weight_titles=["value"])
