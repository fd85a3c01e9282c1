"""Chooses the two columns that hold the ends of the edges, by the evidence of their titles and values.

The ends are a pair whose titles differ only by a side, or else the first two columns. Where the values speak against
those, the ends are the one other pair whose values are of one kind and overlap. Any closer case is a question.
"""

import itertools
from typing import NamedTuple

from mrgraph.errors import InputError
from mrgraph.formats.columns.table_columns import INTEGERS, MANY_ROWS, TEXT, Columns, highest, overlap
from mrgraph.formats.columns.titles import Pair, Sides, has_role, mentions_direction, side_pairs, with_role

Ends = tuple[int, int]

_MOST_COLUMNS = 60  # Only these are compared by their values.
_FIRST_TWO = {0, 1}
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
    titles = columns.header
    sources = with_role(titles, "source")
    targets = with_role(titles, "target")
    if not sources and not targets:
        return None
    others = [column for column in range(len(titles)) if column not in sources + targets]
    without_weights = [column for column in others if not has_role(titles[column], "weight")]
    sources = sources or without_weights or others
    targets = targets or without_weights or others
    if len(sources) == len(targets) == 1:
        return sources[0], targets[0]
    if columns.count == 2:
        raise _question(f"the titles {_both((0, 1), columns)} name the same end", (0, 1), (1, 0))
    return None


def _unless_contradicted(stated: Ends, columns: Columns) -> Ends:
    """Return the ends that the titles state. It is a question if, say, `from` and `to` are dates, beside two names."""
    others = [at for at in range(columns.count) if at not in stated and not has_role(columns.title(at), "weight")]
    if len(others) < 2:
        return stated
    for end in stated:
        profile = columns.profiles[end]
        if profile.may_be_vertices or not profile.values:
            continue
        better = [pair for pair in _alternatives(columns) if end not in pair]
        if better:
            raise _question(_seen(_Objection(end, profile.kind), better[0], columns), better[0], stated)
    return stated


def _in_order(pair: Pair) -> Ends:
    """Return the source and the target. Only titles that state a direction reorder columns."""
    if pair.sides.state_a_direction:
        return pair.one, pair.other
    return min(pair.columns), max(pair.columns)


def _titled_pairs(columns: Columns) -> list[Pair]:
    """Return all pairs of columns whose titles are a source's and a target's, or differ by a side."""
    titles = columns.titles or ()
    by_side = side_pairs(titles)
    of_ids = [pair.columns for pair in by_side if pair.is_of_ids]
    by_role = []
    for source, target in itertools.product(with_role(titles, "source"), with_role(titles, "target")):
        if {source, target} not in of_ids:
            by_role.append(Pair(source, target, "", _BY_ROLE))
    return [*by_role, *by_side]


def _titled_pair(columns: Columns) -> Pair | None:
    """Return the likeliest pair of titles, unless the first two columns are likelier."""
    pairs = _titled_pairs(columns)
    if len(pairs) == 1 and pairs[0].is_of_ids and pairs[0].columns == _FIRST_TWO:
        return pairs[0]
    pairs = [pair for pair in pairs if not _is_ruled_out(pair, columns)]
    if not pairs:
        return None

    best = highest(pairs, lambda pair: _likelihood(pair, columns))
    have_one_end_in_common = set.intersection(*(pair.columns for pair in best))
    if have_one_end_in_common:  # Its values show the other end.
        best = highest(best, lambda pair: _overlap(pair, columns))
    else:
        best = highest(best, lambda pair: pair.columns == _FIRST_TWO)
    if _first_two_are_likelier(best[0], columns):
        return None
    if any(pair.columns != best[0].columns for pair in best):
        answers = [(pair.one, pair.other) for pair in best]
        raise _question(f"the ends could be {', or '.join(_both(ends, columns) for ends in answers[:3])}", *answers)
    return best[0]


def _likelihood(pair: Pair, columns: Columns) -> tuple[bool, ...]:
    """Return the signs that a pair holds the ends, with the strongest first."""
    one = columns.profiles[pair.one]
    other = columns.profiles[pair.other]
    is_varied = not (one.is_near_constant or other.is_near_constant)
    # Matched records agree in their attributes, and differ in their ids.
    agreeing = sum(item == theirs for item, theirs in zip(one.cells, other.cells, strict=True))
    mostly_differ = 2 * agreeing <= len(one.cells)
    return one.is_like(other), pair.is_of_ids, is_varied, mostly_differ


def _overlap(pair: Pair, columns: Columns) -> tuple[bool, bool]:
    """Return whether a pair shares names, and whether it shares their patterns."""
    one = columns.profiles[pair.one]
    other = columns.profiles[pair.other]
    return one.shares_names_with(other), not one.patterns.isdisjoint(other.patterns)


def _is_ruled_out(pair: Pair, columns: Columns) -> bool:
    """Tell whether one of the two columns holds values that are no vertices."""
    may_be_empty = pair.stem and pair.is_of_ids  # A left join may leave a column of ids so, throughout the sample.
    for column in pair.columns:
        profile = columns.profiles[column]
        if not profile.may_be_vertices and (profile.values or not may_be_empty):
            return True
    return False


