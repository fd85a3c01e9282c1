"""What an algorithm knows about the run that it is in."""

from dataclasses import dataclass, field

import numpy as np

from mrgraph.arrays import Array
from mrgraph.graph.partitions import Partitioned
from mrgraph.model.program import Vertices


@dataclass(kw_only=True)
class Setting(Partitioned):
    """The partitions, seeds and stopping rule of a run. They stay the same from its first round to its last."""

    bounds: list[int]
    weighted: bool = False
    undirected: bool = False  # The graph has each edge both ways, and each loop once.
    seeds: tuple[list[int], list[float]] | None = None  # These are their ids and their weights.
    tol: float = 1e-6
    epsilon: float | None = None
    iterations: int | None = None
    top: int | None = None  # Only so many rows are wanted. It is set if the algorithm `uses_top`.
    is_packed: bool = True  # The strategy is `packed`, or a user's copy of it.
    hubs: list[int] = field(default_factory=list)  # Only staging is told these (model/mirrors.py).

    @property
    def takes_plain_steps(self) -> bool:
        """Tell whether each round must be one synchronous step, as --iterations, --epsilon and the papers define it."""
        return not self.is_packed or self.iterations is not None or self.epsilon is not None

    def vertices(self, first: int, out_weight: Array, name_rank: Array | None = None) -> Vertices:
        """Describe the range of vertices that starts at the id `first`."""
        seeds = (np.array(self.seeds[0], np.int64), np.array(self.seeds[1])) if self.seeds else None
        return Vertices(first, self.bounds[-1], out_weight, seeds, name_rank)
