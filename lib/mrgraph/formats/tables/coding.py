"""Codes columns of names: all at once where a column is of one plain type, and otherwise cell by cell."""

import sys
import uuid
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np

from mrgraph.arrays import Array
from mrgraph.formats.tables.columns import (
    ARROW_TEXTS,
    CallersKeys,
    is_arrow,
    is_missing,
    name_of,
    values_of,
    without_nulls,
)
from mrgraph.kernels import loops
from mrgraph.kernels.syntax import DROP_HINT, MAX_NAME_BYTES, NULL, BadLine, checked_name

_HEX_PAIRS = np.frombuffer(bytes(range(256)).hex().encode(), np.uint16)
_UUID_GROUPS = [(0, 8), (8, 12), (12, 16), (16, 20), (20, 32)]
_ROWS_AT_ONCE = 1 << 20


class Plain(NamedTuple):
    """A column in NumPy or Arrow, whose cells are all of one kind and none is missing."""

    values: Any
    kind: type


def as_plain(column: Any) -> Plain | None:
    arrow = sys.modules.get("pyarrow")
    kind = getattr(getattr(column, "dtype", None), "kind", None)
    if isinstance(column, np.ndarray) or (kind in ("i", "u", "f") and not getattr(column, "hasnans", False)):
        if (integers := _as_integers(np.asarray(column))) is not None:
            return Plain(integers, int)
    if hasattr(column, "dtype") and getattr(column.dtype, "is_integer", bool)() and not column.has_nulls():
        return as_plain(column.to_numpy())
    if not arrow:
        return None
    if not is_arrow(column):
        column = _in_arrow(column, arrow)
    if column is None or column.null_count:
        return None
    values = column.type.value_type if arrow.types.is_dictionary(column.type) else column.type
    if arrow.types.is_integer(values) or arrow.types.is_floating(values):
        return as_plain(values_of(column if values == column.type else column.cast(values)))
    if str(values) in ARROW_TEXTS:
        return Plain(column, str)
    return Plain(column, uuid.UUID) if getattr(values, "extension_name", "") == "arrow.uuid" else None


def _as_integers(values: Array) -> Array | None:
    """Return the values as integers, if they all are. An array with a column of weights holds its ids as floats."""
    if values.dtype.kind == "f" and np.all(np.abs(values) <= 2.0**53) and not np.any(values % 1):
        return values
    return values if values.dtype.kind in "iu" else None


def _in_arrow(column: Any, arrow: Any) -> Any:
    """Convert a column only if its library says that it holds text. Arrow would lose the caller's other objects."""
    if hasattr(column, "to_arrow"):
        return column.to_arrow() if str(column.dtype).startswith(("String", "Categorical", "Enum")) else None
    dtype = getattr(column, "dtype", None)
    is_text = getattr(dtype, "kind", "") == "U" or str(dtype).startswith(("str", "large_str", "extension<arrow.uuid"))
    if str(dtype) in ("object", "category") and len(column) > 1000:
        names = column if str(dtype) == "object" else column.dtype.categories
        is_text = set(map(type, np.asarray(names).tolist())) in ({str}, {int})
    try:
        return arrow.array(column) if is_text else None
    except (arrow.ArrowException, UnicodeError, OverflowError):
        return None


def _coded_at_once(column: Plain, table: loops.NameTable) -> Array | None:
    """Return the codes, or None if a name may be wrong. The table may then have some of the others."""
    parts = [np.empty(0, np.uint32)]
    for chunk in getattr(column.values, "chunks", [column.values]):
        for start in range(0, len(chunk), _ROWS_AT_ONCE):
            some = chunk[start : start + _ROWS_AT_ONCE]
            if column.kind is int:
                dtype = np.uint64 if some.dtype == np.uint64 else np.int64
                codes: Array | None = table.integer_codes(np.ascontiguousarray(some, dtype))
            elif column.kind is str:
                codes = _text_codes(some, table)
            else:
                codes = _uuid_codes(some, table)
            if codes is None:
                return None
            parts.append(codes)
    return parts[1] if len(parts) == 2 else np.concatenate(parts)


