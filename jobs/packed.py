"""Packed: one array of values for each (partition, partition), with no ids. It is RRSP+IRS taken to its limit.

A reducer keeps its partition on its node and already knows which values each other partition needs
(tasks/packed/boundary.py). So it writes the next round's messages itself, mappers only forward them, and a partition's
own values and inner edges never cross the shuffle. A job costs far more than a sweep, so the reducer does all that it
can locally before it sends, and one mapper, the *centre*, does what is left between the partitions.
"""

from collections.abc import Iterator

from mrgraph.arrays import Array, Arrays
from mrgraph.iteration.setting import Method, Setting
from mrgraph.programs.base import Totals
from mrgraph.tasks import wire
from mrgraph.tasks.job import StrategyJob
from mrgraph.tasks.packed import boundary
from mrgraph.tasks.packed.contract import Contract
from mrgraph.tasks.packed.solve import Solve
from mrgraph.tasks.packed.steps import Settle, Steps
from mrgraph.tasks.packed.turn import COORDINATOR, Messages, PackedMethod, Turn
from mrgraph.tasks.staging import Staged
from mrgraph.tasks.task import KeptFiles
from mrgraph.tasks.wire import Routed

METHODS: dict[Method, type[PackedMethod]] = {"steps": Steps, "settle": Settle, "contract": Contract, "solve": Solve}
_CENTRES_BYTES = COORDINATOR + 1  # a mapper has no tally, so a reducer counts what the centre fetched


class Packed(StrategyJob):
    keeps_table = staged_table = combines_early = sends_little = True

    def mapper(self, partition: int, record: bytes) -> Routed:
        method, first = METHODS[self.task.setting.method], self.task.setting.occupied[0]
        if method.needs_messages(self.operator):
            yield partition, record
        if partition == first and wire.unframed(record)[:2] == (first, 0):  # just one mapper meets this record
            yield from _records(COORDINATOR, method.centre(self.task, self.operator))
            if fetched := self.task.stats.side_bytes:
                yield from _records(_CENTRES_BYTES, [(first, fetched.to_bytes(8))])

    def reducer(self, partition: int, records: Iterator[bytes]) -> Routed:
        task, received = self.task, dict(wire.reassembled(records))
        task.stats.side_bytes += int.from_bytes(received.pop(_CENTRES_BYTES, b""))
        outcome = METHODS[task.setting.method].step(Turn(self.operator, partition, task.kept(partition), received))
        for kind, contents in outcome.kept.items():
            task.keep(kind, partition, contents)
        task.stats.messages, task.stats.summary = outcome.values_received, outcome.summary
        return _with_one_to_itself(partition, outcome.messages)

    split = staticmethod(boundary.split)

    @classmethod
    def assemble(cls, setting: Setting, partition: int, own: Arrays, pieces: list[Arrays]) -> Staged:
        staged = boundary.Boundary(setting, partition, boundary.assemble(setting, own, pieces))
        vertices = setting.vertices(setting.bounds[partition], own["out_weight"], own["name_rank"])
        outcome = METHODS[setting.method].start(staged, setting.start(vertices, own.get("warm")))
        return Staged(_with_one_to_itself(partition, outcome.messages), outcome.kept, outcome.summary)

    @staticmethod
    def values(setting: Setting, partition: int, kept: KeptFiles, totals: Totals) -> Array:
        return METHODS[setting.method].values(setting, partition, kept, totals)


def _records(sender: int, messages: Messages) -> Routed:
    return ((receiver, record) for receiver, payload in messages for record in wire.fragments(sender, payload))


def _with_one_to_itself(partition: int, messages: Messages) -> Routed:
    """If only an empty one, since Hadoop drops the output of a reducer that gets nothing."""
    return _records(partition, sorted({partition: b"", **dict(messages)}.items()))


if __name__ == "__main__":
    Packed.run()
