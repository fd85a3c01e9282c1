"""What a run returns."""

import contextlib
import os
from collections import namedtuple
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import cache, cached_property, partial
from typing import Any

from mrgraph.errors import InputError, counted, require
from mrgraph.formats.sources import suffix
from mrgraph.graph.names import Names
from mrgraph.machine import core_count
from mrgraph.progress import shown, step
from mrgraph.results import output
from mrgraph.results.columns import Rows, row_count
from mrgraph.results.overwriting import check_spares
from mrgraph.results.report import Report
from mrgraph.storage.stores import Stores


@cache
def _row_type(titles: tuple[str, ...]) -> Any:
    """Make the named tuple of a result that has several columns. It is pickled by its titles."""
    pickled = {"__slots__": (), "__reduce__": lambda row: (_row, (titles, tuple(row)))}
    return type("Row", (namedtuple("Row", titles),), pickled)


def _row(titles: tuple[str, ...], values: tuple[Any, ...]) -> Any:
    return _row_type(titles)(*values)


class Output:
    """The rows that a run has found, and its `report`, with the rounds and counters that --report writes."""

    def __init__(
        self,
        rows: Callable[[], Iterator[Rows]],
        report: Report,
        digits: int,
        key: Callable[[str], Hashable] = str,
        stores: Stores | None = None,
        spark_frame: Callable[[Callable[[], Iterator[Rows]]], Any] | None = None,
        name_type: Callable[[], str | None] | None = None,
        inputs: Sequence[str] = (),
        threads: int | None = None,
    ) -> None:
        self.report = report
        self._rows = rows
        self._digits = digits
        self._key = key
        self._stores = stores
        self._spark_frame = spark_frame
        self._find_name_type = name_type
        self._inputs = inputs
        self._threads = threads

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle it with its rows, and without the graph, files and clients that they came from."""
        rows = self._rows
        with contextlib.suppress(InputError):  # With `parts` there are none, and the copy will say so too.
            rows = partial(iter, list(rows()))
        name_type = self._find_name_type and partial(output.integer_type, rows)
        arguments = rows, self.report, self._digits, self._key, None, self._spark_frame, name_type, self._inputs
        return type(self), arguments

    @property
    def converged(self) -> bool:
        return self.report["converged"]

    def _as_objects(self, rows: Rows) -> dict[str, Iterable[Any]]:
        """Return each column as Python objects, with the caller's own for names."""
        return {
            title: map(self._key, cells.strings()) if isinstance(cells, Names) else cells.tolist()
            for title, cells in rows.items()
        }

    @property
    def _expected_rows(self) -> int | None:
        return None

    @cached_property
    def _name_type(self) -> str | None:
        return self._find_name_type() if self._find_name_type else None

    def to_table(self, *, keep_types: bool | None = None) -> Any:
        """Return an Arrow table, for its to_pandas() or polars.from_arrow.

        Names are text, or with `keep_types` integers if they all are. By default that is as the run was told.
        """
        name_type = None if keep_types is False else self._name_type
        if keep_types and not self._find_name_type:
            name_type = output.integer_type(self._rows)
        tables = (output.arrow_table(rows, name_type) for rows in self._rows())
        return require("pyarrow", "parquet").concat_tables(tables)

    def to_spark(self) -> Any:
        """Return a Spark DataFrame of `name` and the values. Names have the type that they had in the source."""
        assert self._spark_frame
        return self._spark_frame(self._rows)

    def write(self, path: str | os.PathLike[str] | None = None, *, progress: bool = False) -> None:
        """Write the rows to standard output, or atomically to a `path` whose extension chooses the format.

        `progress` shows how far that is. Raises InputError if the path is an input, and MrgraphError if writing fails.
        """
        name = None if path is None else os.fspath(path)
        output.check_format(name)
        if name:
            check_spares(self._inputs, name, "write", self._stores or Stores())
        name_type = self._name_type if suffix(name or "") == ".parquet" else None
        with (
            shown(progress),
            step(f"writing {name or 'the result'}", self._expected_rows, "rows") as writing,
            output.writing(name, self._stores) as file,
        ):
            chunks = writing.counting(self._rows(), row_count)
            output.write(file, name, chunks, self._digits, self._threads or core_count(), name_type)


class Result(Output, Mapping[Any, Any]):
    """A read-only mapping from each vertex, under the caller's own name, to its value, in the order of the output.

    A result with several columns maps to named tuples. `report` has the rounds and counters that --report writes.
    """

    @cached_property
    def _values(self) -> dict[Any, Any]:
        values: dict[Any, Any] = {}
        for rows in self._rows():
            columns = self._as_objects(rows)
            keys = columns.pop("name")
            if "query" in columns:
                keys = zip(columns.pop("query"), keys, strict=True)
            if len(columns) == 1:
                [of_rows] = columns.values()
            else:
                of_rows = map(_row_type(tuple(columns)), *columns.values())
            values.update(zip(keys, of_rows, strict=True))
        return values

    @property
    def _expected_rows(self) -> int | None:
        return None if "queries" in self.report else self.report["vertices"]

    def __getitem__(self, name: Any) -> Any:
        return self._values[name]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        vertices = counted(self.report["vertices"], "vertex")
        return f"<mrgraph.Result for {vertices} after {counted(len(self.report['rounds']), 'round')}>"

    def to_dict(self) -> dict[Any, Any]:
        return dict(self._values)


class Totals(Result):
    """A read-only mapping from the name of each of a few numbers to its value."""

    @property
    def _expected_rows(self) -> int | None:
        return None


class EdgeList(Output, Sequence[Any]):
    """A read-only list of named tuples, which each have an edge's two ends first. An edge may be there twice."""

    @cached_property
    def _edges(self) -> list[Any]:
        edges: list[Any] = []
        for rows in self._rows():
            edges += map(_row_type(tuple(rows)), *self._as_objects(rows).values())
        return edges

    def __getitem__(self, place: Any) -> Any:
        return self._edges[place]

    def __len__(self) -> int:
        return len(self._edges)


def joined(results: Mapping[str, Result]) -> Result:
    """Return the results of many queries as one, with the query in a first column. Its report is the slowest's."""

    def rows() -> Iterator[Rows]:
        for query, result in results.items():
            for some in result._rows():
                yield {"query": Names.of([query.encode()] * row_count(some)), **some}

    slowest = max(results.values(), key=lambda result: (not result.converged, len(result.report["rounds"])))
    report: Report = {**slowest.report, "queries": len(results)}
    report["seconds"] = sum(result.report["seconds"] for result in results.values())
    name_type = partial(output.integer_type, rows) if slowest._find_name_type else None
    return Result(rows, report, slowest._digits, stores=slowest._stores, name_type=name_type, threads=slowest._threads)
