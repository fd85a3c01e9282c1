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
        if title not in self.titles:
            self.titles.append(title)
        space = self.titles.index(title) + 1
        earlier = self.spaces[ids]
        clashes = np.flatnonzero((earlier != 0) & (earlier != space))
        if len(clashes):
            raise clash(self.titles[earlier[clashes[0]] - 1], title, self.names[ids[clashes[0]]])
        self.spaces[ids] = space


def declared_spaces(source: str, target: str) -> IdSpaces | None:
    """Return the spaces that Neo4j's titles declare."""
    one = id_space(source)
    other = id_space(target)
    if one is None or other is None:
        return None
    return IdSpaces(one, other, is_declared=True)


def suggested_spaces(source: int, target: int, columns: Columns) -> IdSpaces | None:
    """Return the spaces that the titles suggest."""
    titles = columns.title(source), columns.title(target)
    pairs = side_pairs(columns.titles or ())
    of_ends = next((pair for pair in pairs if pair.columns == {source, target}), None)
    if of_ends:
        for pair in pairs:
            names_tables = re.fullmatch(f"{_TABLE}(name|id)?", pair.stem)
            if names_tables and pair != of_ends and pair.sides == of_ends.sides:
                _check_is_of_one_table(of_ends, pair, columns)
        if not of_ends.sides.state_a_direction and re.fullmatch(f"{_TABLE}.*(id|key)", of_ends.stem):
            return IdSpaces(*titles, is_declared=True)
    has_users = any(has_role(title, "user") for title in titles)
    has_items = any(has_role(title, "item") for title in titles)
    return IdSpaces(*titles, is_declared=False) if has_users and has_items else None


def _check_is_of_one_table(ids: Pair, tables: Pair, columns: Columns) -> None:
    """Ask if each end has a column that says which table its id is from."""
    ends = [(tables.one, ids.one), (tables.other, ids.other)]
    records: set[tuple[str, str]] = set()
    for of_table, of_id in ends:
        records.update(zip(columns.profiles[of_table].cells, columns.profiles[of_id].cells, strict=True))
    has_clash = len({name for _, name in records}) < len(records)
    may_clash = len(columns.sample) >= SAMPLE_ROWS - 1  # There are rows below the sample.
    if has_clash or may_clash:
        whole = ",".join("+".join(map(columns.title, end)) for end in ends)
        raise InputError(
            f"by {columns.label(tables.one)}, the ids may be from several tables, so that one id is two records; "
            f"say --columns {whole}, or --columns {columns.title(ids.one)},{columns.title(ids.other)} if ids are unique"
        )
