"""A Spark DataFrame as a source, and as a result. On the spark runner, neither passes through the driver."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from mrgraph import progress
from mrgraph.errors import InputError, require
from mrgraph.formats import sources
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.tables import spark_frames
from mrgraph.formats.tables.spark_frames import SparkNames
from mrgraph.results import output
from mrgraph.results.columns import Column, Rows
from mrgraph.storage.addresses import is_remote
from mrgraph.workflows.stored_input import PendingCopy, StoredInput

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


@contextlib.contextmanager
def copied(
    source: Any, reading: ReadOptions, runner: Runner | None, wanted: bool = True, may_wait: bool = False
) -> Iterator[StoredInput | None]:
    """Yield a DataFrame's edges as Parquet in shared storage. None for any other source or runner.

    With `may_wait` the copy is left pending, so that it can be a stage of the run's only job.
    """
    if not (runner and runner.options.where == "spark" and spark_frames.is_spark_frame(source)):
        yield None
        return
    from mrgraph.runners.spark.frames import Copied, copy_edges, first_rows, listing_of_copy
    from mrgraph.runners.spark.runner import SparkRunner

    assert isinstance(runner, SparkRunner)
    runner.use(source.sparkSession)
    if not wanted:
        yield None
        return
    edges = spark_frames.edges_of(source, reading, first_rows, may_lack_weights=False)
    progress.say("DataFrame: %s", "; ".join(edges.choice.notes))
    spark_frames.check_id_spaces(edges, first_rows)
    with shared_folder(runner, sources.FRAME_COPY) as folder:

        def copy() -> Copied:
            progress.say("copying the DataFrame to shared storage")
            with progress.step("copying the DataFrame"):
                made = copy_edges(edges.frame, folder)
            if not made.files and not reading.vertices:
                raise InputError("DataFrame: there are no edges")
            return made

        if may_wait:
            pending = PendingCopy(folder, lambda: copy().files, functools.partial(listing_of_copy, edges.frame, folder))
            yield StoredInput([], edges.options, None, edges.names, pending)
        else:
            files, hashes = copy()
            yield StoredInput(files, edges.options, f"{edges.names.sql_type} {hashes}", edges.names)


@dataclass
class ResultFrame:
    """Makes the DataFrame of a result."""

    key: Callable[[str], Hashable]
    columns: Sequence[Column]
    master: str | None = None
    spark: Any = None  # It is the run's session, if that had one.
    runs: Runs | None = None  # It has them if executors reach them, and they hold just the result's rows.

    def __reduce__(self) -> tuple[Any, ...]:
        """A session and its files stay in their process."""
        return ResultFrame, (self.key, self.columns)

    @property
    def _with_names(self) -> list[str]:
        return ["name", *(column.title for column in self.columns if column.holds_names)]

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
            table = table if names or self.key is str else self._with_keys(table)
            frame = frame_of_table(session.lasting(self.spark, self.master), table)
        return spark_frames.typed(frame, names, self._with_names) if names else frame

    def _with_keys(self, table: Any) -> Any:
        """Return the caller's own objects in the place of their names, if one column can hold them all."""
        arrow = require("pyarrow", "spark")
        columns = dict(zip(table.column_names, table.columns, strict=True))
        try:
            for title in self._with_names:
                columns[title] = arrow.array([self.key(name) for name in columns[title].to_pylist()])
        except (arrow.ArrowException, OverflowError):
            return table
        return arrow.table(columns)
