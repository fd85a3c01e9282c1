"""The columns of a result, and the order of its rows."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mrgraph.arrays import Array
from mrgraph.graph.edges import is_rising
from mrgraph.graph.names import Names, inverse

Cells = Names | Array
Rows = dict[str, Cells]  # These are some rows of a result, by the titles of its columns.
CHUNK_ROWS = 1 << 16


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


def descending(values: Array, name_rank: Array, top: int | None) -> Array:
    """Return the positions of the largest values, with ties in name order."""
    values = np.asarray(values, float)
    if top and top < len(values):
        candidates = np.flatnonzero(values >= np.partition(values, -top)[-top])
        return candidates[np.lexsort((name_rank[candidates], -values[candidates]))[:top]]
    if not values.min(initial=0) >= 0:
        return np.lexsort((name_rank, -values))
    # Sorting plain integers is several times as fast as argsort. These hold the leading bits of a value above its
    # position, which leaves only near ties for a second sort, and that one is quick on what is nearly in order.
    low, positions = np.uint64((1 << len(values).bit_length()) - 1), np.arange(len(values), dtype=np.uint64)
    by_name = None
    if not is_rising(name_rank):
        by_name = np.sort(name_rank.astype(np.uint64) << np.uint64(32) | positions).astype(np.uint32)
    values = values if by_name is None else values[by_name]
    keys = ~(values + 0.0).view(np.uint64) & ~low | positions
    keys.sort()
    order = (keys & low).view(np.int64)
    order = order[np.argsort(-values[order], kind="stable")]
    return order if by_name is None else by_name[order]


def ordered_rows(
    columns: Sequence[Column], names: Names, name_rank: Array, values: Sequence[Array], top: int | None
) -> Iterator[Rows]:
    """Yield the rows of a whole graph's result, a chunk at a time."""
    needs_name_order = not columns[0].descending or any(column.holds_names for column in columns)
    by_name = inverse(name_rank) if needs_name_order and not is_rising(name_rank) else name_rank
    order = descending(values[0], name_rank, top) if columns[0].descending else by_name[:top]
    for start in range(0, len(order), CHUNK_ROWS):
        ids = order[start : start + CHUNK_ROWS]
        yield {"name": names.take(ids), **value_cells(columns, values, ids, lambda places: names.take(by_name[places]))}
