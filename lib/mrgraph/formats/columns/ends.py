"""Chooses the two columns that hold the ends of the edges, by the evidence of their titles and values.

The ends are a pair whose titles differ only by a side, or else the first two columns. Where the values speak against
those, the ends are the one other pair whose values are of one kind and overlap. Any closer case is a question.
"""

import itertools
from typing import NamedTuple

from mrgraph.errors import InputError
from mrgraph.formats.columns.table_columns import INTEGERS, MANY_ROWS, TEXT, Columns, Profile, overlap
from mrgraph.formats.columns.titles import Pair, Sides, has_role, mentions_direction, side_pairs, with_role

Ends = tuple[int, int]

_MOST_COLUMNS = 60  # Only these are compared by their values.
_BY_ROLE = Sides("", "", state_a_direction=True, suffice=True)
_ROW_NUMBER = "a row number"
_LABELS = "a few labels or relations"
_SCORES = "scores"
_EPOCHS = "a time"
_OTHER = "something else"


class _Objection(NamedTuple):
    """Says why a column seems to be no end."""

    column: int
    holds: str
    is_firm: bool = False  # No end is like this. Otherwise the end of a small or a sorted graph may be.
    is_titled_so: bool = False


def ends_of(columns: Columns, weight: int = -1) -> Ends:
    """Return the source and the target. `weight` is a column that is spoken for."""
    if stated := _stated_ends(columns):
        return _unless_contradicted(stated, columns)
    if columns.count <= 2:
        pairs = side_pairs(columns.titles or ())
        return _in_order(pairs[0]) if pairs else (0, 1)
    if pair := _titled_pair(columns):
        return _in_order(pair)
    return _by_values(columns, weight)


def _question(seen: str, *answers: Ends) -> InputError:
    flags = " or ".join(f"--columns {source + 1},{target + 1}" for source, target in answers[:3])
    return InputError(f"{seen}; say which with {flags or '--columns SRC,DST[,WEIGHT]'}")


def _both(ends: Ends, columns: Columns) -> str:
    return f"{columns.label(ends[0])} and {columns.label(ends[1])}"


def _stated_ends(columns: Columns) -> Ends | None:
    """Return the ends if a header has one title for each, or one title and one other column that is no weight."""
    titles = (columns.titles or ()) if columns.has_header else ()
    sources = with_role(titles, "source")
    targets = with_role(titles, "target")
    others = [column for column in range(len(titles)) if column not in sources + targets]
    others = [column for column in others if not has_role(titles[column], "weight")] or others
    if not (sources or targets):
        return None
    if len(sources or others) == len(targets or others) == 1:
        return (sources or others)[0], (targets or others)[0]
    if columns.count == 2:
        raise _question(f"the titles {_both((0, 1), columns)} name the same end", (0, 1), (1, 0))
    return None


def _unless_contradicted(stated: Ends, columns: Columns) -> Ends:
    """Ask if, say, `from` and `to` are dates, and two other columns look like the ends."""
    others = [at for at in range(columns.count) if at not in stated and not has_role(columns.title(at), "weight")]
    if len(others) < 2:
        return stated
    for end in stated:
        if not (profile := columns.profiles[end]).may_be_vertices and profile.values:
            if better := [pair for pair in _alternatives(columns) if end not in pair]:
                raise _question(_seen(_Objection(end, profile.kind), better[0], columns), better[0], stated)
    return stated


def _in_order(pair: Pair) -> Ends:
    """Return the source and the target. Only titles that state a direction reorder columns."""
    if pair.sides.state_a_direction:
        return pair.one, pair.other
    return min(pair.columns), max(pair.columns)


def _titled_pairs(columns: Columns) -> list[Pair]:
    titles = columns.titles or ()
    by_role = itertools.product(with_role(titles, "source"), with_role(titles, "target"))
    pairs = side_pairs(titles)
    known = [pair.columns for pair in pairs if pair.is_of_ids]
    return [*(Pair(*ends, "", _BY_ROLE) for ends in by_role if set(ends) not in known), *pairs]