def _first_two_are_likelier(pair: Pair, columns: Columns) -> bool:
    """Tell whether the pair only describes the ends, as in `user,friend,age_l,age_r`. A close case is a question."""
    if pair.columns == _FIRST_TWO or any(_objection(column, columns) for column in _FIRST_TWO):
        return False
    first, second = columns.profiles[:2]
    is_apart = pair.columns.isdisjoint(_FIRST_TWO)
    may_be_attributes = is_apart and not pair.is_of_ids
    of_pair = columns.profiles[pair.one].values | columns.profiles[pair.other].values
    if may_be_attributes and len(first.values | second.values) > len(of_pair):
        return True
    could_be_ends = first.is_like(second) and (first.shares_names_with(second) or may_be_attributes)
    if could_be_ends and (is_apart or not pair.is_of_ids):
        ends = pair.one, pair.other
        raise _question(f"the ends could be {_both(ends, columns)}, or {_both((0, 1), columns)}", ends, (0, 1))
    return False


def _objection(column: int, columns: Columns) -> _Objection | None:
    """Return why one of the first two columns seems to be no end, if it does."""
    profile = columns.profiles[column]
    title = columns.title(column)
    if not profile.may_be_vertices:
        return _Objection(column, profile.kind, is_firm=True)
    if title and has_role(title, "weight") and profile.kind == INTEGERS:
        return _Objection(column, _SCORES, is_titled_so=True)
    if profile.is_near_constant:
        return _Objection(column, _LABELS)
    has_numbering_title = bool(columns.title(1)) and has_role(title, "row number")
    if profile.counts_up or (has_numbering_title and column == 0 and profile.is_distinct):
        return _Objection(column, _ROW_NUMBER, is_titled_so=has_numbering_title)
    if profile.is_like_epochs:
        return _Objection(column, _EPOCHS)
    return None


def _alternatives(columns: Columns, weight: int = -1) -> list[Ends]:
    """Return the pairs of columns that could be the ends, with those that overlap most first."""
    profiles = columns.profiles

    def could_be_an_end(column: int) -> bool:
        is_a_weight = column == weight or has_role(columns.title(column), "weight")
        has_few_values = profiles[column].is_near_constant and len(columns.sample) > 2
        return profiles[column].may_be_vertices and not is_a_weight and not has_few_values

    usable = filter(could_be_an_end, range(min(columns.count, _MOST_COLUMNS)))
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
    for objection in objections:
        if objection.is_firm:
            return _instead_of_firm(objection, columns)

    # A column against which nothing speaks may still be a key or a note, if its neighbour pairs with a later one.
    suspicions = objections or [_Objection(1, _OTHER), _Objection(0, _OTHER)]
    for objection, better in itertools.product(suspicions, _alternatives(columns, weight)):
        keeps_the_neighbour = 1 - objection.column in better
        if objection.column in better or not (keeps_the_neighbour or len(objections) == 2):
            continue
        rival = _Rival(objection, better, columns)
        if rival.first_two_share:
            continue
        if rival.is_plainly_better:
            return _directed(better, columns)
        if rival.is_as_likely:
            raise _question(_seen(objection, better, columns), better, (0, 1))

    for objection in objections:
        if objection.is_titled_so:
            raise _question(_seen(objection, None, columns))
    _check_no_title_is_passed_over(columns)
    return 0, 1


class _Rival:
    """The evidence for another pair, in the place of one of the first two columns."""

    def __init__(self, objection: _Objection, pair: Ends, columns: Columns) -> None:
        first, second = columns.profiles[:2]
        one, other = (columns.profiles[column] for column in pair)
        self.suspect = columns.profiles[objection.column]
        self.holds = objection.holds
        self.is_a_star = first.kind == INTEGERS and len(first.values) == 1 and first.lengths <= second.lengths

        self.is_sheet = columns.is_sheet
        self.has_titles = bool(columns.titles)
        self.has_many_rows = len(columns.sample) >= MANY_ROWS

        titles = [columns.title(column) for column in pair]
        self.is_directed = mentions_direction(*titles) or mentions_direction(*reversed(titles))
        self.is_of_text = one.kind == TEXT
        self.is_of_one_size = one.lengths == other.lengths
        self.shares_names = one.shares_names_with(other)
        self.looks_alike = overlap(one.patterns, other.patterns) > overlap(one.patterns, self.suspect.patterns)
        # Small integers are as a rule weights, which overlap with ids by chance.
        self.has_many_values = min(len(one.values), len(other.values)) >= MANY_ROWS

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
    """Ask if a title such as `parent` or `source` stands elsewhere than that end is taken to be."""
    for place, role in enumerate(("source", "target")):
        for column in with_role(columns.header, role):
            profile = columns.profiles[column]
            could_be_an_end = column in _FIRST_TWO or (profile.may_be_vertices and not profile.is_near_constant)
            if column != place and could_be_an_end:
                raise _question(f"the {role} could be {columns.label(column)}, and no title names the other end")


def _instead_of_firm(objection: _Objection, columns: Columns) -> Ends:
    """Return the ends where one of the first two columns holds what no end does."""
    profiles = columns.profiles
    is_empty = not profiles[objection.column].values
    found = [pair for pair in _alternatives(columns) if objection.column not in pair]
    if not found:
        if profiles[0].kind == profiles[1].kind or is_empty:
            return 0, 1  # Dates and version numbers can be vertices too, and an empty cell has an error of its own.
        raise _question(_seen(objection, None, columns))
    sharing = [(one, other) for one, other in found if profiles[one].shares_names_with(profiles[other])]
    if columns.is_sheet:
        sharing = sharing[:1]
    best = sharing or found
    if len(best) > 1 or is_empty:
        raise _question(_seen(objection, found[0], columns), found[0], (0, 1))
    return _directed(best[0], columns)


def _directed(pair: Ends, columns: Columns) -> Ends:
    """Return the pair with its source first, as far as its titles tell."""
    one, other = pair
    if mentions_direction(columns.title(other), columns.title(one)):
        return other, one
    return one, other
