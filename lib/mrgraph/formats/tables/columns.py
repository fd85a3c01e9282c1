"""The columns of NumPy, pandas, Polars and Arrow, and plain sequences, behind a few functions.

Objects are recognized by what they offer, so that none of their libraries is imported before the caller has.
"""

import datetime
import itertools
import re
import uuid
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mrgraph.arrays import Array
from mrgraph.errors import require
from mrgraph.formats.columns.choice import UNDIRECTED

_LISTS = list | set | np.ndarray
ARROW_TEXTS = ("string", "large_string", "string_view")
_NUMPY_NUMBERS = re.compile(r"u?int\d+|double")  # These types have the same names in Arrow and NumPy.


def is_arrow(column: Any) -> bool:
    return hasattr(column, "to_pylist")


def values_of(column: Any) -> Any:
    """Return an array or a sequence, with None for what is missing."""
    if not is_arrow(column):
        return column.to_numpy() if hasattr(column, "to_numpy") else column
    kind = str(column.type)
    if column.null_count or kind in ARROW_TEXTS or getattr(column.type, "extension_name", "") == "arrow.uuid":
        return column.to_pylist()
    # to_numpy imports pandas if that is installed, which takes longer than ranking a small graph does.
    if _NUMPY_NUMBERS.fullmatch(kind) and hasattr(column, "buffers") and len(column):
        return np.frombuffer(column.buffers()[1], kind, column.offset + len(column))[column.offset :]
    return column.to_numpy(zero_copy_only=False)


def first(column: Any, count: int) -> Any:
    """Return a column's first cells."""
    return getattr(column, "iloc", column)[:count]


def as_texts(column: Any) -> list[str]:
    """Return its cells as a file of text would have them."""

    def text(value: Any) -> str:
        if isinstance(value, datetime.timedelta | np.timedelta64):
            return "0.5"  # It stands for any measure, which a duration is.
        return "" if is_missing(value) else name_of(value)

    return [*map(text, values_of(column))]


def without_nulls(column: Any) -> tuple[Any, Array]:
    """Return the cells that are not missing, and a mask of them. Integers stay exact, as they would not beside NaN."""
    if is_arrow(column):
        present = np.logical_not(column.is_null(nan_is_null=True))
        return column.filter(present), present
    if hasattr(column, "notna") or hasattr(column, "is_not_null"):
        mask = column.notna() if hasattr(column, "notna") else column.is_not_null()
        return (column[mask] if hasattr(column, "notna") else column.filter(mask)), np.asarray(mask)
    present = ~np.isnan(column) if isinstance(column, np.ndarray) and column.dtype.kind == "f" else None
    return (column, np.ones(len(column), bool)) if present is None else (column[present], present)


def precision_of(column: Any) -> str:
    """Return NumPy's name for a column's type if it is of floats, as far as that is known without its values."""
    kind = str(column.type if is_arrow(column) else getattr(column, "dtype", "")).casefold().removesuffix("[pyarrow]")
    return {"float": "float32", "halffloat": "float16"}.get(kind, kind)


def _as_list(cell: Any) -> Any:
    if isinstance(cell, _LISTS):
        return cell
    return () if is_missing(cell) else (cell,)


def explode(column: Any) -> tuple[Any, Array] | None:
    """If its cells are lists, return all their items and how many each has. A tuple is one name, as in NetworkX."""
    if is_arrow(column):
        if not hasattr(column.type, "value_field"):
            return None
        compute = require("pyarrow.compute", "parquet")
        return compute.list_flatten(column), compute.list_value_length(column).fill_null(0).to_numpy().astype(np.int64)
    if not isinstance(next((cell for cell in values_of(first(column, 100)) if cell is not None), 0), _LISTS):
        return None
    lists = [_as_list(cell) for cell in values_of(column)]
    return list(itertools.chain.from_iterable(lists)), np.array([*map(len, lists)], np.int64)


def is_missing(value: Any) -> bool:
    is_nan = isinstance(value, float | np.floating) and value != value
    return value is None or is_nan or type(value).__name__ in ("NAType", "NaTType")


def says_undirected(column: Any) -> Array:
    return np.array([isinstance(word, str) and word.casefold() in UNDIRECTED for word in values_of(column)], bool)


def is_text(data: bytes) -> bool:
    try:
        return min(data.decode(), default=" ") >= " "
    except UnicodeDecodeError:
        return False


def name_of(key: Any) -> str:
    if isinstance(key, float | np.floating) and float(key).is_integer():
        return str(int(key))  # An array with a column of weights holds its ids as floats.
    if isinstance(key, bytes):
        return key.decode() if is_text(key) else key.hex()
    return str(key)


@dataclass
class CallersKeys:
    """Called with a name, it gives the caller's own object."""

    known: dict[str, Hashable] = field(default_factory=dict)  # It has all but those of plain columns.
    kinds: set[type] = field(default_factory=set)

    def __call__(self, name: str) -> Hashable:
        if name in self.known or str in self.kinds:
            return self.known.get(name, name)
        if name.removeprefix("-").isdecimal():
            return int(name)
        return uuid.UUID(name) if uuid.UUID in self.kinds else name
