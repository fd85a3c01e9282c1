"""What a run returns."""

import contextlib
import os
from collections import namedtuple
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from functools import cache, cached_property, partial
from typing import Any

from mrgraph.errors import InputError, counted, require
from mrgraph.formats.sources import suffix
from mrgraph.graph.names import Names
from mrgraph.machine import core_count
from mrgraph.progress import shown, step
from mrgraph.results import output
from mrgraph.results.columns import Rows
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


class Result(Mapping[Any, Any]):
    """A read-only mapping from each vertex, under the caller's own name, to its value, in the order of the output.

    A result with several columns maps to named tuples. `report` has the rounds and counters that --report writes.
    """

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
        self._inputs, self._threads = inputs, threads
        self.report, self._spark_frame, self._find_name_type = report, spark_frame, name_type
        self._rows, self._digits, self._key, self._stores = rows, digits, key, stores

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle it with its rows, and without the graph, files and clients that they came from."""
        rows = self._rows
        with contextlib.suppress(InputError):  # With `parts` there are none, and the copy will say so too.
            rows = partial(iter, list(rows()))
        name_type = self._find_name_type and partial(output.integer_type, rows)
        return Result, (rows, self.report, self._digits, self._key, None, self._spark_frame, name_type, self._inputs)

    @property
    def converged(self) -> bool:
        return self.report["converged"]

    @cached_property
    def _values(self) -> dict[Any, Any]:
        values: dict[Any, Any] = {}
        for rows in self._rows():
            cells = {
                title: map(self._key, c.strings()) if isinstance(c, Names) else c.tolist() for title, c in rows.items()
            }
            keys = zip(cells.pop("query"), cells.pop("name"), strict=True) if "query" in cells else cells.pop("name")
            [first, *others] = cells.values()
            values.update(zip(keys, map(_row_type(tuple(cells)), first, *others) if others else first, strict=True))
        return values

    def __getitem__(self, name: Any) -> Any:
        return self._values[name]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        vertices, rounds = counted(self.report["vertices"], "vertex"), counted(len(self.report["rounds"]), "round")
        return f"<mrgraph.Result for {vertices} after {rounds}>"

    def to_dict(self) -> dict[Any, Any]:
        return dict(self._values)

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
        total = None if "queries" in self.report else self.report["vertices"]
        with (
            shown(progress),
            step(f"writing {name or 'the result'}", total, "rows") as writing,
            output.writing(name, self._stores) as file,
        ):
            chunks = writing.counting(self._rows(), lambda rows: len(rows["name"]))
            output.write(file, name, chunks, self._digits, self._threads or core_count(), name_type)


def joined(results: Mapping[str, Result]) -> Result:
    """Return the results of many queries as one, with the query in a first column. Its report is the slowest's."""

    def rows() -> Iterator[Rows]:
        for query, result in results.items():
            for some in result._rows():
                yield {"query": Names.of([query.encode()] * len(some["name"])), **some}

    slowest = max(results.values(), key=lambda result: (not result.converged, len(result.report["rounds"])))
    report: Report = {**slowest.report, "queries": len(results)}
    report["seconds"] = sum(result.report["seconds"] for result in results.values())
    name_type = partial(output.integer_type, rows) if slowest._find_name_type else None
    return Result(rows, report, slowest._digits, stores=slowest._stores, name_type=name_type, threads=slowest._threads)
