"""Job 3: each chunk meets the ids of its names, and its edges go to the partitions at their two ends."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mrgraph.arrays import Arrays
from mrgraph.graph.edges import Edges
from mrgraph.graph.spool import Spool
from mrgraph.tasks import bulk
from mrgraph.tasks.bulk import BulkOperator, Inbox, Mail
from mrgraph.tasks.prepare.routing import routed_edges
from mrgraph.tasks.stats import NoSummary
from mrgraph.tasks.task import Task
from mrgraph.tasks.wire import Routed


@dataclass
class JoinIds(BulkOperator[NoSummary]):
    summary_type = NoSummary

    chunks: list[str]  # their addresses
    bounds: list[int]

    def reduce(self, task: Task, partition: int, inbox: Inbox) -> Routed:
        bounds, answers = np.array(self.bounds), Spool[int]()
        for message in inbox:
            if "chunk" in message:
                answers.add_arrays(int(message["chunk"][0]), message)

        def mail() -> Mail:
            if bounds[partition + 1] > bounds[partition]:
                yield partition, {}
            chunks = (self._with_ids(task, chunk, answers.arrays(chunk)) for chunk in answers)
            yield from routed_edges(chunks, bounds)

        return bulk.records(partition, mail())

    def _with_ids(self, task: Task, chunk: int, answers: Iterable[Arrays]) -> Edges:
        file = task.array_file(self.chunks[chunk])
        ids = np.empty(file.length("declared"), np.uint32)
        for answer in answers:
            ids[answer["positions"]] = answer["ids"] + self.bounds[answer["partition"][0]]
        return Edges(ids[file["sources"]], ids[file["targets"]], file.get("weights"))
