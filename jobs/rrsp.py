"""RRSP, removing redundant messages to the same partition: a record for each (source, partition).

Kuromatsu et al., section 5.1. A vertex sends the same value along all its edges, so one record can carry it with all
its targets in a partition. Such a record has no one target to be its key, and is routed by the partition's tag. The
reducer is the naive one, which fans the value out as it receives it.
"""

from mrgraph.jobs.naive import Naive

from mrgraph.tasks.papers.records import VertexBatch, fans, vertex_records
from mrgraph.tasks.wire import RoutedBatches


class Rrsp(Naive):
    def map(self, vertices: VertexBatch) -> RoutedBatches:
        active = vertices.active()
        partitions, sources, links = self.links_by_partition(active)
        yield partitions, fans(active.id[sources], active.sent[sources], links)
        yield self.owner(vertices.id), vertex_records(vertices, vertices.links)


if __name__ == "__main__":
    Rrsp.run()
