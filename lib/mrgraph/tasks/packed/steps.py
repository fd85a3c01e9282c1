"""The methods of `packed` that serve any program: plain steps, and settling a monotone one."""

import numpy as np

from mrgraph.arrays import Array
from mrgraph.graph.edges import Adjacency
from mrgraph.programs.base import identity, measured, sending
from mrgraph.solvers.gather import stepped
from mrgraph.solvers.settle import Settled, assigned, settled, starters
from mrgraph.solvers.workers import Workers
from mrgraph.tasks.packed.boundary import Boundary, live_count
from mrgraph.tasks.packed.turn import Outcome, PackedMethod, Turn
from mrgraph.tasks.stats import RoundSummary


class Steps(PackedMethod):
    """One synchronous step a round."""

    @classmethod
    def start(cls, boundary: Boundary, x: Array) -> Outcome:
        slots = boundary.outgoing(sending(boundary.program, x, boundary.vertices))
        summary = RoundSummary(measured(boundary.program, x, x, boundary.vertices))
        return Outcome(boundary.messages(slots), {"table": boundary.table, "state": {"x": x}}, summary)

    @classmethod
    def step(cls, turn: Turn) -> Outcome:
        boundary, old = turn.boundary(), turn.kept["state"]["x"]
        program, vertices, slots = boundary.program, boundary.vertices, boundary.received(turn.received)

        def with_inflow(inner: Array, _: Array) -> Array:
            return program.combine_all(inner, boundary.inflow(slots))

        x, totals = stepped(
            program, boundary.blocks, old.copy(), vertices, turn.operator.steering.totals, Workers(), with_inflow
        )
        messages = boundary.messages(boundary.outgoing(sending(program, x, vertices)))
        return Outcome(messages, {"state": {"x": x}}, RoundSummary(totals), live_count(slots))


class Settle(PackedMethod):
    """A monotone program. A partition settles as far as it can, and sends only the slots that changed.

    So a round takes a value across one border, however far it then goes. The run ends when nothing is left to send.
    """

    @staticmethod
    def _outcome(boundary: Boundary, x: Array, unheard: Array, known: Array | float | None) -> Outcome:
        slots = boundary.outgoing(sending(boundary.program, x, boundary.vertices))
        summary = RoundSummary({"change": int(np.count_nonzero(slots != known)) + len(unheard)})
        state = {"x": x, "unheard": unheard, "slots": slots}
        return Outcome(boundary.messages(np.where(slots != known, slots, np.nan)), {"state": state}, summary)

    @classmethod
    def start(cls, boundary: Boundary, x: Array) -> Outcome:
        outcome = cls._outcome(boundary, x, starters(boundary.program, x), identity(boundary.program))
        return outcome._replace(kept={"table": boundary.table, **outcome.kept})

    @classmethod
    def step(cls, turn: Turn) -> Outcome:
        boundary, state = turn.boundary(), turn.kept["state"]
        program, vertices, slots = boundary.program, boundary.vertices, boundary.received(turn.received)
        x = assigned(program, state["x"], boundary.inflow(slots), vertices)
        if len(frontier := np.union1d(state["unheard"], np.flatnonzero(x != state["x"]))):
            lists = Adjacency.of([block.edges() for block in boundary.blocks], len(x))
            x, frontier, _ = settled(program, [lists], Settled(x, frontier), vertices)
        return cls._outcome(boundary, x, frontier, state["slots"])._replace(values_received=live_count(slots))
