"""Packed: one array of values for each (partition, partition), with no ids. It is RRSP+IRS taken to its limit.

A reducer keeps its partition on its node and already knows which values each other partition needs
(model/boundary.py). So it writes the next round's messages itself, mappers only forward them, and a partition's own
values and inner edges never cross the shuffle. A job costs far more than a sweep, so the reducer does all that it can
locally before it sends, and one mapper, the coordinator, does what is left between the partitions. What they compute is
up to the algorithm's method (model/method.py).
"""

from collections.abc import Iterable, Iterator

from mrgraph.arrays import Arrays
from mrgraph.graph.edges import Edges
from mrgraph.model.method import COORDINATOR, Messages, Outcome, Superstep
from mrgraph.model.partition import Partition
from mrgraph.model.plan import Plan
from mrgraph.tasks import boundary_table, mirror_table, wire
from mrgraph.tasks.job import StrategyJob
from mrgraph.tasks.protocol import RoundSummary
from mrgraph.tasks.staging import Staged
from mrgraph.tasks.wire import Routed

_COORDINATORS_BYTES = COORDINATOR + 1  # A mapper leaves no stats, so a reducer counts what the coordinator fetched.


class Packed(StrategyJob):
    keeps_table = combines_early = sends_little = True

    def mapper(self, partition: int, record: bytes) -> Routed:
        if self.task.plan.method.needs_messages(self.task.aggregates):
            yield partition, record
        if self.is_coordinator(partition, record):
            yield from self.coordinate()

    def is_coordinator(self, partition: int, record: bytes) -> bool:
        """Tell the one mapper that meets the start of what the first partition has sent to itself."""
        first = self.task.plan.occupied[0]
        if partition != first:
            return False
        sender, place, _ = wire.unframed(record)
        return sender == first and place == 0

    def coordinate(self) -> Routed:
        """Work on a little of every partition's state, and yield what each needs to know of that."""
        task = self.task
        plan = task.plan
        messages: dict[int, bytes] = {}
        if not plan.method.needs_messages(task.aggregates):  # Each reducer must get a record all the same.
            messages = dict.fromkeys(plan.occupied, b"")
        states = {partition: task.state(partition) for partition in plan.occupied}
        messages.update(plan.method.coordinate(states, self.operator.round, task.aggregates))
        yield from _records(COORDINATOR, messages.items())
        if fetched := task.stats.side_bytes:
            yield from _records(_COORDINATORS_BYTES, [(plan.occupied[0], fetched.to_bytes(8))])

    def reducer(self, partition: int, records: Iterator[bytes]) -> Routed:
        task = self.task
        inbox = {sender: message for sender, message in wire.reassembled(records) if message}
        task.stats.side_bytes += int.from_bytes(inbox.pop(_COORDINATORS_BYTES, b""))

        state = task.state(partition)
        superstep = Superstep(self.operator.round, state, inbox, task.aggregates)
        outcome = task.plan.method.step(task.plan.partition(partition, state), superstep)

        for kind in list(outcome.state):  # Each is taken out, so that the task can free it.
            task.keep(kind, partition, outcome.state.pop(kind))
        task.stats.messages = outcome.values_received
        task.stats.summary = RoundSummary(outcome.totals)
        return _with_one_to_itself(partition, outcome.messages)

    @staticmethod
    def split(plan: Plan, partition: int, chunks: Iterable[Edges]) -> Iterator[tuple[int, Arrays]]:
        if plan.method.view.mirrors:
            return mirror_table.split(plan, partition, chunks)
        return boundary_table.split(plan, partition, chunks)

    @classmethod
    def assemble(cls, plan: Plan, partition: int, columns: Arrays, pieces: list[Arrays]) -> Staged:
        if plan.method.view.mirrors:
            table = mirror_table.assemble(plan, partition, pieces)
        else:
            table = boundary_table.assemble(plan, columns, pieces)
        part = Partition(plan, partition, lambda: table, columns["name_rank"], columns.get("warm"))
        return cls.staged(plan, partition, table, plan.method.start(part))

    @staticmethod
    def staged(plan: Plan, partition: int, table: Arrays, outcome: Outcome) -> Staged:
        state = {"table": table, **outcome.state} if plan.method.keeps_table else outcome.state
        return Staged(_with_one_to_itself(partition, outcome.messages), state, RoundSummary(outcome.totals))


def _records(sender: int, messages: Messages) -> Routed:
    """Cut each message into records for its receiver."""
    for receiver, payload in messages:
        for record in wire.fragments(sender, payload):
            yield receiver, record


def _with_one_to_itself(partition: int, messages: Messages) -> Routed:
    """Add an empty message to this partition, because Hadoop drops the output of a reducer with no input."""
    by_receiver = dict(messages)
    by_receiver.setdefault(partition, b"")
    return _records(partition, sorted(by_receiver.items()))


if __name__ == "__main__":
    Packed.run()
