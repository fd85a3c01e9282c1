"""Tasks that take a user's DataFrame into shared storage, and a result out of it."""

import io
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow
import pyarrow.csv
import pyarrow.parquet
from pyspark import TaskContext

from mrgraph.formats.tables.file_reader import BATCH_ROWS
from mrgraph.graph.edges import in_groups
from mrgraph.results.columns import Column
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
        context, hashes, writer = TaskContext.get(), np.zeros(1, np.int64), None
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
    """Reads what tasks/collect.py's WriteRuns left. A row of its input is the place of a file."""

    files: list[str]
    columns: Sequence[Column]
    visibility: VisibilityCheck

    @property
    def _types(self) -> dict[str, str]:
        """Return each column's type, by a name that Arrow and Spark both know, but for Spark's "bigint"."""
        types = {c.title: "string" if c.holds_names else c.dtype.replace("float64", "double") for c in self.columns}
        return {"name": "string", **types}

    @property
    def schema(self) -> str:
        return ", ".join(f"{title} {name.replace('int64', 'bigint')}" for title, name in self._types.items())

    def __call__(self, batches: Batches) -> Batches:
        self.visibility.check()
        types = {title: pyarrow.type_for_alias(name) for title, name in self._types.items()}
        header = "\t".join([*types, "place\n"]).encode()
        for file in (self.files[place] for batch in batches for place in batch.column(0).to_pylist()):
            yield from pyarrow.csv.open_csv(
                io.BytesIO(header + spark_stores()[file].read(file)),
                pyarrow.csv.ReadOptions(use_threads=False),
                pyarrow.csv.ParseOptions(delimiter="\t", quote_char=False),
                pyarrow.csv.ConvertOptions(column_types=types, include_columns=list(types), null_values=[]),
            )
