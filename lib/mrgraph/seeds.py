"""The vertices that a walk restarts at, or that a search starts from."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mrgraph.arrays import Array
from mrgraph.errors import InputError
from mrgraph.formats.tables import name_of
from mrgraph.graph.names import Names


@dataclass
class Seeds:
    names: Names
    weights: Array

    @classmethod
    def of(cls, seeds: Any) -> Seeds | None:
        """From one name, several, or a mapping from names to weights."""
        if seeds is None or isinstance(seeds, Seeds):
            return seeds
        if not isinstance(seeds, Mapping):
            seeds = dict.fromkeys(
                seeds if isinstance(seeds, list | set | frozenset | range | np.ndarray | tuple) else [seeds], 1
            )
        names = [name_of(seed).replace("\n", "\\n").encode(errors="surrogateescape") for seed in seeds]
        return cls(Names.of(names), np.array(list(seeds.values()), float))

    def __post_init__(self) -> None:
        if not (np.all(self.weights >= 0) and 0 < self.weights.sum() < math.inf):
            raise InputError("seeds need weights of 0 or more, and at least one seed with a weight above 0")

    def placed(self, ids: Array) -> tuple[Array, Array]:
        if len(unknown := np.flatnonzero(ids < 0)):
            listed = ", ".join(repr(name.decode(errors="replace")) for name in self.names.take(unknown[:10]).tolist())
            raise InputError(f"not in the graph: {listed}{f' and {len(unknown) - 10} more' * (len(unknown) > 10)}")
        return ids, self.weights
