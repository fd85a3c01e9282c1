"""A task's way to Hadoop's file systems, which is through its executor's own JVM."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

from mrgraph.tasks.spark.bootstrap import Batches
from mrgraph.tasks.task import spark_stores

CONTACT = "mrgraph_contact"


@dataclass
class Served:
    """Runs a function on batches that have come with the column of runners/spark/file_server.py, and without it."""

    function: Callable[[Batches], Batches]

    def __call__(self, batches: Batches) -> Batches:
        if (first := next((batch for batch in batches if batch.num_rows), None)) is None:
            return
        contact = first.column(CONTACT)[0].as_py()
        storage = spark_stores().sparks_hadoop
        storage.lender = lambda: contact
        try:
            yield from self.function(batch.drop_columns(CONTACT) for batch in itertools.chain([first], batches))
        finally:
            storage.lender = None  # The server ends with the task, and this Python does not.
