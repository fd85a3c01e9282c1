"""Which column holds the weights."""

import re

from mrgraph.errors import InputError
from mrgraph.formats.columns.table_columns import INTEGERS, MANY_ROWS, Columns
from mrgraph.formats.columns.titles import has_role, is_called_weight, words_of
from mrgraph.formats.options import NoWeights, ReadOptions
from mrgraph.kernels.syntax import MISSING_WEIGHT

_WORDS_FOR_IDS = {"id", "key", "index", "idx", "row", "rowid", "pk"}


def weight_column(columns: Columns, ends: list[int], options: ReadOptions) -> int:
    """Return the column of the weights, or -1 if none is to be read."""
    if options.weight_column:
        return columns.named(options.weight_column)
    others = [column for column in range(columns.count) if column not in ends]
    if options.takes_declared_weights:
        found = [column for column in others if _is_declared(column, columns)]
    elif options.uses_weights:
        found = _likeliest(others, columns, ends)
    else:
        found = []
    if len(found) > 1:
        choices = " or ".join(map(columns.label, found[:8]))
        raise InputError(f"the weight could be {choices}; say which with --columns SRC,DST,WEIGHT")
    return found[0] if found else -1


def _is_declared(column: int, columns: Columns) -> bool:
    """Tell whether a column is called weight, and is neither empty nor only of words."""
    if not is_called_weight(columns.title(column)):
        return False
    return any(re.search(r"\d", value) for value in columns.profiles[column].values)


def _likeliest(others: list[int], columns: Columns, ends: list[int]) -> list[int]:
    """Return the columns that --weighted could mean."""
    if not others:
        raise NoWeights(f"{MISSING_WEIGHT} in a third column")
    called_so = [column for column in others if is_called_weight(columns.title(column))]
    titled = [column for column in others if has_role(columns.title(column), "weight")]
    if called_so or titled:
        return called_so or titled
    measures = [column for column in others if not _numbers_the_rows(column, columns, ends)]
    if not measures:
        label = columns.label(others[0])
        raise NoWeights(
            f"{MISSING_WEIGHT}: column {label} seems to hold ids or row numbers; "
            f"if it holds weights, say --columns SRC,DST,{others[0] + 1}"
        )
    if not columns.titles:
        after_the_ends = [column for column in measures if column > max(ends)]
        return (after_the_ends or measures)[:1]
    return [column for column in measures if columns.profiles[column].is_of_numbers] or measures


def _numbers_the_rows(column: int, columns: Columns, ends: list[int]) -> bool:
    """Tell whether a column holds ids or row numbers. A few weights may count up by chance."""
    profile = columns.profiles[column]
    title = columns.title(column)
    if profile.kind != INTEGERS:
        return False
    if title and (has_role(title, "row number") or _WORDS_FOR_IDS.intersection(words_of(title))):
        return True
    if column < min(ends) and not title:  # This is where pandas and R put their index.
        return profile.is_distinct
    return profile.counts_up and len(profile.present) >= MANY_ROWS
