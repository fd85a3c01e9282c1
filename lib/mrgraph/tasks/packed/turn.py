"""What a method is given and gives in one round of `packed`.

A step is a pure function of the partition's kept files, its messages and the driver's steering (mapreduce/steering.py).
So a reducer that is retried or moved gives the same answer.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from mrgraph.arrays import Array, Arrays
from mrgraph.graph.partitions import MAX_PARTITIONS
from mrgraph.iteration.setting import Setting
from mrgraph.programs.base import Totals
from mrgraph.tasks.config import RoundOperator
from mrgraph.tasks.packed.boundary import Boundary
from mrgraph.tasks.stats import RoundSummary
from mrgraph.tasks.task import KeptFiles, Task

COORDINATOR = MAX_PARTITIONS  # in the place of a partition, as the sender of a message
READS_AT_ONCE = 16  # by the centre

Messages = Iterable[tuple[int, bytes]]  # (receiver, payload)


class Turn(NamedTuple):
    """One partition's round."""

    operator: RoundOperator
    partition: int
    kept: KeptFiles
    received: dict[int, bytes]  # by sender

    def boundary(self) -> Boundary:
        return Boundary(self.operator.setting, self.partition, self.kept["table"])


class Outcome(NamedTuple):
    messages: Messages
    kept: dict[str, Arrays]  # by kind
    summary: RoundSummary
    values_received: int = 0


class PackedMethod:
    """What the tasks do under one method."""

    @classmethod
    def start(cls, boundary: Boundary, x: Array) -> Outcome:
        """Staging's last step."""
        raise NotImplementedError

    @classmethod
    def centre(cls, task: Task, operator: RoundOperator) -> Iterator[tuple[int, bytes]]:
        """Work on a little of every partition. One map task does it, so it takes no job of its own."""
        return iter(())

    @classmethod
    def needs_messages(cls, operator: RoundOperator) -> bool:
        """Whether this round's reducers use those that the last round's wrote."""
        return True

    @classmethod
    def step(cls, turn: Turn) -> Outcome:
        raise NotImplementedError

    @classmethod
    def values(cls, setting: Setting, partition: int, kept: KeptFiles, totals: Totals) -> Array:
        return kept["state"]["x"]
