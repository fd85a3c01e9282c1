"""In-mapper combining: a record for each (map task, target), and each vertex with its adjacency list.

Kuromatsu et al., section 4.1, after Lin and Schatz, "Design Patterns for Efficient Graph Algorithms in MapReduce".
The mapper combines the messages for each target before it writes any. Its buffer is bounded: when that fills, it is
written out, and a target may then get a second record from the same task.
"""

from mrgraph.jobs.naive import Naive

from mrgraph.tasks.batches import Records
from mrgraph.tasks.papers.job import CombiningBuffer
from mrgraph.tasks.papers.records import VertexBatch, messages, vertex_records
from mrgraph.tasks.wire import RoutedBatches


class InMapperCombining(Naive):
    combines_early = True

    def mapper_init(self) -> None:
        self.buffer = CombiningBuffer(self.program)

    def map(self, vertices: VertexBatch) -> RoutedBatches:
        for targets, values in self.fanned_out(vertices.sent, vertices.links):
            self.buffer.add(targets, values)
            if self.buffer.is_full:
                yield from self.mapper_final()
        yield self.owner(vertices.id), self.carried(vertices)

    def mapper_final(self) -> RoutedBatches:
        targets, values = self.buffer.drain()
        yield self.owner(targets), messages(targets, values)

    def carried(self, vertices: VertexBatch) -> Records:
        return vertex_records(vertices, vertices.links)


if __name__ == "__main__":
    InMapperCombining.run()
