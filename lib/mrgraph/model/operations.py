"""Calls a program's operations, checks what they return, and keeps them from changing the engine's own arrays."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mrgraph.arrays import Array
from mrgraph.errors import InputError
from mrgraph.kernels.sums import Adding, Sums
from mrgraph.model.program import Program, Totals, Vertices

# These totals are added to a program's own, where they are not zero.
_INFINITE = "infinite values"
OVERFLOWED = "overflowed values"

_IDENTITIES: dict[Any, float] = {np.add: 0.0, np.multiply: 1.0, np.minimum: math.inf, np.maximum: -math.inf}


def identity(program: Program) -> float | None:
    """Return combine_all of no values, or None if it is not an operation that can be applied to partial results."""
    return _IDENTITIES.get(program.combine_all)


def _as_values(result: Any, size: int, operation: str) -> Array:
    try:
        values = np.asarray(result, float)
        values = np.ascontiguousarray(values if values.shape == (size,) else np.broadcast_to(values, size))
    except (TypeError, ValueError):
        raise InputError(f"the program's {operation} must return one number for each of its {size} items") from None
    if math.isnan(values.min(initial=0)):
        raise InputError(f"the program's {operation} gave NaN")
    return values if values.flags.writeable else values.copy()


def _is_built_in(program: Program) -> bool:
    return type(program).__module__.startswith("mrgraph.algorithms.")


def _isolated(program: Program, values: Array) -> Array:
    """Copy an array for a user's operation, which may change what it is given and may keep what it returns."""
    return values if _is_built_in(program) else values.copy()


class _Overflows(list[str]):
    """Notes each overflow that NumPy meets within `watched`, in the place of its warning."""

    def watched(self) -> np.errstate:
        return np.errstate(over="call", call=lambda kind, _: self.append(kind))


def start(program: Program, vertices: Vertices, warm_start: Array | None = None) -> Array:
    if warm_start is not None:
        return warm_start.copy()
    return _isolated(program, _as_values(program.start(vertices), len(vertices), "start"))


def send(program: Program, x: Array, vertices: Vertices) -> Array:
    if type(program).send is Program.send:
        return x
    return _isolated(program, _as_values(program.send(_isolated(program, x), vertices), len(x), "send"))


def combine2(program: Program, weights: Array | None, sent: Array) -> Array:
    if weights is None and program.combine2 is np.multiply:
        return sent
    weights = np.ones(len(sent)) if weights is None else weights
    if not isinstance(program.combine2, np.ufunc):
        weights = weights.copy()
        sent = sent.copy()
    overflows = _Overflows()
    with overflows.watched():
        values = _as_values(program.combine2(weights, sent), len(sent), "combine2")
    if overflows and program.monotone and np.isinf(values).any():  # Such a value would pass for a final one.
        raise InputError("the value of a path is beyond 1.8e308, the most that a float holds; rescale the weights")
    return values


def assign(program: Program, old: Array, combined: Array, vertices: Vertices, totals: Totals) -> Array:
    new = program.assign(_isolated(program, old), _isolated(program, combined), vertices, dict(totals))
    return _isolated(program, _as_values(new, len(old), "assign"))


def _infinite(program: Program, values: Array) -> Array:
    """Mark the infinite values, except those that equal the identity of combine_all."""
    return np.isinf(values) & (values != identity(program))


def measure(program: Program, old: Array, new: Array, vertices: Vertices) -> Totals:
    with np.errstate(over="ignore"):
        sums = program.measure(_isolated(program, old), _isolated(program, new), vertices)
    totals = {name: float(total) for name, total in sums.items()}
    if not _is_built_in(program) and (count := np.count_nonzero(_infinite(program, new))):
        totals[_INFINITE] = float(count)
    return totals


def advance(program: Program, old: Array, combined: Array, vertices: Vertices, totals: Totals) -> tuple[Array, Totals]:
    """Assign the new values and measure them. Overflows are counted, since an infinite value would look converged."""
    overflows = _Overflows()
    with overflows.watched():
        new = assign(program, old, combined, vertices, totals)
    following = measure(program, old, new, vertices)
    if _is_built_in(program):
        return new, following
    fresh = np.isinf(new) & np.isfinite(old)
    if fresh.any():
        # A program may hand an infinity on, or make one on purpose. But edges bring one only from a vertex that has it.
        brought = _infinite(program, combined) & (_INFINITE not in totals)
        if count := np.count_nonzero(fresh if overflows else fresh & brought):
            following[OVERFLOWED] = float(count)
    return new, following


class Combiner:
    """Applies combine_all for each of some rows, to values that come in batches."""

    def __init__(self, program: Program, size: int, adding: Adding | None = None) -> None:
        self._operation: Callable[..., Any] = program.combine_all
        self._identity = identity(program)
        self._size = size
        self._sums = Sums(size, adding) if program.combine_all is np.add else None
        self._combined = np.full(0 if self._sums else size, self._identity or 0.0)
        self._batches = [(np.empty(0, np.uint32), np.empty(0))]

    def add(self, rows: Array, values: Array) -> None:
        if self._sums:
            self._sums.add(rows, values)
        elif self._identity is None:
            self._batches.append((rows, values))
        else:
            self._operation.at(self._combined, rows, values)  # type: ignore[attr-defined]

    def result(self) -> Array:
        if self._sums:
            return self._sums.result()
        if self._identity is not None:
            return self._combined
        rows, values = map(np.concatenate, zip(*self._batches, strict=True))
        ends = np.cumsum(np.bincount(rows, minlength=self._size))
        groups = np.split(values[np.lexsort((values, rows))], ends[:-1])
        return _as_values([self._operation(group) for group in groups], len(groups), "combine_all")
