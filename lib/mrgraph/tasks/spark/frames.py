"""Tasks that take a user's DataFrame into shared storage, and a result out of it."""

import functools
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow
import pyarrow.parquet
from pyspark import TaskContext

from mrgraph.formats.tables.file_reader import BATCH_ROWS
from mrgraph.graph.edges import in_groups
from mrgraph.results.columns import Column
from mrgraph.results.output import arrow_table
from mrgraph.results.runs import chunks_of_run, without_places
from mrgraph.tasks.spark.bootstrap import Batches
from mrgraph.tasks.spark.visibility import VisibilityCheck
from mrgraph.tasks.task import spark_stores


@dataclass
class CopyEdges:
    """Writes a partition as Parquet. Its last column has each row's hash, and it yields the file and the sum of those.

    An attempt that Spark kills sees its input end early, and no error. So each attempt writes a file of its own, and
    only the one whose row Spark returns counts.
    """

    SCHEMA = "file string, hashes long"

    folder: str
    visibility: VisibilityCheck

    def __call__(self, batches: Batches) -> Batches:
        self.visibility.check()
        context = TaskContext.get()
        hashes = np.zeros(1, np.int64)
        writer = None
        assert context
        with tempfile.TemporaryFile() as file:
            for rows in map(pyarrow.Table.from_batches, in_groups(batches, BATCH_ROWS, len)):
                hashes += rows["hash"].to_numpy().sum()
                edges = rows.drop_columns("hash")
                writer = writer or pyarrow.parquet.ParquetWriter(file, edges.schema, use_dictionary=False)
                writer.write_table(edges)
            if not writer:
                return
            writer.close()
            file.seek(0)
            address = f"{self.folder}/part-{context.partitionId():05d}-{context.taskAttemptId()}.parquet"
            spark_stores()[self.folder].write(address, file)
        yield pyarrow.record_batch({"file": [address], "hashes": hashes})


@dataclass
class ReadRuns:
    """Reads the runs of a result (results/runs.py). A row of its input is the place of a file."""

    files: list[str]
    columns: Sequence[Column]
    visibility: VisibilityCheck

    @property
    def schema(self) -> str:
        types = ("string" if c.holds_names else {"float64": "double", "int64": "bigint"}[c.dtype] for c in self.columns)
        return ", ".join(["name string", *(f"{c.title} {name}" for c, name in zip(self.columns, types, strict=True))])

    def __call__(self, batches: Batches) -> Batches:
        self.visibility.check()
        for file in (self.files[place] for batch in batches for place in batch.column(0).to_pylist()):
            for rows in chunks_of_run(functools.partial(spark_stores()[file].read, file)):
                yield from arrow_table(without_places(rows)).to_batches()
