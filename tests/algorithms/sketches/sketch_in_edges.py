"""An algorithm that no engine knows, with a column of each kind: in-edges, their share, and their least source."""

import numpy as np

from mrgraph.algorithms.programs import gather
from mrgraph.model.algorithm import Algorithm
from mrgraph.model.method import Method, Outcome, bundled, unbundled
from mrgraph.model.program import Program
from mrgraph.results.columns import Column

PROGRAMS = {"edges": Program(), "least": Program(combine_all=np.minimum)}


class Gather(Method):
    def start(self, part):
        sent = {"edges": np.ones(part.size), "least": part.name_rank.astype(float)}
        messages = {k: part.boundary.messages(gather.outflow(PROGRAMS[k], part.boundary, sent[k])) for k in sent}
        return Outcome(bundled(**messages), {"state": sent}, {})

    def step(self, part, superstep):
        sent, found = superstep.state["state"], {}
        for name, program in PROGRAMS.items():
            received = part.boundary.received(unbundled(superstep.inbox, name))
            outside = gather.inflow(program, part.boundary, received, part.size)
            found[name] = program.combine_all(gather.inside(program, part, sent[name]), outside)
        found["least"] = np.minimum(found["least"], sent["least"])
        return Outcome((), {"state": found}, {"change": 0, "edges": float(found["edges"].sum())})

    def result(self, part, state, aggregates):
        edges = state["state"]["edges"]
        return [edges, edges / aggregates.totals["edges"], state["state"]["least"]]


class InEdges(Algorithm):
    columns = (Column("edges", "int64"), Column("share"), Column("least", holds_names=True))

    def method(self, setting):
        return Gather(setting)

    def digits(self, tolerance):
        return 0
