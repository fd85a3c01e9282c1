"""Weights as scores, which are only compared with a threshold. They may be negative, and have a precision of their own.

A graph's `reading` has a flag for each of these things that holds of any of its weights.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from mrgraph.arrays import Array
from mrgraph.errors import InputError
from mrgraph.graph.edges import Edges
from mrgraph.graph.names import Names

NEGATIVE = "negative"
PRECISIONS = ("float16", "float32")
FLAGS = (NEGATIVE, *PRECISIONS)


def flags_of(weights: Array | None, precision: str = "") -> frozenset[str]:
    """Return the flags that hold of these weights, which were stored in that precision."""
    flags = set()
    if weights is not None and weights.min(initial=0) < 0:
        flags.add(NEGATIVE)
    if precision in PRECISIONS:
        flags.add(precision)
    return frozenset(flags)


def threshold(least: float, flags: Iterable[str]) -> float:
    """Return the least weight that passes. A float32 of 0.9 is below 0.9 as a float64, and must pass all the same."""
    with np.errstate(over="ignore"):
        rounded = [float(np.array(least, precision)) for precision in PRECISIONS if precision in flags]
    return min([least, *rounded])


def check_none_is_negative(chunks: Iterable[Edges], names: Names, reading: Mapping[str, bool]) -> None:
    if NEGATIVE not in reading:
        return
    for chunk in chunks:
        if chunk.weights is None:
            continue
        negative = np.flatnonzero(chunk.weights < 0)
        if len(negative):
            source, target, weight = (column[negative[0]] for column in chunk.arrays().values())
            raise InputError(
                f"the edge {names[source]!r} -> {names[target]!r} has the negative weight {weight:g}, "
                "which only components can use"
            )
