"""Breadth-first search. Returns the fewest edges from a source to each vertex: shortest paths where all weigh 1."""

from mrgraph.programs.sssp import ShortestPaths


class BreadthFirst(ShortestPaths):
    weighted = False
