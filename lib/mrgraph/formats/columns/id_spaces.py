"""Notices that the ids at the two ends come from tables that are numbered apart, so that one id is two records."""

import re
from dataclasses import dataclass

from mrgraph.errors import InputError, warn
from mrgraph.formats.columns.table_columns import INTEGERS, SAMPLE_ROWS, Columns
from mrgraph.formats.columns.titles import Pair, has_role, id_space, side_pairs

_TABLE = "(source|data)?(table|dataset|database|source)"


@dataclass(frozen=True)
class IdSpaces:
    """The kinds of vertex at each end. One id in both would join two different vertices."""

    source: str
    target: str
    is_declared: bool  # Otherwise the titles only suggest it, and only integers are held to it.

    def warn_unchecked(self) -> None:
        if self.source != self.target:
            unchecked = "tasks do not check that no id is of both %r and %r; one that is becomes one vertex"
            warn(f"{unchecked}, unless you pass --sides A,B", self.source, self.target)

    def clash(self, one: str, other: str, name: str) -> InputError:
        return InputError(
            f"{name!r} is an id of both {one!r} and {other!r}, which would become one vertex; "
            "keep them apart with --sides A,B, or name the columns with --columns if they are the same"
        )


def declared_spaces(source: str, target: str) -> IdSpaces | None:
    """Return the spaces that Neo4j's titles declare."""
    one, other = id_space(source), id_space(target)
    return None if one is None or other is None else IdSpaces(one, other, is_declared=True)


def suggested_spaces(source: int, target: int, columns: Columns) -> IdSpaces | None:
    """Return the spaces that the titles suggest. It is a question if the first rows show a clash already."""
    titles = columns.title(source), columns.title(target)
    pairs = side_pairs(columns.titles or ())
    of_ends = next((pair for pair in pairs if pair.columns == {source, target}), None)
    for pair in pairs:
        if (
            of_ends
            and pair.sides == of_ends.sides
            and pair != of_ends
            and re.fullmatch(f"{_TABLE}(name|id)?", pair.stem)
        ):
            _check_is_of_one_table(of_ends, pair, columns)
    is_of_tables = bool(
        of_ends and not of_ends.sides.state_a_direction and re.fullmatch(f"{_TABLE}.*(id|key)", of_ends.stem)
    )
    kinds = {role for role in ("user", "item") for title in titles if has_role(title, role)}
    if not (is_of_tables or len(kinds) == 2):
        return None
    spaces = IdSpaces(*titles, is_declared=is_of_tables)
    one, other = columns.profiles[source], columns.profiles[target]
    if (is_of_tables or one.kind == other.kind == INTEGERS) and (both := one.values & other.values):
        raise spaces.clash(*titles, min(both))
    return spaces


def _check_is_of_one_table(ids: Pair, tables: Pair, columns: Columns) -> None:
    """Ask if each end has a column that says which table its id is from."""
    ends = [(tables.one, ids.one), (tables.other, ids.other)]
    records = {record for at in ends for record in zip(*(columns.profiles[column].cells for column in at), strict=True)}
    has_clash = len({name for _, name in records}) < len(records)
    # The first two columns were always read as they are, so it takes a clash to refuse them.
    may_clash = len(columns.sample) >= SAMPLE_ROWS - 1 and ids.columns != {0, 1}
    if has_clash or may_clash:
        whole = ",".join("+".join(map(columns.title, end)) for end in ends)
        raise InputError(
            f"by {columns.label(tables.one)}, the ids may be from several tables, so that one id is two records; "
            f"say --columns {whole}, or --columns {columns.title(ids.one)},{columns.title(ids.other)} if ids are unique"
        )
