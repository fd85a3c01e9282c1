"""A Spark DataFrame as a source, and as a result. On the spark runner, neither passes through the driver."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from mrgraph import progress
from mrgraph.errors import InputError, require
from mrgraph.formats import sources
from mrgraph.formats.tables import spark_frames
from mrgraph.formats.tables.spark_frames import SparkNames
from mrgraph.results import output
from mrgraph.results.columns import Column, Rows
from mrgraph.route.source import Source
from mrgraph.storage.addresses import is_remote

if TYPE_CHECKING:
    from mrgraph.mapreduce.runs import Runs
    from mrgraph.runners.base import Runner


@contextlib.contextmanager
def shared_folder(runner: Runner, title: str) -> Iterator[str]:
    """Yield a new folder as a URL, so that tasks read and write it where it lies."""
    from mrgraph.mapreduce.runs import remove_quietly

    folder = str(runner.lasting_folder(title))
    try:
        yield folder if is_remote(folder) else f"file://{folder}"
    finally:
        remove_quietly(runner.stores[folder], folder)


class FrameCopy:
    """A DataFrame's edges as Parquet in shared storage. A job of its own makes them, or the first stage of another."""

    def __init__(self, edges: spark_frames.FrameEdges, folder: str) -> None:
        self.folder = folder
        self.reading = edges.options
        self.key = edges.names
        self.files: list[str] | None = None  # It is None until the copy has been made.
        self.jobs = 0
        self._frame = edges.frame
        self._hashes: int | None = None

    @classmethod
    @contextlib.contextmanager
    def of(cls, source: Source, runner: Runner) -> Iterator[FrameCopy]:
        """Choose the frame's columns, and yield its copy, which is yet to be made."""
        from mrgraph.runners.spark.frames import first_rows

        edges = spark_frames.edges_of(source.given, source.reading, first_rows, may_lack_weights=False)
        progress.say("DataFrame: %s", "; ".join(edges.choice.notes))
        spark_frames.check_id_spaces(edges, first_rows)
        with shared_folder(runner, sources.FRAME_COPY) as folder:
            yield cls(edges, folder)

    def made(self) -> list[str]:
        """Return the files, after a job that writes them if there are none yet."""
        from mrgraph.runners.spark.frames import copy_edges

        if not self.files and not self.jobs:
            progress.say("copying the DataFrame to shared storage")
            with progress.step("copying the DataFrame"):
                self.files, self._hashes = copy_edges(self._frame, self.folder)
            self.jobs = 1
        if not self.files and not self.reading.vertices:
            raise InputError("DataFrame: there are no edges")
        return self.files or []

    def as_upstream(self, visibility: Any) -> Any:
        """Return the query that makes the copy as the first stage of another job, and lists its files."""
        from mrgraph.runners.spark.frames import listing_of_copy

        return listing_of_copy(self._frame, self.folder, visibility)

    def contents(self) -> str:
        """Return a text that differs if the rows do."""
        self.made()
        return f"{self.key.sql_type} {self._hashes}"


@dataclass
class ResultFrame:
    """Makes the DataFrame of a result."""

    key: Callable[[str], Hashable]
    columns: Sequence[Column]
    master: str | None = None
    spark: Any = None  # It is the run's session, if that had one.
    runs: Runs | None = None  # It has them if executors reach them, and they hold just the result's rows.

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle it without the session and its files, which stay in their process."""
        return ResultFrame, (self.key, self.columns)

    def _with_names(self, titles: Sequence[str]) -> list[str]:
        """Return those of the result's columns that hold names. A list of edges has none that is called so."""
        of_names = {"name", *(column.title for column in self.columns if column.holds_names)}
        return [title for title in titles if title in of_names]

    def __call__(self, rows: Callable[[], Iterator[Rows]]) -> Any:
        require("pyspark", "spark")
        from mrgraph.runners.spark import session
        from mrgraph.runners.spark.frames import frame_of_runs, frame_of_table

        names = self.key if isinstance(self.key, SparkNames) else None
        if self.runs:
            self.runs.keep_until_exit()  # Any DataFrame that is made from this one reads them too.
            frame = frame_of_runs(session.lasting(self.spark, self.master), self.runs.files, self.columns)
        else:
            table = require("pyarrow", "spark").concat_tables(map(output.arrow_table, rows()))
            if not names and self.key is not str:
                table = self._with_keys(table)
            frame = frame_of_table(session.lasting(self.spark, self.master), table)
        return spark_frames.typed(frame, names, self._with_names(frame.columns)) if names else frame

    def _with_keys(self, table: Any) -> Any:
        """Return the caller's own objects in the place of their names, if one column can hold them all."""
        arrow = require("pyarrow", "spark")
        columns = dict(zip(table.column_names, table.columns, strict=True))
        try:
            for title in self._with_names(table.column_names):
                columns[title] = arrow.array([self.key(name) for name in columns[title].to_pylist()])
        except (arrow.ArrowException, OverflowError):
            return table
        return arrow.table(columns)
