"""Puts a run's values into the order in which they are written."""

from collections.abc import Iterator

import numpy as np

from mrgraph.arrays import Array
from mrgraph.graph.names import Names, inverse
from mrgraph.programs.base import Program
from mrgraph.results.output import Rows

CHUNK_ROWS = 1 << 16


def _is_rising(name_rank: Array) -> bool:
    return bool(np.all(name_rank[1:] > name_rank[:-1]))


def descending(values: Array, name_rank: Array, top: int | None) -> Array:
    """The positions of the largest values, with ties in name order."""
    if top and top < len(values):
        candidates = np.flatnonzero(values >= np.partition(values, -top)[-top])
        return candidates[np.lexsort((name_rank[candidates], -values[candidates]))[:top]]
    if not values.min(initial=0) >= 0:
        return np.lexsort((name_rank, -values))
    # Sorting plain integers is several times as fast as argsort. These hold the leading bits of a value above its
    # position, which leaves only near ties for a second sort, and that one is quick on what is nearly in order.
    low, positions = np.uint64((1 << len(values).bit_length()) - 1), np.arange(len(values), dtype=np.uint64)
    by_name = None
    if not _is_rising(name_rank):
        by_name = np.sort(name_rank.astype(np.uint64) << np.uint64(32) | positions).astype(np.uint32)
    values = values if by_name is None else values[by_name]
    keys = ~(values + 0.0).view(np.uint64) & ~low | positions
    keys.sort()
    order = (keys & low).view(np.int64)
    order = order[np.argsort(-values[order], kind="stable")]
    return order if by_name is None else by_name[order]


def ordered_rows(program: Program, names: Names, name_rank: Array, values: Array, top: int | None) -> Iterator[Rows]:
    is_by_name = program.values_are_names or not program.descending
    by_name = inverse(name_rank) if is_by_name and not _is_rising(name_rank) else name_rank
    order = descending(values, name_rank, top) if program.descending else by_name[:top]
    for start in range(0, len(order), CHUNK_ROWS):
        ids = order[start : start + CHUNK_ROWS]
        column = names.take(by_name[values[ids].astype(int)]) if program.values_are_names else values[ids]
        yield {"name": names.take(ids), "value": column}
