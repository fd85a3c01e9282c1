"""What job 3 builds a graph from, and where."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mrgraph import arrays
from mrgraph.arrays import Array, Arrays
from mrgraph.graph.blocks import Block
from mrgraph.graph.edges import BATCH_EDGES, Edges
from mrgraph.graph.graph import Part
from mrgraph.graph.names import Names
from mrgraph.graph.prepared import Manifest
from mrgraph.tasks.bulk import BulkMessages
from mrgraph.tasks.prepare.chunks import edges_of
from mrgraph.tasks.prepare.routing import NamedVertices, Received, routed_edges, routed_vertices
from mrgraph.tasks.task import Task, side_name


@dataclass
class Building:
    """The outputs of the first two jobs, and the folder that gets the graph."""

    manifest: Manifest
    address: str
    numbered: str  # This is the output of the job that numbered the names.
    name_bounds: list[int]
    parsed: str  # This is the output of the job that wrote the chunks.
    chunks: list[str]

    @property
    def _is_in_name_order(self) -> bool:
        return self.manifest.order == "input"

    def _named(self, task: Task, partition: int) -> NamedVertices:
        file = arrays.loads(task.read(f"{self.numbered}/{side_name('names', partition)}"))
        name_rank = np.arange(*self.name_bounds[partition : partition + 2], dtype=np.uint32)
        return NamedVertices(Names.from_text(file["names"]), name_rank, file["declared"])

    def write_part(self, task: Task, received: Received, blocks: list[Block]) -> tuple[Array, Array]:
        """Write a partition's file, and return its vertices' out-weights and their places in name order."""
        out_weight = received.out_weight()
        vertices = self._named(task, received.partition) if self._is_in_name_order else received.vertices()
        part = Part(received.first, vertices.names, vertices.name_rank, out_weight, vertices.declared, blocks)
        task.write_arrays(f"{self.address}/{self.manifest.part_name(received.partition)}", part.arrays())
        return out_weight, vertices.name_rank

    def messages(self, task: Task, number: int, contents: Arrays) -> BulkMessages:
        """Send the vertices and edges that one of the job's inputs stands for to their partitions.

        An input lists some "partitions" in name order, and has a row of the numbers for `_edges` for some "chunks".
        """
        for partition in contents["partitions"].tolist():
            yield from self._vertices(task, partition)
        batches = (edges for row in contents["chunks"].tolist() for edges in self._edges(task, *row))
        yield from routed_edges(batches, np.array(self.manifest.bounds))

    def _vertices(self, task: Task, partition: int) -> BulkMessages:
        """Send off those of a partition in name order. If they stay, have it built even if it has no edges."""
        if self._is_in_name_order:
            yield partition, {}
            return
        file = task.array_file(f"{self.numbered}/{side_name('ids', 0)}")
        ids = file.between("by_name", *self.name_bounds[partition : partition + 2])
        yield from routed_vertices(self._named(task, partition), ids, np.array(self.manifest.bounds))

    def _edges(self, task: Task, chunk: int, ids_file: int, start: int, end: int) -> Iterator[Edges]:
        """Yield a chunk's edges in batches. Its ids are that stretch of that file."""
        ids = task.array_file(f"{self.numbered}/{side_name('ids', ids_file)}").between("ids", start, end)
        edges = edges_of(task.array_file(f"{self.parsed}/{self.chunks[chunk]}"), ids)
        return (edges.take(slice(at, at + BATCH_EDGES)) for at in range(0, edges.size, BATCH_EDGES))
