"""The bounded buffer of in-mapper combining."""

from collections.abc import Iterator

import numpy as np

from mrgraph.graph.edges import run_starts
from mrgraph.programs.base import Program
from mrgraph.tasks.papers.records import BATCH_BYTES, Vertex, fanned_out

MAX_TARGETS = 1 << 21  # 24 MB, and a few times that while a batch is merged in


class CombiningBuffer:
    def __init__(self, program: Program, link: np.dtype) -> None:
        self.program, self.link = program, link
        self.is_full = False
        self._targets, self._values = np.empty(0, np.uint32), np.empty(0)
        self._batch: list[Vertex] = []
        self._batch_bytes = 0

    def add(self, vertex: Vertex) -> None:
        if vertex.links and vertex.is_active:
            self._batch.append(vertex)
            self._batch_bytes += len(vertex.links) + 64
            if self._batch_bytes > BATCH_BYTES:
                self._merge()

    def _merge(self) -> None:
        if not self._batch:
            return
        _, _, sent, _, links = zip(*self._batch, strict=True)
        counts = np.array([len(own) for own in links]) // self.link.itemsize
        targets, values = fanned_out(self.program, np.array(sent), counts, np.frombuffer(b"".join(links), self.link))
        targets, values = np.concatenate([self._targets, targets]), np.concatenate([self._values, values])
        order = np.argsort(targets, kind="stable")  # Otherwise the processor would choose the order of each sum.
        starts = np.flatnonzero(run_starts(targets[order]))
        self._targets, self._values = targets[order[starts]], self.program.combine_all.reduceat(values[order], starts)
        self._batch, self._batch_bytes, self.is_full = [], 0, len(starts) >= MAX_TARGETS

    def drain(self) -> Iterator[tuple[int, float]]:
        self._merge()
        targets, values = self._targets, self._values
        self._targets, self._values, self.is_full = targets[:0], values[:0], False
        return zip(targets.data, values.data, strict=True)
