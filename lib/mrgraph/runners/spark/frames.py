"""The driver's side of tasks/spark/frames.py: a DataFrame in, and a DataFrame out."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from mrgraph.errors import require
from mrgraph.formats.tables.spark_frames import checked_pyspark
from mrgraph.results.columns import Column
from mrgraph.runners.spark import queries
from mrgraph.storage.spark import needs_hadoop
from mrgraph.tasks.spark.frames import CopyEdges, ReadRuns
from mrgraph.tasks.spark.visibility import VisibilityCheck, visibility_check

JOB = "dataframe"
_ALL_PARTITIONS = 2**31 - 1


class Copied(NamedTuple):
    files: list[str]
    hashes: int  # It is the same for the same rows, in any order and partitions.


def first_rows(frame: Any) -> list[Any]:
    """Return the rows of a frame that has been limited."""
    return queries.collected(frame.sparkSession, lambda: frame)[0]


def _copying(edges: Any, folder: str, visibility: VisibilityCheck) -> Any:
    hashed = edges if "hash" in edges.columns else edges.selectExpr("*", "xxhash64(*) as hash")
    # Spark would compute the columns of a small frame on the driver, unless something stands between.
    in_tasks = hashed.coalesce(_ALL_PARTITIONS) if needs_hadoop(folder) else hashed
    return queries.mapped(in_tasks, CopyEdges(folder, visibility), CopyEdges.SCHEMA, [folder])


def copy_edges(edges: Any, folder: str) -> Copied:
    """Copy a DataFrame's edges to shared storage.

    The DataFrame is computed once, so all later jobs agree on it even if it is random.
    """
    with visibility_check(JOB, JOB, [folder]) as visibility:
        rows, _ = queries.collected(edges.sparkSession, lambda: _copying(edges, folder, visibility))
    return Copied(sorted(row.file for row in rows), sum(row.hashes for row in rows) % (1 << 64))


def listing_of_copy(edges: Any, folder: str, visibility: VisibilityCheck) -> Any:
    """Return a query that makes the same copy. It lists the files in one row, so no task can get only some."""
    return _copying(edges, folder, visibility).selectExpr("to_json(sort_array(collect_list(file))) as files")


def frame_of_runs(spark: Any, files: list[str], columns: Sequence[Column]) -> Any:
    """Return a DataFrame of the rows in some runs. It reads the files whenever it is used. Its names are text."""
    with visibility_check(JOB, JOB, files) as visibility:
        read = ReadRuns(files, columns, visibility)
    return queries.mapped(queries.tasks(spark, len(files)), read, read.schema, files)


def frame_of_table(spark: Any, table: Any) -> Any:
    """Return an Arrow table as a DataFrame."""
    if not checked_pyspark().__version__.startswith("3."):
        return spark.createDataFrame(table)
    schema = require("pyspark.sql.pandas.types", "spark").from_arrow_schema(table.schema)
    return spark.createDataFrame(list(zip(*(column.to_pylist() for column in table.columns), strict=True)), schema)
