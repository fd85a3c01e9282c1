"""The class that users subclass: GIM-V's three operations, a start vector and a stopping rule."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mrgraph.arrays import Array
from mrgraph.errors import InputError

Totals = dict[str, float]


@dataclass
class Vertices:
    """The vertices that an operation is given."""

    first: int
    total: int  # The whole graph has this many.
    out_weight: Array  # In an unweighted graph, this is the out-degree.
    seeds: tuple[Array, Array] | None = None  # These are the ids and weights of all seeds.
    name_rank: Array | None = None  # It has each vertex's place in name order. Only `start` may rely on it.

    def __len__(self) -> int:
        return len(self.out_weight)

    def take(self, chosen: Array) -> Vertices:
        return _SomeVertices(self, chosen)

    @cached_property
    def seed_weight(self) -> Array:
        """Return each vertex's weight as a seed, which is zero where it is no seed."""
        dense = np.zeros(len(self))
        if self.seeds:
            ids, weights = self.seeds
            is_here = (ids >= self.first) & (ids < self.first + len(self))
            np.add.at(dense, ids[is_here] - self.first, weights[is_here])
        return dense

    @cached_property
    def share(self) -> Array:
        """Return 1 / out_weight, and zero where a vertex is dangling."""
        dangling = self.out_weight == 0
        divisor = self.out_weight + dangling
        if len(self) and not (divisor.min() > 1e-280 and divisor.max() < 1e280):
            raise InputError("a vertex's out-weights add up to less than 1e-280 or more than 1e280; rescale them")
        return ~dangling / divisor


class _SomeVertices(Vertices):
    def __init__(self, whole: Vertices, chosen: Array) -> None:
        super().__init__(whole.first, whole.total, whole.out_weight[chosen], whole.seeds)
        self._whole = whole
        self._chosen = chosen

    @cached_property
    def seed_weight(self) -> Array:
        return self._whole.seed_weight[self._chosen]


class Program:
    """An algorithm in the form of GIM-V. Subclass it in a file, and run that file with `mrgraph.run`.

    After Kang et al., "PEGASUS: A Peta-Scale Graph Mining System", one round computes for every vertex i

        x'[i] = assign(x[i], combine_all over the edges j -> i of combine2(weight, send(x[j])))

    Each operation works on NumPy arrays for a range of vertices or a batch of edges. It must treat their items
    independently, because the range is the whole graph on one machine and one partition in a task. Keyword arguments
    replace the class's attributes of the same names.

    Attributes:
        combine2: Gives the values on edges from their weights and what their sources sent. An unweighted edge weighs 1.
        combine_all: np.add, np.multiply, np.minimum or np.maximum, or else a method from an array to a number.
        weighted: True always reads weights, False never uses them, and None follows the option `weighted`.
        both_ways: Whether each edge is followed backward too.
        needs_seeds: Whether a run without seeds is refused.
        monotone: Whether values only ever move toward combine_all's extreme, in whatever order the edges are taken.
            Then only the vertices that changed need to send, and the run ends when nothing changes.
        descending: Whether the result lists the largest value first, rather than going by name.
        values_are_names: Whether a value is a `name_rank`, which the result shows as that vertex's name.
    """

    combine2: Any = np.multiply
    combine_all: Any = np.add
    weighted: bool | None = None
    both_ways = False
    needs_seeds = False
    monotone = False
    descending = False
    values_are_names = False

    def __init__(self, **parameters: Any) -> None:
        for name, value in parameters.items():
            if not hasattr(self, name) or callable(getattr(self, name)) != callable(value):
                raise InputError(f"{type(self).__name__} has no parameter {name!r}")
            setattr(self, name, value)
        self.parameters = parameters

    def start(self, vertices: Vertices) -> Array:
        """Return each vertex's first value, or one number for all. Every program must define this."""
        raise NotImplementedError(f"{type(self).__name__} must define start(vertices)")

    def send(self, x: Array, vertices: Vertices) -> Array:
        """Return what each vertex sends along its out-edges, given its value."""
        return x

    def assign(self, old: Array, combined: Array, vertices: Vertices, totals: Totals) -> Array:
        """Return the new values. `totals` is what `measure` gave for the round before, summed over the whole graph."""
        return self.combine_all(old, combined) if self.monotone else combined

    def measure(self, old: Array, new: Array, vertices: Vertices) -> Totals:
        """Return sums over the vertices. "change" is the L1 change, or for a monotone program how many changed."""
        moved = old != new
        return {"change": float(moved.sum() if self.monotone else np.abs(new[moved] - old[moved]).sum())}

    def error_bound(self, totals: Totals) -> float | None:
        """Return a bound on the L1 distance to the exact answer. Without one, `tol` applies to the change."""
        return 0.0 if self.monotone and not totals["change"] else None

    def round_cap(self, tolerance: float, size: int) -> int:
        """Return the number of rounds after which a run on `size` vertices stops unconverged."""
        return size + 1 if self.monotone else 1000
