"""The driver's side of tasks/spark/frames.py: a DataFrame in, and a DataFrame out."""

from typing import Any, NamedTuple

from mrgraph.errors import MrgraphError
from mrgraph.runners.base import JobFailed, reported_error
from mrgraph.runners.spark import queries
from mrgraph.tasks.spark.frames import CopyEdges, ReadRuns
from mrgraph.tasks.spark.sight import witnessed

_JOB = "dataframe"


class Copied(NamedTuple):
    files: list[str]
    hashes: int  # the same for the same rows, in any order and partitions


def first_rows(frame: Any) -> list[Any]:
    """Return the rows of a frame that has been limited."""
    try:
        return queries.collected(frame.sparkSession, lambda: frame)[0]
    except JobFailed as failure:
        raise MrgraphError(str(failure)) from failure


def copy_edges(edges: Any, folder: str) -> Copied:
    """The DataFrame is computed once, so all later jobs agree on it even if it is random."""
    hashed = edges if "hash" in edges.columns else edges.selectExpr("*", "xxhash64(*) as hash")
    with witnessed(_JOB, _JOB, [folder]) as witnesses:
        copy = CopyEdges(folder, witnesses)
        try:
            rows, _ = queries.collected(edges.sparkSession, lambda: queries.mapped(hashed, copy, copy.SCHEMA))
        except JobFailed as failure:
            raise reported_error(_JOB, failure.logs) or MrgraphError(str(failure)) from failure
    return Copied(sorted(row.file for row in rows), sum(row.hashes for row in rows) % (1 << 64))


def frame_of_runs(spark: Any, files: list[str], values_are_names: bool) -> Any:
    """It reads the files whenever it is used. Its names are text."""
    with witnessed(_JOB, _JOB, files) as witnesses:
        read = ReadRuns(files, values_are_names, witnesses)
    return queries.mapped(queries.tasks(spark, len(files)), read, read.schema)
