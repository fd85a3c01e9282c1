"""The method that takes one synchronous step of a program in each round. The papers' jobs share its driver's side."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from mrgraph.algorithms.programs import gather
from mrgraph.arrays import Array
from mrgraph.model import operations
from mrgraph.model.method import Aggregated, Aggregates, Method, Outcome, Superstep, summed
from mrgraph.model.partition import Partition, View
from mrgraph.model.program import Program, Totals
from mrgraph.model.setting import Setting


class ProgramMethod(Method[Aggregates]):
    vectors: ClassVar = {"x": np.float64}

    def __init__(self, setting: Setting, program: Program) -> None:
        super().__init__(setting)
        self.program = program
        self.view = View(both_ways=program.both_ways)

    def outgoing(self, part: Partition, x: Array) -> Array:
        """Compute the boundary values that the partition sends, given the values of its vertices."""
        if not part.boundary.outgoing.size:
            return np.empty(0)
        return gather.outflow(self.program, part.boundary, operations.send(self.program, x, part.vertices))


class Steps(ProgramMethod):
    def start(self, part: Partition) -> Outcome:
        x = operations.start(self.program, part.vertices, part.warm_start)
        return self._outcome(part, x, operations.measure(self.program, x, x, part.vertices), 0)

    def step(self, part: Partition, superstep: Superstep[Aggregates]) -> Outcome:
        old = superstep.state["state"]["x"]
        received = part.boundary.received(superstep.inbox)
        x, totals = self.advance(part, old, received, superstep.aggregates.totals)
        return self._outcome(part, x, totals, len(received))

    def advance(self, part: Partition, x: Array, received: Array, totals: Totals) -> tuple[Array, Totals]:
        return operations.advance(self.program, x, self.combined(part, x, received), part.vertices, totals)

    def combined(self, part: Partition, x: Array, received: Array, careful: bool = False) -> Array:
        """Combine for each vertex along all its in-edges."""
        combined = gather.inside(self.program, part, operations.send(self.program, x, part.vertices), careful)
        if not len(received):
            return combined
        return self.program.combine_all(combined, gather.inflow(self.program, part.boundary, received, part.size))

    def _outcome(self, part: Partition, x: Array, totals: Totals, values_received: int) -> Outcome:
        return Outcome(part.boundary.messages(self.outgoing(part, x)), {"state": {"x": x}}, totals, values_received)

    def aggregate(self, last: Aggregates, totals: Sequence[Totals]) -> Aggregated[Aggregates]:
        whole = summed(totals)
        return Aggregated(Aggregates(whole), whole["change"], self.program.error_bound(whole))
