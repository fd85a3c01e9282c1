"""GIM-V as PEGASUS runs it: two jobs a round.

Kang, Tsourakakis and Faloutsos, "PEGASUS: A Peta-Scale Graph Mining System", as Shirahata et al. describe it. Stage 1
joins each edge to its source's value and applies combine2. Stage 2 groups those results by target, and applies
combine_all and assign. The edges and the vector are separate files, so the whole matrix is shuffled every round.
"""

from collections.abc import Iterator

import numpy as np

from mrgraph.arrays import Array
from mrgraph.tasks import wire
from mrgraph.tasks.batches import Records
from mrgraph.tasks.papers.job import Partition, RecordJob
from mrgraph.tasks.papers.records import VertexBatch, messages, rows, vertex_records
from mrgraph.tasks.wire import RoutedBatches

_EDGE = ord("E")
_VECTOR = b"v"  # In the place of links, it marks a line of the vector. The staged lines are the matrix.


class Gimv(RecordJob):
    phases = 2
    rereads_graph = True

    @property
    def edge(self) -> np.dtype:
        return np.dtype([("kind", "u1"), ("source", "<u4"), ("link", self.link)])

    def mapped(self, blocks: Iterator[tuple[Array, Records]]) -> RoutedBatches:
        if self.operator.phase == 1:
            return super().mapped(blocks)
        return ((partitions, wire.decoded(lines)) for partitions, lines in blocks)

    def map(self, vertices: VertexBatch) -> RoutedBatches:
        is_of_vector = vertices.links.sizes == len(_VECTOR)
        vector, matrix = vertices.take(is_of_vector | self.is_first_round), vertices.take(~is_of_vector)
        yield self.owner(vector.id), vertex_records(vector, Records.of(vector.sent))
        for sources, links in self.each_link(matrix.id, matrix.links):
            yield self.owner(sources), Records.of(rows(self.edge, _EDGE, sources, links))

    def reduce(self, partition: Partition, records: Iterator[Records]) -> RoutedBatches:
        return self.join(partition, records) if self.operator.phase == 1 else self.aggregate(partition, records)

    def join(self, partition: Partition, records: Iterator[Records]) -> RoutedBatches:
        matrix = [batch.data.view(self.edge) for batch in partition.keeping_vertices(records)]
        yield partition.number, vertex_records(partition.shuffled)
        sent = partition.shuffled.links.data.view("<f8")
        for edges in matrix:
            targets, values = self.along(sent[edges["source"] - partition.first], edges["link"])
            yield self.owner(targets), messages(targets, values)

    def aggregate(self, partition: Partition, records: Iterator[Records]) -> RoutedBatches:
        partition.receive(records)
        return partition.updated(Records.of(np.full(partition.size, _VECTOR)))


if __name__ == "__main__":
    Gimv.run()
