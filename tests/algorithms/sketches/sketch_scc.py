"""Strong components by colouring, a step a round. It needs phases and the transpose."""

from dataclasses import dataclass

import numpy as np

from mrgraph.algorithms.programs import gather
from mrgraph.model.algorithm import Algorithm
from mrgraph.model.method import Aggregates, Method, Outcome, exact, summed
from mrgraph.model.program import Program
from mrgraph.results.columns import Column

LEAST, MOST = Program(combine_all=np.minimum), Program(combine_all=np.maximum)


@dataclass
class Phase(Aggregates):
    name: str = "forward"
    is_first: bool = False  # No messages of this phase have been sent yet.


class Colouring(Method):
    """The least name spreads forward. Then each vertex that kept its own reaches backward, within its colour."""

    aggregates_type = Phase

    def start(self, part):
        ranks = part.name_rank.astype(float)
        return self.outcome(part, "forward", {"rank": ranks, "colour": ranks, "found": np.zeros(part.size, bool)}, 0)

    @staticmethod
    def flow(part, phase, state):
        if phase == "forward":
            return LEAST, part.boundary, part.edges(), np.where(state["found"], np.inf, state["colour"])
        backward = (edges.reversed() for edges in part.edges())
        return MOST, part.boundary.reversed(), backward, np.where(state["found"], state["colour"], -np.inf)

    def outcome(self, part, phase, state, moved):
        program, boundary, _, sent = self.flow(part, phase, state)
        totals = {"moved": int(moved), "left": int((~state["found"]).sum())}
        return Outcome(boundary.messages(gather.outflow(program, boundary, sent)), {"state": state}, totals)

    def step(self, part, superstep):
        phase, state = superstep.aggregates, dict(superstep.state["state"])
        rank, colour, found = state["rank"], state["colour"], state["found"]
        if phase.is_first:
            if phase.name == "forward":
                return self.outcome(part, "forward", state | {"colour": np.where(found, colour, rank)}, 1)
            return self.outcome(part, "backward", state | {"found": found | (colour == rank)}, 1)
        program, boundary, chunks, sent = self.flow(part, phase.name, state)
        heard = gather.inflow(program, boundary, boundary.received(superstep.inbox), part.size)
        for edges in chunks:
            heard = program.combine_all(heard, gather.along(program, edges, sent, part.size))
        if phase.name == "forward":
            state["colour"] = np.where(found, colour, np.minimum(colour, heard))
        else:
            state["found"] = found | (heard == colour)
        return self.outcome(part, phase.name, state, ((state["colour"] != colour) | (state["found"] != found)).sum())

    def aggregate(self, last, totals):
        whole, other = summed(totals), "backward" if last.name == "forward" else "forward"
        return exact(Phase(whole, last.name) if whole["moved"] else Phase(whole, other, True), whole["left"])

    def result(self, part, state, aggregates):
        return [state["state"]["colour"]]


class StrongComponents(Algorithm):
    columns = (Column("component", holds_names=True),)

    def method(self, setting):
        return Colouring(setting)

    def round_cap(self, tolerance, vertices):
        return 1000
