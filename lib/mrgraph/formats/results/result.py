"""What a run returns."""

from __future__ import annotations

import contextlib
import math
import os
from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np

from mrgraph.arrays import Array
from mrgraph.errors import InputError, require
from mrgraph.formats.results import output
from mrgraph.formats.results.output import Rows
from mrgraph.formats.results.report import Report
from mrgraph.formats.sources import suffix
from mrgraph.graph.names import Names, inverse
from mrgraph.programs.base import Program
from mrgraph.progress import shown, step
from mrgraph.storage.stores import Stores
from mrgraph.threads import core_count

CHUNK_ROWS = 1 << 16


def digits_for(tolerance: float) -> int:
    """Significant digits at which rounding moves ranks that sum to 1 by well under a hundredth of the tolerance."""
    return min(max(12, math.ceil(-math.log10(tolerance)) + 4), 17)


def _is_rising(name_rank: Array) -> bool:
    return bool(np.all(name_rank[1:] > name_rank[:-1]))


def descending(values: Array, name_rank: Array, top: int | None) -> Array:
    """The positions of the largest values, with ties in name order."""
    if top and top < len(values):
        candidates = np.flatnonzero(values >= np.partition(values, -top)[-top])
        return candidates[np.lexsort((name_rank[candidates], -values[candidates]))[:top]]
    if not values.min(initial=0) >= 0:
        return np.lexsort((name_rank, -values))
    # Sorting plain integers is several times as fast as argsort. These hold the leading bits of a value above its
    # position, which leaves only near ties for a second sort, and that one is quick on what is nearly in order.
    low, positions = np.uint64((1 << len(values).bit_length()) - 1), np.arange(len(values), dtype=np.uint64)
    by_name = None
    if not _is_rising(name_rank):
        by_name = np.sort(name_rank.astype(np.uint64) << np.uint64(32) | positions).astype(np.uint32)
    values = values if by_name is None else values[by_name]
    keys = ~(values + 0.0).view(np.uint64) & ~low | positions
    keys.sort()
    order = (keys & low).view(np.int64)
    order = order[np.argsort(-values[order], kind="stable")]
    return order if by_name is None else by_name[order]


def ordered_rows(program: Program, names: Names, name_rank: Array, values: Array, top: int | None) -> Iterator[Rows]:
    is_by_name = program.values_are_names or not program.descending
    by_name = inverse(name_rank) if is_by_name and not _is_rising(name_rank) else name_rank
    order = descending(values, name_rank, top) if program.descending else by_name[:top]
    for start in range(0, len(order), CHUNK_ROWS):
        ids = order[start : start + CHUNK_ROWS]
        column = names.take(by_name[values[ids].astype(int)]) if program.values_are_names else values[ids]
        yield {"name": names.take(ids), "value": column}


class Result(Mapping[Any, Any]):
    """A value for each vertex under the caller's own names, in the order that they are written.

    `report` is what --report writes.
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
    ) -> None:
        self.report, self._spark_frame, self._find_name_type = report, spark_frame, name_type
        self._rows, self._digits, self._key, self._stores = rows, digits, key, stores

    def __reduce__(self) -> tuple[Any, ...]:
        """With its rows, and without the graph, files and clients that they came from."""
        rows = self._rows
        with contextlib.suppress(InputError):  # with `parts` there are none, and the copy will say so too
            rows = partial(iter, list(rows()))
        name_type = self._find_name_type and partial(output.integer_type, rows)
        return Result, (rows, self.report, self._digits, self._key, None, self._spark_frame, name_type)

    @property
    def converged(self) -> bool:
        return self.report["converged"]

    @cached_property
    def _values(self) -> dict[Any, Any]:
        values: dict[Any, Any] = {}
        for rows in self._rows():
            *keys, last = (map(self._key, c.strings()) if isinstance(c, Names) else c.tolist() for c in rows.values())
            values.update(zip(keys[0] if len(keys) == 1 else zip(*keys, strict=True), last, strict=True))
        return values

    def __getitem__(self, name: Any) -> Any:
        return self._values[name]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return f"<mrgraph.Result for {self.report['vertices']:,} vertices after {len(self.report['rounds'])} rounds>"

    def to_dict(self) -> dict[Any, Any]:
        return dict(self._values)

    @cached_property
    def _name_type(self) -> str | None:
        return self._find_name_type() if self._find_name_type else None

    def to_table(self) -> Any:
        """An Arrow table, for its to_pandas() or polars.from_arrow. Names are text, unless `keep_types` was given."""
        tables = (output.arrow_table(rows, self._name_type) for rows in self._rows())
        return require("pyarrow", "parquet").concat_tables(tables)

    def to_spark(self) -> Any:
        """A Spark DataFrame with the columns `name` and `value`. Names have the type that they had in the source."""
        assert self._spark_frame
        return self._spark_frame(self._rows)

    def write(self, path: str | os.PathLike[str] | None = None, *, progress: bool = False) -> None:
        """To standard output, or atomically to a file whose extension chooses the format."""
        name = None if path is None else os.fspath(path)
        name_type = self._name_type if suffix(name or "") == ".parquet" else None
        total = None if "queries" in self.report else self.report["vertices"]
        with (
            shown(progress),
            step(f"writing {name or 'the result'}", total, "rows") as writing,
            output.writing(name, self._stores) as file,
        ):
            chunks = writing.counting(self._rows(), lambda rows: len(rows["name"]))
            output.write(file, name, chunks, self._digits, core_count(), name_type)


def joined(results: Mapping[str, Result]) -> Result:
    """The results of many queries as one, with the query in a first column. Its report is that of the slowest."""

    def rows() -> Iterator[Rows]:
        for query, result in results.items():
            for some in result._rows():
                yield {"query": Names.of([query.encode()] * len(some["name"])), **some}

    slowest = max(results.values(), key=lambda result: (not result.converged, len(result.report["rounds"])))
    report: Report = {**slowest.report, "queries": len(results)}
    report["seconds"] = sum(result.report["seconds"] for result in results.values())
    name_type = partial(output.integer_type, rows) if slowest._find_name_type else None
    return Result(rows, report, slowest._digits, stores=slowest._stores, name_type=name_type)
