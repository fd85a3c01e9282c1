"""--warm-start: the ranks of an earlier run as the start vector."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from mrgraph import progress
from mrgraph.arrays import Array
from mrgraph.errors import InputError
from mrgraph.formats.side_files import Reading, by_way, readings_in_pieces, readings_of
from mrgraph.formats.tables.named_values import as_plain
from mrgraph.storage.stores import Stores
from mrgraph.workflows.seeds import Finding, are_pairs, reading_of


def _by_name(ranks: Any) -> Mapping[Any, Any]:
    """Numbers alone are the ranks of the vertices 0, 1 and so on."""
    ranks = as_plain(ranks)
    if isinstance(ranks, Mapping):
        return ranks
    if not isinstance(ranks, Iterable):
        raise InputError(f"warm_start takes a file, or ranks by name, and not {type(ranks).__name__}")
    listed = list(ranks)
    return dict(listed if are_pairs(listed) else enumerate(listed))


def start_vector(ranks: Any, find: Finding, size: int, stores: Stores, in_pieces: bool) -> Array:
    """It changes how long a run takes, and not what it converges to. `in_pieces` is for a `find` that is cheap."""
    pieces: Iterable[list[Reading]]
    if not isinstance(ranks, str | os.PathLike):
        pieces = [[reading_of(_by_name(ranks))]]
    else:
        pieces = readings_in_pieces(os.fspath(ranks), stores) if in_pieces else [readings_of(os.fspath(ranks), stores)]

    def known(reading: Reading) -> tuple[Array, Array]:
        ids = find(reading.names)
        return reading.values[ids >= 0], ids[ids >= 0]

    ways = by_way([[*map(known, readings)] for readings in pieces])
    best = max(reversed(ways), key=lambda way: sum(len(ids) for _, ids in way))  # The last is the most literal.
    values, ids = map(np.concatenate, zip(*best, strict=True))
    if not (np.all(values >= 0) and 0 < values.sum() < np.inf):
        raise InputError("--warm-start has no rank above 0 for any vertex of this graph, or one that is no rank")
    start = np.full(size, min(values.min(), values.sum() / size))  # A new vertex most likely has few in-edges.
    start[ids] = values
    progress.say("warm start: %s of %s vertices have an earlier rank", f"{len(ids):,}", f"{size:,}")
    return start / start.sum()
