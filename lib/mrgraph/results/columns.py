"""The columns of a result, beside the vertices' names."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from mrgraph.arrays import Array
from mrgraph.graph.names import Names

Cells = Names | Array
Rows = dict[str, Cells]  # These are some rows of a result, by the titles of its columns.


@dataclass(frozen=True)
class Column:
    title: str
    dtype: str = "float64"  # It is "float64" or "int64", which every output form has.
    holds_names: bool = False  # Each value is a place in name order, and is shown as the name that has that place.
    descending: bool = False  # If the first column says so, rows go by its values, largest first, and not by name.


def value_cells(
    columns: Sequence[Column], values: Sequence[Array], ids: Array, names_of: Callable[[Array], Names]
) -> Rows:
    """Take some vertices' rows from each column. `names_of` gives the names at some places in name order."""
    return {
        column.title: names_of(of_all[ids].astype(int)) if column.holds_names else of_all[ids].astype(column.dtype)
        for column, of_all in zip(columns, values, strict=True)
    }
