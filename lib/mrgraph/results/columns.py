"""The columns of a result, and the order of its rows."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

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
    rows: Rows = {}
    for column, of_all in zip(columns, values, strict=True):
        cells = of_all.take(ids)
        if column.holds_names:
            rows[column.title] = names_of(cells.astype(int))
        else:
            rows[column.title] = cells.astype(column.dtype, copy=False)
    return rows


def row_count(rows: Rows) -> int:
    return len(next(iter(rows.values())))


def rows_at(rows: Rows, places: Array) -> Rows:
    return {title: cells.take(places) for title, cells in rows.items()}


def first_rows(chunks: Iterable[Rows], count: int | None) -> Iterator[Rows]:
    """Yield the chunks up to so many rows, or all of them."""
    if count is None:
        yield from chunks
        return
    for rows in chunks:
        if count <= row_count(rows):
            yield rows_at(rows, np.arange(count))
            return
        count -= row_count(rows)
        yield rows


def joined_rows(chunks: Iterable[Rows]) -> Rows:
    """Return the rows of one or more chunks as one."""
    chunks = list(chunks)
    joined: Rows = {}
    for title, first in chunks[0].items():
        pieces: list[Any] = [rows[title] for rows in chunks]
        joined[title] = Names.joined(pieces) if isinstance(first, Names) else np.concatenate(pieces)
    return joined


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
    low = np.uint64((1 << len(values).bit_length()) - 1)
    positions = np.arange(len(values), dtype=np.uint64)
    by_name = None
    if not is_rising(name_rank):
        by_name = np.sort(name_rank.astype(np.uint64) << np.uint64(32) | positions).astype(np.uint32)
        values = values.take(by_name)
    keys = (values + 0.0).view(np.uint64)  # The sum is a copy, in which -0.0 is 0.0.
    keys |= low
    np.invert(keys, out=keys)
    keys |= positions
    keys.sort()
    keys &= low
    order = keys.view(np.int64)
    nearly_sorted = values.take(order)
    order = order.take(np.argsort(np.negative(nearly_sorted, out=nearly_sorted), kind="stable"))
    return order if by_name is None else by_name.take(order)


def listed_rows(
    columns: Sequence[Column], names: Names, name_rank: Array, values: Sequence[Array], top: int | None
) -> Iterator[Rows]:
    """Yield the rows of a list of edges as they stand. An empty list has one chunk, which gives the titles."""
    by_name = inverse(name_rank)
    places = np.arange(len(values[0]))[:top]
    for start in range(0, max(len(places), 1), CHUNK_ROWS):
        yield value_cells(columns, values, places[start : start + CHUNK_ROWS], lambda ranks: names.take(by_name[ranks]))


def rows_of_totals(totals: Mapping[str, float]) -> Rows:
    """Return a row for each of some named numbers."""
    return {"name": Names.of(name.encode() for name in totals), "value": np.array(list(totals.values()), float)}


def ordered_rows(
    columns: Sequence[Column], names: Names, name_rank: Array, values: Sequence[Array], top: int | None
) -> Iterator[Rows]:
    """Yield the rows of a whole graph's result, a chunk at a time."""
    needs_name_order = not columns[0].descending or any(column.holds_names for column in columns)
    is_reordered = needs_name_order and not is_rising(name_rank)
    by_name = inverse(name_rank) if is_reordered else name_rank

    def names_at(places: Array) -> Names:
        return names.take(by_name[places] if is_reordered else places)

    order = descending(values[0], name_rank, top) if columns[0].descending else by_name[:top]
    for start in range(0, len(order), CHUNK_ROWS):
        ids = order[start : start + CHUNK_ROWS]
        yield {"name": names.take(ids), **value_cells(columns, values, ids, names_at)}
