"""Hive and Spark leave the columns by which a table is partitioned out of its files, and name folders key=value."""

import re

from mrgraph.errors import InputError
from mrgraph.formats.columns.table_columns import Columns, pattern_of
from mrgraph.formats.columns.titles import has_role, is_called_weight, names_ends, plain, with_role
from mrgraph.formats.options import ReadOptions

NULL = "__HIVE_DEFAULT_PARTITION__"
_MAY_NAME_A_FEED = ("source", "origin", "target")


class PartitionFile(str):
    """The address of a file whose partition columns are in a table's log, whatever its folders are called."""

    keys: dict[str, str]
    widened: dict[str, str]  # The log gives these columns a type that may be wider than the file's.


def widened_in(address: str) -> dict[str, str]:
    """Return the columns of a file that must be converted, each with Delta's name of its type."""
    return address.widened if isinstance(address, PartitionFile) else {}


def keys_of(address: str) -> dict[str, str]:
    """Return the partition columns of a file, each with its value."""
    if isinstance(address, PartitionFile):
        return address.keys
    if not (found := re.findall(r"(?:^|(?<=/))([^/=]+)=([^/]*)/", address)):
        return {}
    from urllib.parse import unquote

    return {unquote(key): unquote(value) for key, value in found}


def needed(columns: Columns, options: ReadOptions) -> dict[str, str]:
    """Return the partition columns that a file's edges cannot do without. The others are ignored, like any column."""
    in_file = list(columns.titles or ())
    keys = {key: value for key, value in keys_of(columns.address).items() if plain(key) not in map(plain, in_file)}
    if not keys:
        return {}
    wanted = [key for key in keys if plain(key) in map(plain, options.column_titles)]
    if not options.columns:
        wanted += _missing_end(keys, in_file, columns)
    if options.uses_weights and not options.weight_column and in_file and not with_role(in_file, "weight"):
        wanted += [key for key in keys if has_role(key, "weight")]
    if options.takes_declared_weights:
        wanted += filter(is_called_weight, keys)
    return {key: keys[key] for key in wanted}


def _missing_end(keys: dict[str, str], titles: list[str], columns: Columns) -> list[str]:
    """Return the key that is one end of the edges, if the file's own columns lack one."""
    if names_ends(titles):
        return []
    for key in keys:
        if names_ends([*titles, key]):
            return [key]
    ends = [key for key in keys if has_role(key, "source") or has_role(key, "target")]
    lacks_an_end = columns.count - len(with_role(titles, "weight")) < 2
    if lacks_an_end and len(ends) == 1:
        return ends
    if lacks_an_end or (not titles and not all(_names_a_feed(key, keys[key], columns) for key in ends)):
        likeliest = ends[-1] if ends else list(keys)[-1]
        raise InputError(f"the partition column {likeliest!r} may be one end of the edges; say with --columns SRC,DST")
    return []


def _names_a_feed(key: str, value: str, columns: Columns) -> bool:
    """Tell a folder such as source=web, whose files have both ends of their edges."""
    first, second = columns.profiles[:2]
    is_like_a_name = value in first.values or (pattern_of(value) != "a" and pattern_of(value) in first.patterns)
    return plain(key) in _MAY_NAME_A_FEED and first.is_like(second) and not is_like_a_name
