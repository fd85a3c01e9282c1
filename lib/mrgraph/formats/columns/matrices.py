"""Tells a dense matrix from a table of edges."""

import re
from collections.abc import Sequence

import numpy as np

from mrgraph.arrays import Array
from mrgraph.formats.columns.titles import names_both_ends

_WIDE = 12  # No table of edges is as long as it is wide, with more columns than this that are all numbers.


def _numbers(rows: Sequence[Sequence[str]]) -> Array | None:
    if any(re.match(r"0\d", cell) for row in rows for cell in row):  # Only a name has a leading zero.
        return None
    try:
        return np.array([[cell or "0" for cell in row] for row in rows], float).reshape(len(rows), -1)
    except ValueError:
        return None


def is_dense(rows: Sequence[Sequence[str]], is_whole: bool) -> bool:
    """Tell whether rows are a matrix, with or without labels. Unless `is_whole`, these are only its first rows."""
    if len(rows) < 2 or len(rows[1]) < 3:
        return False
    if _has_same_labels_above_and_beside(rows, is_whole):
        return True
    if names_both_ends(rows[0]):
        return False
    for top, left in ((0, 0), (1, 0), (0, 1), (1, 1)):  # These leave out any labels above, beside, or both.
        values = _numbers([row[left:] for row in rows[top:]])
        if values is not None and _is_matrix(values, is_whole, is_bare=not (top or left)):
            return True
    return False


def _has_same_labels_above_and_beside(rows: Sequence[Sequence[str]], is_whole: bool) -> bool:
    titles = list(rows[0])
    labels = [row[0] for row in rows[1:]]
    beside = [row[1:] for row in rows[1:]]
    width = len(beside[0])
    above_the_numbers = titles[len(titles) - width :]  # The corner may have a title, or no cell at all.
    if len(labels) < 2 or above_the_numbers[: len(labels)] != labels or len(set(labels)) < len(labels):
        return False
    is_square = len(labels) == width if is_whole else width > _WIDE
    return is_square and not titles[0].isdigit() and _numbers(beside) is not None


def _is_matrix(values: Array, is_whole: bool, is_bare: bool) -> bool:
    """Tell numbers that are a matrix. They are bare if they had no labels."""
    height, width = values.shape
    is_binary = bool(np.isin(values, (0, 1)).all())
    may_be_square = height == width if is_whole else height < width and width > _WIDE
    if width < 3 or not may_be_square:
        return is_bare and is_binary and width > 3 and height > 2

    has_fractions = bool(np.any(values[:, :2] % 1 > 0))
    has_no_loops = not np.count_nonzero(values.diagonal())
    if not is_bare and width <= _WIDE:
        return has_no_loops and is_binary
    if has_no_loops or is_binary or has_fractions:
        return True
    if width == 3:  # Three weighted edges look like that too.
        return False
    is_symmetric = height == width and np.array_equal(values, values.T)
    is_sparse = 5 * int(np.count_nonzero(values)) < 3 * values.size
    return is_symmetric or is_sparse or (is_whole and width > _WIDE)
