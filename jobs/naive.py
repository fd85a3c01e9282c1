"""The plain message-passing job: a record for each edge, and each vertex with its adjacency list.

Kuromatsu, Okita and Hagihara, "Acceleration for Graph Application in MapReduce with Eliminating Redundant Messages",
figure 2. The list crosses the shuffle only so that the reducer's output can be the next round's input.
"""

from collections.abc import Iterator

from mrgraph.tasks.batches import Records
from mrgraph.tasks.papers.job import Partition, RecordJob
from mrgraph.tasks.papers.records import VertexBatch, messages, vertex_records
from mrgraph.tasks.wire import RoutedBatches


class Naive(RecordJob):
    def map(self, vertices: VertexBatch) -> RoutedBatches:
        for targets, values in self.fanned_out(vertices.sent, vertices.links):
            yield self.owner(targets), messages(targets, values)
        yield self.owner(vertices.id), vertex_records(vertices, vertices.links)

    def reduce(self, partition: Partition, records: Iterator[Records]) -> RoutedBatches:
        partition.receive(records)
        return partition.updated(self.links_of(partition))

    def links_of(self, partition: Partition) -> Records:
        return partition.shuffled.links


if __name__ == "__main__":
    Naive.run()
