"""The job of every step that is not a round: preparing a graph, staging it, and joining results back to names.

Its records are bundles of arrays, and the operator in its config maps and reduces them (tasks/bulk.py).
"""

from collections.abc import Iterator
from typing import Any

from mrgraph.tasks import bulk
from mrgraph.tasks.job import TaggedJob
from mrgraph.tasks.wire import Routed, RoutedBatches


class Bulk(TaggedJob):
    @property
    def operator(self) -> bulk.BulkOperator[Any]:
        assert isinstance(self.task.config.operator, bulk.BulkOperator)
        return self.task.config.operator

    def mapper(self, partition: int, record: bytes) -> Routed:
        if whole := bulk.as_input(record):
            yield from bulk.records(whole.number, self.operator.map(self.task, whole.number, whole.arrays))
        else:
            yield partition, record

    def reducer(self, partition: int, records: Iterator[bytes]) -> Routed | RoutedBatches:
        return self.operator.reduce(self.task, partition, bulk.Inbox(records))


if __name__ == "__main__":
    Bulk.run()
