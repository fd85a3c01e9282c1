"""Schimmy: in-mapper combining, without the adjacency lists in the shuffle.

Kuromatsu et al., section 4.2, after Lin and Schatz. The graph does not change, so the reducer merges its partition's
lists in from a table. It fetches that table once, which counts as side bytes, and keeps it on its node.
"""

from mrgraph.jobs.imc import InMapperCombining

from mrgraph.tasks.batches import Records
from mrgraph.tasks.papers.job import Partition
from mrgraph.tasks.papers.records import VertexBatch, table_links, vertex_records


class Schimmy(InMapperCombining):
    keeps_table = staged_table = True

    def carried(self, vertices: VertexBatch) -> Records:
        return vertex_records(vertices)

    def links_of(self, partition: Partition) -> Records:
        return table_links(self.task.fetch("table", partition.number))


if __name__ == "__main__":
    Schimmy.run()
