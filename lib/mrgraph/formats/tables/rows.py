"""Arrays and iterables with an edge in each row, and the things that only look like them."""

from collections.abc import Iterable, Iterator, Mapping, Sized
from numbers import Integral, Real
from typing import Any

import numpy as np

from mrgraph.errors import InputError
from mrgraph.formats.columns.first_row import BY_FORM, BY_TITLES, DOUBTS, FirstRow, is_header
from mrgraph.formats.columns.matrices import is_dense
from mrgraph.formats.columns.table_columns import SAMPLE_ROWS
from mrgraph.formats.columns.titles import names_both_ends, names_ends
from mrgraph.formats.options import ReadOptions
from mrgraph.formats.tables.columns import as_texts
from mrgraph.formats.tables.frames import DENSE
from mrgraph.formats.tables.mappings import is_collection
from mrgraph.formats.tables.table import Table

_WIDEST_ROW = 6  # Two or three rows that are longer than this are columns.


def of_array(array: Any, options: ReadOptions) -> Table:
    if array.dtype.names and array.dtype[0].shape == (2,):  # Its first field is the pair, as in the dedupe package.
        pair, *others = array.dtype.names
        return Table.of_columns(
            "table", ["source", "target", *others], [*array[pair].T, *(array[title] for title in others)]
        )
    if array.dtype.names:
        return Table.of_columns("table", list(array.dtype.names), [array[title] for title in array.dtype.names])
    if array.ndim != 2 or (array.shape[1] > 3 and not options.columns):
        raise InputError(f"an array needs a row for each edge, with 2 or 3 columns; this one has shape {array.shape}")
    if array.dtype.kind in "UO" and (titles := _header_in(array[: SAMPLE_ROWS + 1].tolist(), options)):
        return Table.of_columns("rows", titles, list(np.asarray(array)[1:].T))
    _check_is_no_matrix(np.asarray(array), options)
    return Table.of_columns("rows", None, list(np.asarray(array).T))


def _check_is_no_matrix(rows: Any, options: ReadOptions) -> None:
    if 2 < len(rows) == len(rows[0]) and not options.columns and not (len(rows) == 3 and options.uses_weights):
        if is_dense(
            [[str(int(cell) if isinstance(cell, bool | np.bool_) else cell) for cell in row] for row in rows], True
        ):
            raise InputError(f"{DENSE}, or say columns=(1, 2)")


def of_iterable(source: Iterable[Any], options: ReadOptions) -> Table:
    rows = list(source)
    kinds = set(map(type, rows))
    if wrong := next((kind for kind in kinds if issubclass(kind, str | bytes)), None):
        hint = "; paths must come in a list, and lines in a file" if wrong is str else ""
        raise InputError(f"expected edges, and this {type(source).__name__} gives {wrong.__name__}s{hint}")
    if rows and all(issubclass(kind, Mapping) for kind in kinds):
        keys = list({key: None for row in rows for key in row})
        return Table("records", [*map(str, keys)], len(keys), lambda index: [row.get(keys[index]) for row in rows])
    if _are_columns(source, rows, options):
        return Table.of_columns("columns", None, rows)
    if kinds <= {list, tuple} and (header := _header_in(rows, options)):
        if any(len(row) != len(header) for row in rows):
            raise InputError(f"expected {len(header)} cells in each row, as in the header")
        return Table.of_columns("rows", header, list(zip(*rows[1:], strict=True)) or [()] * len(header))
    try:
        if any(issubclass(kind, Mapping) for kind in kinds):
            raise TypeError
        columns = list(zip(*rows, strict=True)) or [(), (), ()]
    except (TypeError, ValueError):
        raise InputError("expected edges of one form: (source, target) or (source, target, weight)") from None
    if len(columns) > 2 and rows and all(isinstance(cell, Mapping) for cell in columns[-1]):
        return Table.of_edges("rows", columns[0], columns[1], columns[-1])
    if len(columns) == 2 and rows and not options.columns and _are_scored_pairs(*columns):
        return Table.of_columns("rows", None, [*zip(*columns[0], strict=True), columns[1]])
    if rows:
        _check_is_no_matrix(rows, options)
    titles = list(getattr(rows[0], "_fields", None) or getattr(rows[0], "__fields__", ())) if rows else []
    is_titled = titles and (names_ends(titles) or titles[0] == "Index" or options.column_titles)
    return Table.of_columns("rows", titles if is_titled else None, columns)


def _header_in(rows: list[Any], options: ReadOptions) -> list[str] | None:
    """Return the first row if it is a header.

    Lists are as a rule what csv.reader gives, and are judged as a file's rows are. Tuples are edges that a program has
    made, unless they start with the titles of the ends.
    """
    if options.header is False or not rows or not all(isinstance(cell, str) for cell in rows[0]):
        return None
    titles = list(rows[0])
    if options.header or (options.column_titles and set(options.column_titles) <= set(titles)):
        return titles
    first = FirstRow(titles, [as_texts(row) for row in rows[1 : SAMPLE_ROWS + 1]], more_ends=lambda: _ends_of(rows[1:]))
    if isinstance(rows[0], list):
        return titles if is_header(first, BY_TITLES) or is_header(first, BY_FORM) or is_header(first, DOUBTS) else None
    if names_both_ends(titles) and first.is_apart and len(first.below) > 1:
        raise first.question()
    return None


def _ends_of(rows: list[Any]) -> Iterator[list[str]]:
    return (as_texts(row[:2]) for row in rows)


def _are_scored_pairs(firsts: tuple[Any, ...], seconds: tuple[Any, ...]) -> bool:
    """Tell whether each row is ((source, target), score), and no edge from a vertex that is a tuple."""
    is_pair = (isinstance(cell, tuple | list | np.ndarray) and len(cell) == 2 for cell in firsts)
    if not (all(is_pair) and all(isinstance(cell, Real) for cell in seconds)):
        return False
    if all(isinstance(cell, Integral) for cell in seconds):
        raise InputError("these could be pairs with their counts; pass dict(rows) if they are, or say columns=(1, 2)")
    return True


def _are_columns(source: Any, rows: list[Any], options: ReadOptions) -> bool:
    """Tell whether this is (sources, targets) or (sources, targets, weights)."""
    if len(rows) not in (2, 3) or not all(is_collection(row) and isinstance(row, Sized) for row in rows):
        return False
    if len({len(row) for row in rows}) > 1:
        return False
    length = len(rows[0])
    are_arrays = all(hasattr(row, "__array__") for row in rows)
    if all(hasattr(row, "to_numpy") for row in rows) and isinstance(source, tuple):
        return True
    if length in (2, 3):
        if are_arrays and isinstance(source, tuple):
            raise InputError("these arrays could be the edges or their columns; pass np.column_stack(columns)")
        return False
    if are_arrays or isinstance(rows[0], range):
        return not options.columns or isinstance(source, tuple)
    is_of_one_type = all(len(set(map(type, row))) == 1 for row in rows)
    if options.columns or not is_of_one_type or (isinstance(rows[0], tuple) and 1 < length <= _WIDEST_ROW):
        return False
    if isinstance(source, tuple) or length > _WIDEST_ROW:
        return length > 1 or isinstance(source, tuple)
    raise InputError("these lists could be the edges or their columns; pass zip(*columns), or say columns=(1, 2)")
