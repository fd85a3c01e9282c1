"""Runs a method on one machine, where the whole graph is its only partition."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mrgraph.arrays import Array, Arrays
from mrgraph.iteration.loop import round_of
from mrgraph.model.algorithm import checked_vector
from mrgraph.model.method import COORDINATOR, Aggregates, Method, Outcome, State, Superstep
from mrgraph.model.partition import WholeGraph
from mrgraph.results.report import Round

_MESSAGE = "message"  # A checkpoint keeps under this name what the partition sent to itself.


class OnePartition:
    """A `Solver` that does in this process what the driver, the coordinator and a task do in a round of jobs."""

    def __init__(self, method: Method[Any], whole: WholeGraph, rounds_done: int) -> None:
        self.method, self.whole, self.numbers_type = method, whole, method.aggregates_type
        self._rounds, self._message = rounds_done, b""
        self._files: dict[str, Arrays] = {}
        self._state = State(self._files, self._files.__getitem__)
        self._aggregates: Aggregates | None = None

    def _started(self) -> Aggregates:
        """Start within the first round, so that the work is shown and timed, and a resumed run skips it."""
        if self._aggregates is None:
            self._keep(outcome := self.method.start(self.whole))
            self._aggregates = self.method.first_aggregates([outcome.totals])
        return self._aggregates

    def _keep(self, outcome: Outcome) -> None:
        self._files |= outcome.state
        self._message = dict(outcome.messages).get(0, b"")

    def step(self) -> Round:
        method, aggregates, number = self.method, self._started(), self._rounds + 1
        inbox = {
            0: self._message if method.needs_messages(aggregates) else b"",
            COORDINATOR: dict(method.coordinate({0: self._state}, number, aggregates)).get(0, b""),
        }
        inbox = {sender: message for sender, message in inbox.items() if message}
        self._keep(outcome := method.step(self.whole, Superstep(number, self._state, inbox, aggregates)))
        aggregated = method.aggregate(aggregates, [outcome.totals])
        self._rounds, self._aggregates = number, aggregated.aggregates
        for kind in [kind for kind in self._files if not method.needs_file(kind, self._aggregates)]:
            del self._files[kind]
        return round_of(aggregated)

    def columns(self) -> Sequence[Array]:
        self.whole.free_lists()
        return self.method.result(self.whole, self._state, self._started())

    def report(self) -> Mapping[str, Any]:
        return self.method.report(self._started())

    def checkpoint(self) -> tuple[Aggregates, Arrays]:
        """An array is named KIND/NAME, or just NAME if it is in the file "state"."""
        vectors = {f"{kind}/{name}": array for kind, file in self._files.items() for name, array in file.items()}
        vectors = {name.removeprefix("state/"): array for name, array in vectors.items()}
        return self._started(), {**vectors, _MESSAGE: np.frombuffer(self._message, np.uint8)}

    def restore(self, numbers: Aggregates, vectors: Arrays) -> None:
        self._aggregates, self._message = numbers, bytes(vectors.pop(_MESSAGE, b""))
        for name, dtype in self.method.vectors.items():
            vectors[name] = checked_vector(vectors, name, dtype, (self.whole.size,))
        for path, array in vectors.items():
            kind, _, name = path.rpartition("/")
            self._files.setdefault(kind or "state", {})[name] = array
