"""Chooses the two columns that hold the ends of the edges, by the evidence of their titles and values.

The ends are a pair whose titles differ only by a side, or else the first two columns. Where the values speak against
those, the ends are the one other pair whose values are of one kind and overlap. Any closer case is a question.
"""

import itertools
from typing import NamedTuple

from mrgraph.errors import InputError, warn
from mrgraph.formats.columns.table_columns import INTEGERS, TEXT, Columns, Profile, overlap
from mrgraph.formats.columns.titles import Pair, Sides, has_role, mentions_direction, side_pairs, with_role

Ends = tuple[int, int]

_MANY_ROWS = 20  # From this many rows on, a pattern is no accident.
_MOST_COLUMNS = 60  # Only these are compared by their values.
_BY_ROLE = Sides("", "", state_a_direction=True, suffice=True)
_ROW_NUMBER, _LABELS, _SCORES = "a row number", "a few labels or relations", "scores"


class _Objection(NamedTuple):
    """Says why a column seems to be no end."""

    column: int
    holds: str
    is_firm: bool  # No end is like this. Otherwise the end of a small or a sorted graph may be.


def ends_of(columns: Columns, weight: int = -1) -> Ends:
    """Return the source and the target. `weight` is a column that is spoken for."""
    if stated := _stated_ends(columns):
        return _unless_contradicted(stated, columns)
    if columns.count <= 2:
        pairs = side_pairs(columns.titles or ())
        return _in_order(pairs[0], columns) if pairs else (0, 1)
    if pair := _titled_pair(columns):
        return _in_order(pair, columns)
    return _by_values(columns, weight)


def _question(seen: str, *answers: Ends) -> InputError:
    flags = " or ".join(f"--columns {source + 1},{target + 1}" for source, target in answers[:3])
    return InputError(f"{seen}; say which with {flags or '--columns SRC,DST[,WEIGHT]'}")


def _both(ends: Ends, columns: Columns) -> str:
    return f"{columns.label(ends[0])} and {columns.label(ends[1])}"


def _stated_ends(columns: Columns) -> Ends | None:
    """Return the ends if a header has one title for each, or one title and one other column that is no weight."""
    titles = (columns.titles or ()) if columns.has_header else ()
    sources, targets = with_role(titles, "source"), with_role(titles, "target")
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
                raise _question(_seen(_Objection(end, profile.kind, True), better[0], columns), better[0], stated)
    return stated


def _in_order(pair: Pair, columns: Columns) -> Ends:
    """Only titles that state a direction reorder columns, and never the first two, which were long read in order."""
    if not pair.sides.state_a_direction:
        return min(pair.columns), max(pair.columns)
    if (pair.one, pair.other) == (1, 0):
        raise _question(f"by the titles {_both((0, 1), columns)}, edges may run from column 2 to 1", (1, 0), (0, 1))
    return pair.one, pair.other


def _titled_pairs(columns: Columns) -> list[Pair]:
    titles = columns.titles or ()
    by_role = itertools.product(with_role(titles, "source"), with_role(titles, "target"))
    pairs = side_pairs(titles)
    known = [pair.columns for pair in pairs if pair.is_of_ids]
    return [*(Pair(*ends, "", _BY_ROLE) for ends in by_role if set(ends) not in known), *pairs]


def _titled_pair(columns: Columns) -> Pair | None:
    """Return the likeliest pair of titles, unless the first two columns are likelier."""

    def rank(pair: Pair) -> tuple[bool, ...]:
        one, other = columns.profiles[pair.one], columns.profiles[pair.other]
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
    one, other = columns.profiles[pair.one], columns.profiles[pair.other]
    return one.shares_names_with(other), not one.patterns.isdisjoint(other.patterns)


def _is_ruled_out(profile: Profile, pair: Pair) -> bool:
    """A left join may leave a column of ids empty throughout the sample."""
    return not profile.may_be_vertices and (bool(profile.values) or not (pair.stem and pair.is_of_ids))


def _first_two_are_likelier(pair: Pair, columns: Columns) -> bool:
    """The pair may only describe the ends, as in `user,friend,age_l,age_r`. It is a question if that is not plain."""
    first, second = columns.profiles[:2]
    if pair.columns == {0, 1} or any(_objection(column, columns) for column in (0, 1)):
        return False
    one, other = columns.profiles[pair.one], columns.profiles[pair.other]
    is_apart = pair.columns.isdisjoint({0, 1})
    if not pair.is_of_ids and is_apart and len(first.values | second.values) > len(one.values | other.values):
        return True
    could_be_ends = first.is_like(second) and (first.shares_names_with(second) or (is_apart and not pair.is_of_ids))
    if could_be_ends and (is_apart or not pair.is_of_ids):
        ends = pair.one, pair.other
        raise _question(f"the ends could be {_both(ends, columns)}, or {_both((0, 1), columns)}", ends, (0, 1))
    return False


