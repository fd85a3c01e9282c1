"""RRSP with IRS, in-reducer Schimmy: a record for each (source, partition), without the targets.

Kuromatsu et al., section 5.2. Which of a source's targets lie in a partition never changes. Round 1 sends them as RRSP
does, and each reducer keeps them as a source -> targets table on its node. Later rounds send only the source and its
value, and a vertex's links are from then on just the partitions that it sends to.

The paper's table exists only on the node, and so its reducers cannot fail over. Ours is also left in shared storage,
and a reducer that has moved fetches it.
"""

from collections.abc import Iterator

import numpy as np

from mrgraph.arrays import Array, Arrays, offsets_of
from mrgraph.tasks.batches import Records
from mrgraph.tasks.papers.job import Partition, RecordJob
from mrgraph.tasks.papers.records import VALUE_HEAD, VertexBatch, fans, links_table, table_links, vertex_records
from mrgraph.tasks.wire import RoutedBatches

_PARTITION = np.dtype("<u4")


class RrspIrs(RecordJob):
    keeps_table = True

    def map(self, vertices: VertexBatch) -> RoutedBatches:
        if self.is_first_round:
            partitions, sources, links = self.links_by_partition(vertices)
            yield partitions, fans(vertices.id[sources], vertices.sent[sources], links)
            sizes = np.bincount(sources, minlength=len(vertices.id)) * _PARTITION.itemsize
            sends_to = Records(partitions.astype(_PARTITION).view(np.uint8), offsets_of(sizes))
            yield self.owner(vertices.id), vertex_records(vertices, sends_to)
        else:
            active = vertices.active()
            counts = active.links.sizes // _PARTITION.itemsize
            yield active.links.data.view(_PARTITION), fans(active.id.repeat(counts), active.sent.repeat(counts))
            yield self.owner(vertices.id), vertex_records(vertices)

    def reduce(self, partition: Partition, records: Iterator[Records]) -> RoutedBatches:
        heads, links = Records.joined(list(partition.keeping_vertices(records))).split(VALUE_HEAD)
        self.task.stats.messages = len(heads)
        if self.is_first_round:
            table = self.table_of(heads["id"], links) | links_table(partition.shuffled.links)
            self.task.keep("table", partition.number, table)
        else:
            table = self.task.fetch("table", partition.number)
            targets = Records(table["targets"], table["offsets"] * self.link.itemsize)
            links = targets.take(np.searchsorted(table["sources"], heads["id"]))
        partition.combine(self.fanned_out(heads["value"], links))
        return partition.updated(table_links(table))

    def table_of(self, sources: Array, links: Records) -> Arrays:
        order = np.argsort(sources)
        targets = links.take(order)
        return {"sources": sources[order], "offsets": targets.offsets // self.link.itemsize, "targets": targets.data}


if __name__ == "__main__":
    RrspIrs.run()
