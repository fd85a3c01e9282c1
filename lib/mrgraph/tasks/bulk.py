"""The operators and the records of jobs/bulk.py.

An *input* is one record that the operator's `map` is called on. A *message* is a bundle of arrays for a partition, in
as many records as it takes; mappers forward those, and `reduce` gets them whole and in a fixed order.
"""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from mrgraph import arrays
from mrgraph.arrays import Arrays
from mrgraph.graph.scratch import Spool
from mrgraph.tasks import wire
from mrgraph.tasks.protocol import Operator, Summary
from mrgraph.tasks.task import Task
from mrgraph.tasks.wire import Routed, RoutedBatches

BulkMessages = Iterator[tuple[int, Arrays]]

_INPUT = b"I"
_MESSAGE = b"M"
_SENDER_BYTES = 5


class Inbox:
    """A reducer's messages, in the order of their senders. They wait on disk, and can be gone through again."""

    def __init__(self, received: Iterator[bytes]) -> None:
        self._fragments = Spool[tuple[int, int]]()
        for record in received:
            message, index, payload = wire.unframed(record[len(_MESSAGE) :])
            self._fragments.add((message, index), payload)

    def __iter__(self) -> Iterator[Arrays]:
        for _, keys in itertools.groupby(self._fragments, lambda key: key[0]):
            yield arrays.loads(b"".join(payload for key in keys for payload in self._fragments.pieces(key)))


class BulkOperator(Operator[Summary]):
    """Work on whole arrays."""

    job_file = "bulk"

    def map(self, task: Task, number: int, contents: Arrays) -> BulkMessages:
        """Yield the messages for one input. By default that only wakes the reducer of its number."""
        yield number, {}

    def reduce(self, task: Task, partition: int, inbox: Inbox) -> Routed | RoutedBatches:
        raise NotImplementedError


class Input(NamedTuple):
    number: int
    arrays: Arrays


def input_record(number: int, contents: Arrays) -> tuple[int, bytes]:
    """Make an input's record. Its tag is that of partition 0, which is the same for any number of partitions."""
    return 0, _INPUT + number.to_bytes(_SENDER_BYTES, "little") + arrays.dumps(contents)


def as_input(record: bytes) -> Input | None:
    """Return the input that a record holds, or None if it is part of a message."""
    if record[:1] != _INPUT:
        return None
    end_of_number = len(_INPUT) + _SENDER_BYTES
    number = int.from_bytes(record[len(_INPUT) : end_of_number], "little")
    return Input(number, arrays.loads(record[end_of_number:]))


def records(sender: int, messages: Iterable[tuple[int, Arrays]]) -> Iterator[tuple[int, bytes]]:
    """Cut messages into records. `sender` must be unique among all who write to the job's reducers."""
    for index, (partition, message) in enumerate(messages):
        for fragment in wire.fragments(sender << 24 | index, arrays.dumps(message)):
            yield partition, _MESSAGE + fragment