def _objection(column: int, columns: Columns) -> _Objection | None:
    profile, title = columns.profiles[column], columns.title(column)
    if not profile.may_be_vertices:
        return _Objection(column, profile.kind, True)
    if title and has_role(title, "weight") and profile.kind == INTEGERS:
        return _Objection(column, _SCORES, False)
    if profile.is_near_constant:
        return _Objection(column, _LABELS, False)
    is_titled_so = bool(columns.titles and columns.title(1)) and not column and has_role(title, "row number")
    if profile.counts_up or (is_titled_so and profile.is_distinct):
        return _Objection(column, _ROW_NUMBER, False)
    return _Objection(column, "a time", False) if profile.is_like_epochs else None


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
    first, second = columns.profiles[:2]
    titled = next((doubt for doubt in objections if _is_titled_as(doubt, columns)), None)
    if first.values & second.values and not titled:
        _check_no_title_is_passed_over(columns)
        return 0, 1
    # A column against which nothing speaks may still be a key or a note, if its neighbour pairs with a later one.
    suspects = objections or [_Objection(column, "something else", False) for column in (1, 0)]
    for objection in suspects:
        for better in _alternatives(columns, weight):
            if objection.column not in better and (1 - objection.column in better or len(objections) == 2):
                if ends := _instead_of_doubtful(objection, better, bool(objections), columns):
                    return ends
    if titled:
        raise _question(_seen(titled, None, columns))
    _check_no_title_is_passed_over(columns)
    return 0, 1


def _is_titled_as(objection: _Objection, columns: Columns) -> bool:
    is_numbering = bool(columns.titles and columns.title(1)) and has_role(columns.title(objection.column), "row number")
    return objection.holds == _SCORES or (objection.holds == _ROW_NUMBER and is_numbering)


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
    found = [pair for pair in _alternatives(columns) if objection.column not in pair]
    if not found and (first.kind == second.kind or not columns.profiles[objection.column].values):
        return 0, 1  # Dates and version numbers can be vertices too, and an empty cell has an error of its own.
    sharing = [pair for pair in found if columns.profiles[pair[0]].shares_names_with(columns.profiles[pair[1]])]
    if columns.is_sheet:
        sharing = sharing[:1]
    if len(sharing or found) != 1 or not columns.profiles[objection.column].values:
        raise _question(_seen(objection, found[0] if found else None, columns), *found[:1], *[(0, 1)] * bool(found))
    return _taken(objection, (sharing or found)[0], columns)


def _instead_of_doubtful(objection: _Objection, better: Ends, is_suspect: bool, columns: Columns) -> Ends | None:
    """Return the better pair if the evidence is strong, and None if there is none. In between, ask or warn."""
    suspect, one, other = (columns.profiles[column] for column in (objection.column, *better))
    has_many_rows = len(columns.sample) >= _MANY_ROWS
    look_alike = has_many_rows and overlap(one.patterns, other.patterns) > overlap(one.patterns, suspect.patterns)
    is_directed = any(mentions_direction(*map(columns.title, pair)) for pair in (better, better[::-1]))
    if is_suspect and (is_directed or (one.kind == TEXT and (one.shares_names_with(other) or look_alike))):
        return _taken(objection, better, columns)
    # A sheet is often written for Cytoscape, as source, interaction and target, so less evidence will do.
    if columns.is_sheet and one.shares_names_with(other) and (suspect.kind == TEXT or objection.holds == _ROW_NUMBER):
        return _taken(objection, better, columns)
    if one.shares_names_with(other) or is_directed:
        # Three columns of integers without titles are as a rule a weighted edge list, and weights are small numbers.
        is_small = one.kind == INTEGERS and len(one.values | other.values) < _MANY_ROWS
        is_usual = suspect.kind == INTEGERS and objection.holds != _ROW_NUMBER and not columns.titles
        is_usual |= objection.holds == _LABELS and _is_a_star(columns)
        if not is_usual and (is_suspect or is_directed or not (is_small and suspect.kind == INTEGERS)):
            raise _question(_seen(objection, better, columns), better, (0, 1))
    elif is_suspect and columns.titles and objection.holds == _LABELS and one.values & other.values:
        raise _question(_seen(objection, better, columns), better, (0, 1))
    elif not (is_suspect and has_many_rows and (columns.titles or look_alike)):
        return None
    _warn(objection, better, columns, "The first two are read.")
    return 0, 1


def _is_a_star(columns: Columns) -> bool:
    """Tell whether the first column could be one hub's id, since it is a number of the size of the second's."""
    first, second = columns.profiles[:2]
    sizes = [set(map(len, profile.values)) for profile in (first, second)]
    return first.kind == second.kind == INTEGERS and len(first.values) == 1 and sizes[0] <= sizes[1]


def _taken(objection: _Objection, better: Ends, columns: Columns) -> Ends:
    is_reversed = mentions_direction(columns.title(better[1]), columns.title(better[0]))
    _warn(objection, better, columns, "The former are read.")
    return (better[1], better[0]) if is_reversed else better


def _warn(objection: _Objection, better: Ends, columns: Columns, outcome: str) -> None:
    doubt = _question(_seen(objection, better, columns), better, (0, 1))
    warn("%s%s. %s", f"{columns.address}: " * bool(columns.address), doubt, outcome)