def _titled_pair(columns: Columns) -> Pair | None:
    """Return the likeliest pair of titles, unless the first two columns are likelier."""

    def rank(pair: Pair) -> tuple[bool, ...]:
        one = columns.profiles[pair.one]
        other = columns.profiles[pair.other]
        agreeing = sum(item == theirs for item, theirs in zip(one.cells, other.cells, strict=True))
        is_varied = not (one.is_near_constant or other.is_near_constant)
        # Matched records agree in their attributes, and differ in their ids.
        return one.is_like(other), pair.is_of_ids, is_varied, 2 * agreeing <= len(one.cells)

    pairs = _titled_pairs(columns)
    if len(pairs) == 1 and pairs[0].is_of_ids and pairs[0].columns == {0, 1}:
        return pairs[0]
    pairs = [pair for pair in pairs if not any(_is_ruled_out(columns.profiles[at], pair) for at in pair.columns)]
    if not pairs:
        return None
    best = [pair for pair in pairs if rank(pair) == max(map(rank, pairs))]
    if set.intersection(*(pair.columns for pair in best)):  # One end is certain, and its values show the other.
        best = [pair for pair in best if _overlap(pair, columns) == max(_overlap(item, columns) for item in best)]
    else:
        best = [pair for pair in best if pair.columns == {0, 1}] or best
    if _first_two_are_likelier(best[0], columns):
        return None
    if len({frozenset(pair.columns) for pair in best}) > 1:
        answers = [(pair.one, pair.other) for pair in best]
        raise _question(f"the ends could be {', or '.join(_both(ends, columns) for ends in answers[:3])}", *answers)
    return best[0]


def _overlap(pair: Pair, columns: Columns) -> tuple[bool, bool]:
    one = columns.profiles[pair.one]
    other = columns.profiles[pair.other]
    return one.shares_names_with(other), not one.patterns.isdisjoint(other.patterns)


def _is_ruled_out(profile: Profile, pair: Pair) -> bool:
    """A left join may leave a column of ids empty throughout the sample."""
    return not profile.may_be_vertices and (bool(profile.values) or not (pair.stem and pair.is_of_ids))


def _first_two_are_likelier(pair: Pair, columns: Columns) -> bool:
    """The pair may only describe the ends, as in `user,friend,age_l,age_r`. It is a question if that is not plain."""
    first, second = columns.profiles[:2]
    if pair.columns == {0, 1} or any(_objection(column, columns) for column in (0, 1)):
        return False
    one = columns.profiles[pair.one]
    other = columns.profiles[pair.other]
    is_apart = pair.columns.isdisjoint({0, 1})
    if not pair.is_of_ids and is_apart and len(first.values | second.values) > len(one.values | other.values):
        return True
    could_be_ends = first.is_like(second) and (first.shares_names_with(second) or (is_apart and not pair.is_of_ids))
    if could_be_ends and (is_apart or not pair.is_of_ids):
        ends = pair.one, pair.other
        raise _question(f"the ends could be {_both(ends, columns)}, or {_both((0, 1), columns)}", ends, (0, 1))
    return False


def _objection(column: int, columns: Columns) -> _Objection | None:
    profile = columns.profiles[column]
    title = columns.title(column)
    has_numbering_title = bool(columns.title(1)) and has_role(title, "row number")
    if not profile.may_be_vertices:
        return _Objection(column, profile.kind, is_firm=True)
    if title and has_role(title, "weight") and profile.kind == INTEGERS:
        return _Objection(column, _SCORES, is_titled_so=True)
    if profile.is_near_constant:
        return _Objection(column, _LABELS)
    if profile.counts_up or (has_numbering_title and column == 0 and profile.is_distinct):
        return _Objection(column, _ROW_NUMBER, is_titled_so=has_numbering_title)
    return _Objection(column, _EPOCHS) if profile.is_like_epochs else None


def _alternatives(columns: Columns, weight: int = -1) -> list[Ends]:
    """Return the pairs of columns that could be the ends, with those that overlap most first."""
    profiles = columns.profiles
    usable = [
        column
        for column in range(min(columns.count, _MOST_COLUMNS))
        if profiles[column].may_be_vertices and column != weight and not has_role(columns.title(column), "weight")
        if not (profiles[column].is_near_constant and len(columns.sample) > 2)
    ]
    pairs = [(one, other) for one, other in itertools.combinations(usable, 2) if profiles[one].is_like(profiles[other])]
    return sorted(pairs, key=lambda pair: -overlap(profiles[pair[0]].values, profiles[pair[1]].values))


def _seen(objection: _Objection, better: Ends | None, columns: Columns) -> str:
    instead = f", and columns {_both(better, columns)} the vertices" if better else ""
    return f"column {columns.label(objection.column)} seems to hold {objection.holds}{instead}"


