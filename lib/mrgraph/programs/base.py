"""What a program is: GIM-V's three operations, a start vector and a stopping rule.

After Kang et al., "PEGASUS: A Peta-Scale Graph Mining System", one round computes for every vertex i

    x'[i] = assign(x[i], combine_all over the edges j -> i of combine2(weight, send(x[j])))

Each operation works on NumPy arrays for a range of vertices or a batch of edges. It must treat their items
independently, because the range is the whole graph in memory and one partition in a task.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mrgraph.arrays import Array
from mrgraph.errors import InputError

Totals = dict[str, float]

ROUNDING = 1e-15  # what float64 arithmetic may add to a step of a random walk, in L1

_IDENTITIES: dict[Any, float] = {np.add: 0.0, np.multiply: 1.0, np.minimum: math.inf, np.maximum: -math.inf}


@dataclass
class Vertices:
    """The vertices that an operation is given."""

    first: int
    total: int  # in the whole graph
    out_weight: Array  # the out-degree, if the graph is unweighted
    seeds: tuple[Array, Array] | None = None  # the ids and weights of all seeds
    name_rank: Array | None = None  # each vertex's place in name order; only `start` may rely on it

    def __len__(self) -> int:
        return len(self.out_weight)

    @cached_property
    def seed_weight(self) -> Array:
        """Zero where a vertex is no seed."""
        dense = np.zeros(len(self))
        if self.seeds:
            ids, weights = self.seeds
            own = (ids >= self.first) & (ids < self.first + len(self))
            np.add.at(dense, ids[own] - self.first, weights[own])
        return dense

    @cached_property
    def share(self) -> Array:
        """1 / out_weight, and zero where a vertex is dangling."""
        dangling = self.out_weight == 0
        divisor = self.out_weight + dangling
        if len(self) and not (divisor.min() > 1e-280 and divisor.max() < 1e280):
            raise InputError("a vertex's out-weights add up to less than 1e-280 or more than 1e280; rescale them")
        return ~dangling / divisor


class Program:
    """Subclass this. Keyword arguments replace the class's attributes of the same names."""

    combine2: Any = np.multiply  # (weight, sent) -> the value on an edge; weights are 1 in an unweighted graph
    combine_all: Any = np.add  # np.add, multiply, minimum or maximum; or a method, from an array to a number

    weighted: bool | None = None  # True: always read weights. False: never use them. None: as --weighted says
    both_ways = False  # follow each edge backwards too
    needs_seeds = False
    # The values only ever move toward combine_all's extreme, whatever order the edges are taken in. Then only
    # vertices that changed need send, a partition can settle by itself, and the run ends when nothing changes.
    monotone = False

    descending = False  # list the largest value first, rather than in name order
    values_are_names = False  # a value is a name_rank, and is shown as that name

    def __init__(self, **parameters: Any) -> None:
        for name, value in parameters.items():
            if not hasattr(self, name):
                raise InputError(f"{type(self).__name__} has no parameter {name!r}")
            setattr(self, name, value)
        self.parameters = parameters

    def start(self, vertices: Vertices) -> Array:
        raise NotImplementedError(f"{type(self).__name__} must define start(vertices)")

    def send(self, x: Array, vertices: Vertices) -> Array:
        return x

    def assign(self, old: Array, combined: Array, vertices: Vertices, totals: Totals) -> Array:
        """`totals` is what `measure` gave for the round before, summed over the whole graph."""
        return self.combine_all(old, combined) if self.monotone else combined

    def measure(self, old: Array, new: Array, vertices: Vertices) -> Totals:
        """Sums over the vertices. "change" is the L1 change, or for a monotone program how many changed."""
        moved = old != new
        return {"change": float(moved.sum() if self.monotone else np.abs(new[moved] - old[moved]).sum())}

    def error_bound(self, totals: Totals) -> float | None:
        """A bound on the L1 distance to the exact answer. Without one, --tol applies to the change."""
        return 0.0 if self.monotone and not totals["change"] else None

    def round_cap(self, tolerance: float, size: int) -> int:
        return size + 1 if self.monotone else 1000


class RandomWalk(Program):
    """A program whose answer is the stationary vector of a walk that restarts with probability 1 - damping.

    Runners that know this can solve the linear system by faster means than repeating `assign`.
    """

    damping = 0.85

    def teleport(self, vertices: Vertices) -> Array | float:
        """Where the walk restarts. It sums to 1 over the whole graph."""
        raise NotImplementedError


def identity(program: Program) -> float | None:
    """combine_all of no values, or None if it is not an operation that can be applied to partial results."""
    return _IDENTITIES.get(program.combine_all)


def as_values(result: Any, size: int, operation: str) -> Array:
    try:
        values = np.ascontiguousarray(np.broadcast_to(np.asarray(result, float), size))
    except (TypeError, ValueError):
        raise InputError(f"the program's {operation} must return one number for each of its {size} items") from None
    if np.isnan(values.min(initial=0)):
        raise InputError(f"the program's {operation} gave NaN")
    return values if values.flags.writeable else values.copy()


def starting(program: Program, vertices: Vertices) -> Array:
    return as_values(program.start(vertices), len(vertices), "start")


def sending(program: Program, x: Array, vertices: Vertices) -> Array:
    return as_values(program.send(x, vertices), len(x), "send")


def on_edges(program: Program, weights: Array | None, sent: Array) -> Array:
    if weights is None and program.combine2 is np.multiply:
        return sent
    return as_values(program.combine2(np.ones(len(sent)) if weights is None else weights, sent), len(sent), "combine2")


def measured(program: Program, old: Array, new: Array, vertices: Vertices) -> Totals:
    return {name: float(total) for name, total in program.measure(old, new, vertices).items()}


def advance(program: Program, old: Array, combined: Array, vertices: Vertices, totals: Totals) -> tuple[Array, Totals]:
    new = as_values(program.assign(old, combined, vertices, totals), len(old), "assign")
    return new, measured(program, old, new, vertices)


class Combiner:
    """combine_all for each of some rows, over values that come in batches."""

    def __init__(self, program: Program, size: int) -> None:
        self._operation: Callable[..., Any] = program.combine_all
        self._identity = identity(program)
        self._combined = np.full(size, self._identity or 0.0)
        self._held = [(np.empty(0, np.uint32), np.empty(0))]

    def add(self, rows: Array, values: Array) -> None:
        if self._identity is None:
            self._held.append((rows, values))
        else:
            self._operation.at(self._combined, rows, values)  # type: ignore[attr-defined]

    def result(self) -> Array:
        if self._identity is not None:
            return self._combined
        rows, values = map(np.concatenate, zip(*self._held, strict=True))
        ends = np.cumsum(np.bincount(rows, minlength=len(self._combined)))
        groups = np.split(values[np.lexsort((values, rows))], ends[:-1])
        return as_values([self._operation(group) for group in groups], len(groups), "combine_all")
