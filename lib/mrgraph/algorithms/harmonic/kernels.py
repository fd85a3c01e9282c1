"""The loops over counters. Each is compiled where the library loads, and these twins serve elsewhere."""

import math
from typing import NamedTuple

import numpy as np

from mrgraph.arrays import Array
from mrgraph.graph.blocks import Block
from mrgraph.graph.edges import Edges
from mrgraph.kernels import compiled

_BYTES_AT_ONCE = 1 << 24


class Senders(NamedTuple):
    """The counters at the sources of some edges."""

    counters: Array
    is_sending: Array


class Receivers(NamedTuple):
    """The counters at their targets, before and after a step."""

    old: Array
    grown: Array
    has_grown: Array
    is_set: bool  # A counter is a set of bits, and not registers.


@compiled
def grow_along_edges(edges: Edges, senders: Senders, receivers: Receivers) -> None:
    """Unite the counters of the sources that are sending with their targets'.

    A target that gains anything is marked in `has_grown`. Its counter is then in `grown`, and no longer in `old`.
    """
    old, grown, has_grown, is_set = receivers
    unite = np.bitwise_or if is_set else np.maximum
    chosen = np.flatnonzero(senders.is_sending[edges.sources])
    if not len(chosen):
        return
    chosen = chosen[np.argsort(edges.targets[chosen])]
    for some in np.array_split(chosen, math.ceil(len(chosen) * old.shape[1] / _BYTES_AT_ONCE)):
        rows, starts = np.unique(edges.targets[some], return_index=True)
        before = np.where(has_grown[rows, None], grown[rows], old[rows])
        grown[rows] = unite(before, unite.reduceat(senders.counters[edges.sources[some]], starts))
        has_grown[rows] |= (grown[rows] != before).any(axis=1)


@compiled
def grow_along_block(block: Block, senders: Senders, receivers: Receivers) -> None:
    """Do the same along the edges of a block."""
    grow_along_edges(block.edges(), senders, receivers)


@compiled
def adopt_counters(old: Array, grown: Array, rows: Array, table: Array) -> Array:
    """Copy these rows from `grown` to `old`, and return for each the sum of the table's entries for its bytes."""
    old[rows] = grown[rows]
    sums = np.zeros(len(rows), np.uint64)
    for byte in range(old.shape[1]):
        sums += table[old[rows, byte]]
    return sums


@compiled
def count_gained_bytes(old: Array, grown: Array, rows: Array) -> Array:
    """Return for each byte of a counter and each value, in how many of these rows `grown` has gained those bits."""
    gained = (grown[rows, byte] ^ old[rows, byte] for byte in range(old.shape[1]))
    return np.array([np.bincount(column, minlength=256) for column in gained])
