"""Notices that the ids at the two ends come from tables that are numbered apart, so that one id is two records."""

import re
from dataclasses import dataclass

import numpy as np

from mrgraph.arrays import Array
from mrgraph.errors import InputError
from mrgraph.formats.columns.table_columns import SAMPLE_ROWS, Columns
from mrgraph.formats.columns.titles import Pair, has_role, id_space, side_pairs
from mrgraph.graph.names import Names

_TABLE = "(source|data)?(table|dataset|database|source)"


@dataclass(frozen=True)
class IdSpaces:
    """The kinds of vertex at each end. One id in both would join two different vertices."""

    source: str
    target: str
    is_declared: bool  # Otherwise the titles only suggest it, and only integers are held to it.


def clash(one: str, other: str, name: str) -> InputError:
    return InputError(
        f"{name!r} is an id of both {one!r} and {other!r}, which would become one vertex; "
        "keep them apart with --sides A,B, or name the columns with --columns if they are the same"
    )


class Claims:
    """The space that each of some names is in."""

    def __init__(self, names: Names) -> None:
        self.names = names
        self.titles = list[str]()
        self.spaces = np.zeros(len(names), np.uint16)  # Each counts from 1 among the titles, or is 0.

    def add(self, title: str, ids: Array) -> None:
        """Put some names into a space. It is a question if one is in another already."""
        self.titles += [title] if title not in self.titles else []
        space = self.titles.index(title) + 1
        earlier = self.spaces[ids]
        if len(clashes := np.flatnonzero((earlier != 0) & (earlier != space))):
            raise clash(self.titles[earlier[clashes[0]] - 1], title, self.names[ids[clashes[0]]])
        self.spaces[ids] = space


def declared_spaces(source: str, target: str) -> IdSpaces | None:
    """Return the spaces that Neo4j's titles declare."""
    one = id_space(source)
    other = id_space(target)
    return None if one is None or other is None else IdSpaces(one, other, is_declared=True)


def suggested_spaces(source: int, target: int, columns: Columns) -> IdSpaces | None:
    """Return the spaces that the titles suggest."""
    titles = columns.title(source), columns.title(target)
    pairs = side_pairs(columns.titles or ())
    of_ends = next((pair for pair in pairs if pair.columns == {source, target}), None)
    for pair in pairs:
        names_tables = pair != of_ends and re.fullmatch(f"{_TABLE}(name|id)?", pair.stem)
        if of_ends and names_tables and pair.sides == of_ends.sides:
            _check_is_of_one_table(of_ends, pair, columns)
    is_of_tables = bool(
        of_ends and not of_ends.sides.state_a_direction and re.fullmatch(f"{_TABLE}.*(id|key)", of_ends.stem)
    )
    kinds = {role for role in ("user", "item") for title in titles if has_role(title, role)}
    if not (is_of_tables or len(kinds) == 2):
        return None
    return IdSpaces(*titles, is_declared=is_of_tables)


def _check_is_of_one_table(ids: Pair, tables: Pair, columns: Columns) -> None:
    """Ask if each end has a column that says which table its id is from."""
    ends = [(tables.one, ids.one), (tables.other, ids.other)]
    records = {record for at in ends for record in zip(*(columns.profiles[column].cells for column in at), strict=True)}
    has_clash = len({name for _, name in records}) < len(records)
    may_clash = len(columns.sample) >= SAMPLE_ROWS - 1  # There are rows below the sample.
    if has_clash or may_clash:
        whole = ",".join("+".join(map(columns.title, end)) for end in ends)
        raise InputError(
            f"by {columns.label(tables.one)}, the ids may be from several tables, so that one id is two records; "
            f"say --columns {whole}, or --columns {columns.title(ids.one)},{columns.title(ids.other)} if ids are unique"
        )
