"""An algorithm that no engine knows, whose result is a list of edges: those above a weight, heaviest first."""

import numpy as np

from mrgraph.errors import MrgraphError
from mrgraph.graph.edges import Edges
from mrgraph.model.abilities import ListsEdges
from mrgraph.model.algorithm import Algorithm
from mrgraph.model.method import Method, Outcome
from mrgraph.results.columns import Column


class Select(Method):
    def __init__(self, setting, above):
        super().__init__(setting)
        self.above = above

    def start(self, part):
        return Outcome((), {}, {})

    def step(self, part, superstep):
        edges = Edges.joined(part.edges())
        heavy = edges.take(edges.weights > self.above)
        return Outcome((), {"state": heavy.take(np.argsort(-heavy.weights)).arrays()}, {"change": 0})

    def result(self, part, state, aggregates):
        sources, targets, weights = Edges.from_arrays(state["state"])
        return [part.name_rank[sources], part.name_rank[targets], weights]


class HeavyEdges(Algorithm, ListsEdges):
    columns = (Column("source", holds_names=True), Column("target", holds_names=True), Column("weight"))
    weighted = True

    def __init__(self, above=0):
        self.above = above

    def method(self, setting):
        return Select(setting, self.above)

    def digits(self, tolerance):
        return 0

    def verify(self, whole, columns, report):
        ranks = whole.graph.name_rank
        edges = Edges.joined(whole.edges()).renamed(ranks)
        if sorted(zip(*edges.take(edges.weights > self.above), strict=True)) != sorted(zip(*columns, strict=True)):
            raise MrgraphError("verification failed")
        return "these are the heavy edges"
