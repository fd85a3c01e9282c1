"""Breadth-first search. Returns the fewest edges from a source to each vertex: shortest paths where all weigh 1."""

from mrgraph.algorithms.programs import ProgramAlgorithm
from mrgraph.algorithms.sssp import BellmanFord


class BreadthFirst(ProgramAlgorithm):
    """Count the edges from a source to each vertex."""

    hint_for_weights = ", though sssp does"

    def __init__(self) -> None:
        super().__init__(BellmanFord(weighted=False))
