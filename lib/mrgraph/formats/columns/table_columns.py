"""What is known of a table's columns from their first values, and what the parts of one table have in common."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from mrgraph.errors import InputError
from mrgraph.formats.columns.titles import plain
from mrgraph.kernels.syntax import MISSING_WORDS

SAMPLE_ROWS = 500
MANY_ROWS = 20  # From this many rows on, a pattern is no accident.

Item = TypeVar("Item")
Rows = Sequence[Sequence[str]]
# These are the kinds of value. Only the first two make vertices as a rule.
INTEGERS = "integers"
TEXT = "text"
FRACTIONS = "fractions"
TIMES = "a time"
NOTHING = "nothing"

_INTEGER = re.compile(r"-?\d+(\.0+)?")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|\.\d+)([eE][+-]?\d+)?")
_NUMBERED_BY_MONTH = re.compile(r"\d{4}\.\d{4,5}")  # arXiv's ids have this form.
_TIME = re.compile(r"\d{4}[-/]\d\d[-/]\d\d([T ].*)?|\d\d?[/.]\d\d?[/.]\d{4}.*|\d\d?:\d\d(:\d\d.*)?")
_EPOCH = re.compile(r"1\d{9}(\d{3})*")
_FEW_VALUES = 12
_BEYOND_CHANCE = 0.3


def overlap(one: Iterable[str], other: Iterable[str]) -> float:
    """Return the share of their distinct values that two columns have in common."""
    one = set(one)
    other = set(other)
    return len(one & other) / max(len(one | other), 1)


def highest(items: Sequence[Item], score: Callable[[Item], Any]) -> list[Item]:
    """Return all those of some items that have the highest score."""
    best = max(map(score, items), default=None)
    return [item for item in items if score(item) == best]


def pattern_of(name: str) -> str:
    """Return what is left of a name without its particular letters and digits."""
    return re.sub(r"\d+", "0", re.sub(r"[^\W\d]+", "a", name))


def is_missing_text(cell: str) -> bool:
    return not cell or cell in MISSING_WORDS


@dataclass(frozen=True)
class Profile:
    """What the sample shows of one column."""

    cells: Sequence[str]  # There is one for each row of the sample.

    @cached_property
    def present(self) -> list[str]:
        """Return the values that are not missing. A float that holds an integer is spelled as that."""
        present = [cell for cell in self.cells if not is_missing_text(cell)]
        if all(map(_INTEGER.fullmatch, present)):
            return [cell.partition(".")[0] for cell in present]
        return present

    @cached_property
    def values(self) -> set[str]:
        return set(self.present)

    @cached_property
    def kind(self) -> str:
        if not self.values:
            return NOTHING
        for kind, pattern in ((INTEGERS, _INTEGER), (TEXT, _NUMBERED_BY_MONTH), (FRACTIONS, _NUMBER), (TIMES, _TIME)):
            if all(map(pattern.fullmatch, self.values)):
                return kind
        return TEXT

    @cached_property
    def patterns(self) -> set[str]:
        return set(map(pattern_of, self.values))

    @property
    def lengths(self) -> set[int]:
        return set(map(len, self.values))

    @property
    def may_be_vertices(self) -> bool:
        return self.kind in (INTEGERS, TEXT)

    @property
    def is_of_numbers(self) -> bool:
        return self.kind in (INTEGERS, FRACTIONS)

    @property
    def is_distinct(self) -> bool:
        return len(self.values) == len(self.present)

    @cached_property
    def is_near_constant(self) -> bool:
        """Tell a column of a few labels. One by which the rows are sorted may have as few values, and be an end."""
        rows = len(self.present)
        count = len(self.values)
        runs = sum(1 for _ in itertools.groupby(self.present))
        is_sorted = runs == count
        has_few_values = count <= min(rows // 4, _FEW_VALUES)
        return rows > 1 and (count == 1 or (has_few_values and not is_sorted))

    @property
    def counts_up(self) -> bool:
        if self.kind != INTEGERS or len(self.present) < 3 or len(self.present[0]) > 18:
            return False
        return self.present == [str(int(self.present[0]) + row) for row in range(len(self.present))]

    @property
    def is_like_epochs(self) -> bool:
        return self.kind == INTEGERS and all(map(_EPOCH.fullmatch, self.values))

    def is_like(self, other: Profile) -> bool:
        """Tell whether both could hold the same names. Ids such as hashes may be digits in one row and not the next."""
        if self.kind == other.kind:
            return True
        return self.may_be_vertices and other.may_be_vertices and not self.patterns.isdisjoint(other.patterns)

    def shares_names_with(self, other: Profile) -> bool:
        """Tell whether the values overlap by more than small numbers do by chance."""
        if self.kind == INTEGERS:
            return overlap(self.values, other.values) >= _BEYOND_CHANCE
        return not self.values.isdisjoint(other.values)


@dataclass(frozen=True)
class Columns:
    """The titles and the first rows of a table."""

    titles: Sequence[str] | None
    count: int
    first_rows: Callable[[], Rows] = list  # It is called only if the titles leave a doubt.
    address: str = ""
    has_header: bool = True  # Otherwise any titles come from a comment.
    is_sheet: bool = False

    @property
    def header(self) -> Sequence[str]:
        """Return the titles, unless they come from a comment."""
        return self.titles if self.titles and self.has_header else ()

    @cached_property
    def sample(self) -> Rows:
        return self.first_rows()

    @cached_property
    def profiles(self) -> list[Profile]:
        return [Profile([row[at] if at < len(row) else "" for row in self.sample]) for at in range(self.count)]

    def title(self, column: int) -> str:
        return self.titles[column] if self.titles and column < len(self.titles) else ""

    def label(self, column: int) -> str:
        return repr(self.title(column)) if self.title(column) else str(column + 1)

    def named(self, wanted: str) -> int:
        """Return the column that the user means."""
        if wanted.isdecimal():
            if len(wanted) > 9 or not 1 <= int(wanted) <= self.count:
                raise InputError(f"--columns: there is no column {wanted}; they count from 1 to {self.count}")
            return int(wanted) - 1
        for same in (str.strip, plain):
            found = [column for column, title in enumerate(self.titles or ()) if same(title) == same(wanted)]
            if len(found) == 1:
                return found[0]
        known = f"the columns are {', '.join(self.titles)}" if self.titles else "there is no header"
        raise InputError(f"no single column is named {wanted!r}; {known}")

    def parts_of(self, wanted: str) -> list[int]:
        """Return the columns of a name such as a+b, unless one column has that very title."""
        if wanted in map(str.strip, self.titles or ()):
            return [self.named(wanted)]
        return [self.named(part.strip()) for part in wanted.split("+")]

    def places_of(self, titles: Sequence[str]) -> list[int] | None:
        """Return where these titles are, or None unless each is there once."""
        present = list(self.titles or ())
        if any(present.count(title) != 1 for title in titles):
            return None
        return [present.index(title) for title in titles]

    def places_in(self, other: Columns) -> list[int] | None:
        """Return where another part has these columns, or None if it is of another table."""
        if self.titles and other.titles and self.titles != other.titles:
            return other.places_of(self.titles)
        return list(range(self.count)) if other.count == self.count else None


class KnownEnds(NamedTuple):
    """What the edges show of their names. A table of vertices is held against it."""

    stems: list[str]  # Each part of a name has one, which is its title without the side.
    profiles: list[Profile]  # Each part of a name has one, for both ends together.


@dataclass
class Parts:
    """The files of one input. They share one sample and one choice of ends, however the rows are cut among them."""

    look_ahead: Callable[[str, Parts], Iterator[Columns]] = lambda *_: iter(())
    headers: set[frozenset[str]] = field(default_factory=set)
    known: KnownEnds | None = None
    has_hashes: bool | None = None  # Its binary ids are no text. It is None until one has been seen.
    _samples: list[tuple[Columns, list[Sequence[str]]]] = field(default_factory=list)
    _ends: list[tuple[Columns, tuple[int, int]]] = field(default_factory=list)

    def later(self, address: str) -> Iterator[Columns]:
        """Yield the parts that follow this one."""
        return self.look_ahead(address, Parts(headers=self.headers))

    def sample_for(self, part: Columns) -> Rows:
        """Return the first rows of the whole table, with the columns in this part's order."""
        for first, rows in self._samples:
            places = part.places_in(first)
            if places and _is_same_table(part, first):
                return _arranged(rows, places)
        rows = list(part.sample)
        if len(rows) < SAMPLE_ROWS:
            self._top_up(rows, part)
        self._samples.append((part, rows[:SAMPLE_ROWS]))
        return rows[:SAMPLE_ROWS]

    def _top_up(self, rows: list[Sequence[str]], part: Columns) -> None:
        """Add the first rows of later parts, until there are enough."""
        for other in self.later(part.address):
            places = part.places_in(other)
            lacks_only_the_header = part.titles and not other.titles
            if places and (lacks_only_the_header or _is_same_table(part, other)):
                rows += _arranged(other.sample, places)
            if len(rows) >= SAMPLE_ROWS:
                return

    def ends_for(self, part: Columns, choose: Callable[[], tuple[int, int]]) -> tuple[int, int]:
        """Return the ends that an earlier part of the same table got, and otherwise choose them."""
        for first, (source, target) in self._ends:
            if part.count > 1 and _is_same_table(part, first):
                if places := part.places_of([first.title(source), first.title(target)]):
                    return places[0], places[1]
                if not part.titles:
                    return source, target
        ends = choose()
        if not any((first.titles, first.count) == (part.titles, part.count) for first, _ in self._ends):
            self._ends.append((part, ends))
        return ends


def _arranged(rows: Rows, places: list[int]) -> list[Sequence[str]]:
    return [[row[at] if at < len(row) else "" for at in places] for row in itertools.islice(rows, SAMPLE_ROWS)]


def _is_same_table(one: Columns, other: Columns) -> bool:
    """Tell by the titles, of which a later part may have more. Without any, only the values can show that."""
    if one.titles or other.titles:
        fewer, more = sorted([{*(one.titles or ())}, {*(other.titles or ())}], key=len)
        return bool(fewer) and fewer <= more
    if one.count != other.count or one.count == 2:
        return one.count == other.count
    return all(profile.is_like(theirs) for profile, theirs in zip(one.profiles, other.profiles, strict=True))
