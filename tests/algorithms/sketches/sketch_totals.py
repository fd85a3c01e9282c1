"""An algorithm that no engine knows, whose result is a few totals."""

from mrgraph.model.abilities import GivesTotals
from mrgraph.model.algorithm import Algorithm
from mrgraph.model.method import Method, Outcome


class Count(Method):
    def start(self, part):
        return Outcome((), {}, {})

    def step(self, part, superstep):
        out_weight = part.vertices.out_weight
        return Outcome((), {}, {"change": 0, "dangling": int((out_weight == 0).sum()), "links": out_weight.sum()})

    def report(self, aggregates):
        mean = aggregates.totals["links"] / self.setting.bounds[-1]
        return {"dangling": aggregates.totals["dangling"], "mean_degree": mean}


class Summary(Algorithm, GivesTotals):
    totals = ("dangling", "mean_degree")

    def method(self, setting):
        return Count(setting)

    def digits(self, tolerance):
        return 0

    def verify(self, whole, columns, report):
        [(dangling, _)] = columns
        return f"{dangling:.0f} of {(whole.graph.out_weight == 0).sum()}"