def _by_values(columns: Columns, weight: int) -> Ends:
    """Return the first two columns, unless the evidence speaks against them."""
    if not columns.sample:
        return 0, 1
    objections = [objection for column in (0, 1) if (objection := _objection(column, columns))]
    if firm := next((objection for objection in objections if objection.is_firm), None):
        return _instead_of_firm(firm, columns)
    # A column against which nothing speaks may still be a key or a note, if its neighbour pairs with a later one.
    for objection in objections or [_Objection(column, _OTHER) for column in (1, 0)]:
        for better in _alternatives(columns, weight):
            if objection.column not in better and (1 - objection.column in better or len(objections) == 2):
                rival = _Rival(objection, better, columns)
                if rival.first_two_share:
                    continue
                if rival.is_plainly_better:
                    return _directed(better, columns)
                if rival.is_as_likely:
                    raise _question(_seen(objection, better, columns), better, (0, 1))
    if titled := next((objection for objection in objections if objection.is_titled_so), None):
        raise _question(_seen(titled, None, columns))
    _check_no_title_is_passed_over(columns)
    return 0, 1


class _Rival:
    """The evidence for another pair, in the place of one of the first two columns."""

    def __init__(self, objection: _Objection, pair: Ends, columns: Columns) -> None:
        first, second = columns.profiles[:2]
        suspect, one, other = (columns.profiles[column] for column in (objection.column, *pair))
        self.holds = objection.holds
        self.is_of_text = one.kind == TEXT
        self.is_sheet = columns.is_sheet
        self.has_titles = bool(columns.titles)
        self.has_many_rows = len(columns.sample) >= MANY_ROWS
        self.suspect = suspect
        self.shares_names = one.shares_names_with(other)
        self.is_directed = any(mentions_direction(*map(columns.title, ends)) for ends in (pair, pair[::-1]))
        self.looks_alike = overlap(one.patterns, other.patterns) > overlap(one.patterns, suspect.patterns)
        # Small integers are as a rule weights, which overlap with ids by chance.
        self.has_many_values = min(len(one.values), len(other.values)) >= MANY_ROWS
        self.is_of_one_size = one.lengths == other.lengths
        self.is_a_star = first.kind == INTEGERS and len(first.values) == 1 and first.lengths <= second.lengths
        if objection.is_titled_so:
            self.first_two_share = False
        elif objection.holds != _OTHER and self.has_many_values:
            self.first_two_share = overlap(first.values, second.values) * 2 > overlap(one.values, other.values)
        else:
            self.first_two_share = bool(first.values & second.values)

    @property
    def is_plainly_better(self) -> bool:
        # A sheet is often written for Cytoscape, as source, interaction and target, so less evidence will do.
        if self.is_sheet and self.shares_names and (self.suspect.kind == TEXT or self.holds == _ROW_NUMBER):
            return True
        has_like_names = self.is_of_text and (self.shares_names or (self.looks_alike and self.has_many_rows))
        return self.holds != _OTHER and (self.is_directed or has_like_names)

    @property
    def is_as_likely(self) -> bool:
        if self.is_directed:
            return True
        if self.holds == _OTHER:
            is_a_key = self.has_many_values and (self.has_titles or self.suspect.is_distinct)
            return self.shares_names and (self.suspect.kind != INTEGERS or is_a_key)
        if self.has_many_values and (self.shares_names or (self.is_of_one_size and not self.is_a_star)):
            return True
        if self.holds == _LABELS and self.suspect.kind == INTEGERS:
            return self.shares_names and self.has_titles and not self.is_a_star
        return self.shares_names or (self.holds == _EPOCHS and self.has_titles and self.has_many_rows)


def _check_no_title_is_passed_over(columns: Columns) -> None:
    """One end may have a title such as `parent` or `source`, which then reorders it or is some other column."""
    titles = (columns.titles or ()) if columns.has_header else ()
    for role in ("source", "target"):
        for column in with_role(titles, role):
            profile = columns.profiles[column]
            is_in_place = column == (role == "target")
            if not is_in_place and (column < 2 or (profile.may_be_vertices and not profile.is_near_constant)):
                raise _question(f"the {role} could be {columns.label(column)}, and no title names the other end")


def _instead_of_firm(objection: _Objection, columns: Columns) -> Ends:
    first, second = columns.profiles[:2]
    is_empty = not columns.profiles[objection.column].values
    found = [pair for pair in _alternatives(columns) if objection.column not in pair]
    if not found and (first.kind == second.kind or is_empty):
        return 0, 1  # Dates and version numbers can be vertices too, and an empty cell has an error of its own.
    sharing = [pair for pair in found if columns.profiles[pair[0]].shares_names_with(columns.profiles[pair[1]])]
    best = (sharing[:1] if columns.is_sheet else sharing) or found
    if len(best) != 1 or is_empty:
        answers = [found[0], (0, 1)] if found else []
        raise _question(_seen(objection, found[0] if found else None, columns), *answers)
    return _directed(best[0], columns)


def _directed(pair: Ends, columns: Columns) -> Ends:
    is_reversed = mentions_direction(columns.title(pair[1]), columns.title(pair[0]))
    return (pair[1], pair[0]) if is_reversed else pair
