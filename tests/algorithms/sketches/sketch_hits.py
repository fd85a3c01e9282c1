"""Authorities and hubs by power steps, with the matrix and its transpose in turn. It has two columns."""

from dataclasses import dataclass

import numpy as np

from mrgraph.algorithms.programs import gather
from mrgraph.model.algorithm import Algorithm
from mrgraph.model.method import Aggregated, Aggregates, Method, Outcome, summed
from mrgraph.model.program import Program
from mrgraph.results.columns import Column

PRODUCT = Program()


@dataclass
class Turn(Aggregates):
    computes: str = "authority"


class PowerSteps(Method):
    aggregates_type = Turn

    def start(self, part):
        ones = np.ones(part.size)
        totals = {"authority": part.size, "hub": part.size}
        messages = part.boundary.messages(gather.outflow(PRODUCT, part.boundary, ones))
        return Outcome(messages, {"state": {"authority": ones, "hub": ones}}, totals)

    def step(self, part, superstep):
        state, (totals, name) = dict(superstep.state["state"]), vars(superstep.aggregates).values()
        is_forward, other = name == "authority", "hub" if name == "authority" else "authority"
        boundary = part.boundary if is_forward else part.boundary.reversed()
        new = gather.inflow(PRODUCT, boundary, boundary.received(superstep.inbox), part.size)
        for edges in part.edges():
            new += gather.along(PRODUCT, edges if is_forward else edges.reversed(), state[other], part.size)
        new /= totals[other]
        sums = {"change": np.abs(new - state[name]).sum(), name: new.sum(), other: state[other].sum()}
        messages = boundary.reversed().messages(gather.outflow(PRODUCT, boundary.reversed(), new))
        return Outcome(messages, {"state": state | {name: new}}, {key: float(total) for key, total in sums.items()})

    def aggregate(self, last, totals):
        whole = summed(totals)
        return Aggregated(Turn(whole, "hub" if last.computes == "authority" else "authority"), whole["change"], None)

    def result(self, part, state, aggregates):
        return [state["state"][name] / aggregates.totals[name] for name in ("authority", "hub")]


class Hits(Algorithm):
    columns = (Column("authority", descending=True), Column("hub"))
    is_exact = False

    def method(self, setting):
        return PowerSteps(setting)

    def round_cap(self, tolerance, vertices):
        return 1000