def _text_codes(column: Any, table: loops.NameTable) -> Any:
    arrow = sys.modules["pyarrow"]
    if arrow.types.is_dictionary(column.type):  # Only the names that are used are vertices.
        indices = np.asarray(column.indices)
        used = np.flatnonzero(np.bincount(indices))
        if (of_used := _text_codes(column.dictionary.cast(arrow.large_string()).take(used), table)) is None:
            return None
        codes = np.empty(len(column.dictionary), np.uint32)
        codes[used] = of_used
        return codes[indices]
    column = column.cast(arrow.large_string())
    _, offsets, data = column.buffers()
    ends = np.frombuffer(offsets, np.int64, len(column) + 1, 8 * column.offset)
    sizes = np.diff(ends)
    if column.null_count or sizes.min() <= 0 or sizes.max() > MAX_NAME_BYTES:
        return None
    text = np.frombuffer(data, np.uint8, ends[-1])
    used_text = text[ends[0] :]
    if used_text.view(np.int8).min() < ord(" "):  # There is a control character, or more than ASCII.
        if used_text.min() < ord(" "):
            return None
        column.validate(full=True)
    return table.string_codes(text, ends)


def _uuid_codes(column: Any, table: loops.NameTable) -> Any:
    raw = np.frombuffer(column.storage.buffers()[1], np.uint8, 16 * len(column), 16 * column.offset)
    digits = _HEX_PAIRS.take(raw).view(np.uint8).reshape(-1, 32)
    text = np.full((len(column), 36), ord("-"), np.uint8)
    for dashes, (start, end) in enumerate(_UUID_GROUPS):
        text[:, start + dashes : end + dashes] = digits[:, start:end]
    return table.string_codes(text.reshape(-1), np.arange(0, text.size + 1, 36))


def in_hex(column: Any) -> Any:
    """Return a column of bytes as hexadecimal text."""
    if not is_arrow(column):
        return [None if value is None else value.hex() for value in column]
    arrow = sys.modules["pyarrow"]
    column = column.cast(arrow.large_binary())
    validity, offsets, data = column.buffers()
    ends = 2 * np.frombuffer(offsets, np.int64, column.offset + len(column) + 1)
    first = ends[column.offset] // 2
    last = ends[-1] // 2
    digits = _HEX_PAIRS.take(np.frombuffer(data or b"", np.uint8)[first:last])
    buffers = [validity, arrow.py_buffer(np.maximum(ends - 2 * first, 0)), arrow.py_buffer(digits)]
    return arrow.Array.from_buffers(arrow.large_string(), len(column), buffers, offset=column.offset)


class Coder:
    """Gives the cells of any column their codes in one table. A BadLine's index is that of a cell."""

    def __init__(self, table: loops.NameTable, key: CallersKeys | None, allows_missing: bool = False) -> None:
        """`key` learns the way back to the caller's objects. A file's names are only text, and need none."""
        self.table = table
        self._key = key
        self._allows_missing = allows_missing
        self._codes: dict[Hashable, int] = {}

    def coded(self, column: Any) -> Array:
        if not self._allows_missing:
            return self._coded(column)
        cells, present = without_nulls(column)
        codes = np.full(len(present), self.table.code(NULL), np.uint32)
        try:
            codes[present] = self._coded(cells)
        except BadLine as error:
            raise BadLine(error.cause, np.flatnonzero(present)[error.index]) from None
        return codes

    def _coded(self, column: Any) -> Array:
        plain = as_plain(column)
        # A name must still show which of the caller's objects it is, as "7" would not beside integers.
        if plain and (not self._key or self._key.kinds <= {plain.kind}):
            if (whole := _coded_at_once(plain, self.table)) is not None:
                if self._key:
                    self._key.kinds.add(plain.kind)
                return whole
        values = values_of(column)
        values = values.tolist() if isinstance(values, np.ndarray) else values
        codes = np.empty(len(values), np.uint32)
        known = self._codes if self._key else {}
        try:
            for index, key in enumerate(values):
                if (code := known.get(key)) is None:
                    code = known[key] = self._new(key)
                codes[index] = code
        except (BadLine, UnicodeError) as error:
            raise BadLine(str(error), index) from None
        except TypeError:
            raise BadLine(f"a {type(key).__name__} cannot be a name", index) from None
        return codes

    def _new(self, key: Any) -> int:
        is_float = isinstance(key, float | np.floating)
        if self._allows_missing and (is_missing(key) or not name_of(key)):
            return self.table.code(NULL)
        if is_missing(key):
            raise BadLine(f"a name is missing{DROP_HINT}")
        if is_float and abs(key) > 2**53:
            raise BadLine(f"the id {key} is a float too large to be exact; use integers or text")
        name = name_of(key)
        code = self.table.code(checked_name(name.encode()))
        if self._key and self._key.known.setdefault(name, int(key) if is_float and key % 1 == 0 else key) != key:
            raise BadLine(f"{key!r} and {self._key(name)!r} are different, but have the same name")
        return code
