"""Tells whether the first row of a table is its header or an edge. docs/input.md has the rules as a table."""

import enum
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from mrgraph.errors import InputError
from mrgraph.formats.columns.table_columns import MANY_ROWS, TIMES, Profile, Rows, is_missing_text, pattern_of
from mrgraph.formats.columns.titles import has_role, id_pair, names_both_ends, plain, with_role, words_of
from mrgraph.kernels.syntax import is_number

ID_LIKE = re.compile(r"[\d/@]")  # A number, a URL or an address has one of these, and a title hardly does.
_TITLE = re.compile(r"[^\W\d][\w .:()-]*")
_WORDS = re.compile(r"[^\W\d]+( [^\W\d]+)*")
_NOT_A_VALUE = re.compile(r"(?i)na|nan|n/a|null|none|inf|infinity|unknown")
_NUMBERED = re.compile(r"(_c|_|[VX]|[^\W\d]{3,}[ .]?)(\d\d?|(?<=[_ .])[A-Za-z])")
_FEWEST_ROWS = 3  # It takes so many below a row to show that it is unlike them,
_ROWS_TO_RECUR = 5  # and so many to show that their names recur.


class Verdict(enum.Enum):
    EDGE = enum.auto()
    HEADER = enum.auto()
    QUESTION = enum.auto()


@dataclass(frozen=True)
class FirstRow:
    """The evidence on a first row."""

    cells: Sequence[str]
    rows_below: Rows
    suffix: str = ""  # A file with .csv or .tsv in its name is likelier to have a header.
    more_ends: Callable[[], Iterable[Sequence[str]]] = list  # It yields the first two cells of far more rows.
    text: bytes = b""  # It holds all those rows, and is quicker to search.

    @cached_property
    def below(self) -> Rows:
        """Return the rows below it, without those that repeat it."""
        return [row for row in self.rows_below if row != self.cells]

    @cached_property
    def names(self) -> list[str]:
        return [cell for row in self.below for cell in row[:2]]

    @cached_property
    def recurring(self) -> set[str]:
        """Return those of its first two cells that are names below."""
        return set(self.names).intersection(self.cells[:2])

    @cached_property
    def recurring_later(self) -> set[str]:
        """Return the same from all the rows that are at hand."""
        if all(self.text.count(cell.encode()) < 2 for cell in self.cells[:2]):
            return self.recurring
        later = {name for ends in self.more_ends() if ends != self.cells[:2] for name in ends}
        return self.recurring | later.intersection(self.cells[:2])

    @property
    def is_apart(self) -> bool:
        """Tell whether none of its cells occurs below."""
        return len(self.cells) > 1 and {cell for row in self.rows_below for cell in row}.isdisjoint(self.cells)

    @property
    def has_a_weight(self) -> bool:
        return len(self.cells) > 2 and is_number(self.cells[2].encode())

    @property
    def has_words_for_ends(self) -> bool:
        return all(map(_WORDS.fullmatch, self.cells[:2]))

    def is_above_numbers(self, column: int) -> bool:
        cells = [cell for row in self.below for cell in row[column : column + 1]]
        present = [cell for cell in cells if not is_missing_text(cell)]
        return bool(present or not cells) and all(is_number(cell.replace(",", ".").encode()) for cell in present)

    def question(self) -> InputError:
        return InputError(f"{' '.join(self.cells)!r} could be a header or an edge; say --header or --no-header")


def are_titles(cells: Sequence[str]) -> bool:
    return all(_TITLE.fullmatch(cell) and not _NOT_A_VALUE.fullmatch(cell) for cell in cells)


def _has_titles_that_are_names_too(row: FirstRow) -> bool:
    """Tell titles that may be vertices, as "source" is in a graph of words, and "node1" beside "node3"."""
    if not names_both_ends(row.cells):
        return False
    if row.has_a_weight and all(cell[-1:].isdigit() for cell in row.cells[:2]):
        return True
    if row.suffix in (".csv", ".tsv"):
        return any(re.search(r"\d", name) for name in row.recurring)
    return bool(row.recurring_later)


def _titles_both_ends(row: FirstRow) -> bool:
    return names_both_ends(row.cells)


def titles_weights(row: FirstRow, first_column: int = 2) -> bool:
    titled = [column for column in with_role(row.cells, "weight") if column >= first_column]
    return bool(titled) and not any(is_number(cell.encode()) for cell in row.cells) and row.is_above_numbers(titled[0])


def _has_a_name_from_below(row: FirstRow) -> bool:
    """Tell a row with an end that recurs below. 0 and 1 do not count, since pandas titles its columns so."""
    return len(row.cells) < 2 or bool(row.recurring - {"0", "1"})


def _has_default_titles(row: FirstRow) -> bool:
    """Tell the titles that Spark, R and pandas give where there were none, and that of an index."""
    titles = list(row.cells)
    if len(titles) > 2 and has_role(titles[0], "row number"):
        titles = titles[1:]
        if row.below and all(below[0].isdigit() for below in row.below):
            return True
    if titles == [f"_c{column}" for column in range(len(titles))]:
        return True
    if titles == [str(column) for column in range(len(titles))]:
        follows_an_index = row.cells[0] != "0"
        has_only_words_below = len(row.names) > 2 and not any(is_number(name.encode()) for name in row.names)
        return follows_an_index or has_only_words_below
    stems = {found[1] if found else None for found in map(_NUMBERED.fullmatch, titles[:2])}
    are_numbered_alike = len(stems) == 1 and None not in stems
    return are_numbered_alike and bool(row.below) and not row.has_a_weight and _is_unlike(titles, row)


def _is_unlike(titles: list[str], row: FirstRow) -> bool:
    """Tell numbered titles from names. a1 a2 above b1 b2 is an edge, and so is page1 page2 above page3 home."""
    stem = re.sub(r"\d+$|.$", "", titles[0])
    if len(stem) < 3 and not set(map(pattern_of, row.names)).isdisjoint(map(pattern_of, titles[:2])):
        return False
    return not any(re.fullmatch(re.escape(stem) + r"(\d+|.)", name) for name in row.names)


def _titles_ids(row: FirstRow) -> bool:
    """Tell whether two titles say that they are of ids, by words that no name below them has."""
    if pair := id_pair(row.cells):
        ends = [pair.one, pair.other]
        word = pair.stem
    else:
        ends = [at for at, title in enumerate(row.cells) if {"id"} < set(words_of(title))][:2]
        word = "id"
    titles = [row.cells[at] for at in ends]
    names = [below[at] for below in row.below for at in ends if at < len(below)]
    if len(ends) < 2 or row.has_a_weight or not set(map(plain, titles)).isdisjoint(map(plain, names)):
        return False
    if len(titles[0]) < 2:  # Among other words, u and v may be vertices.
        return bool(names) and not any(plain(name).isalpha() for name in names)
    names_have_the_word = word and 2 * sum(word in plain(name) for name in names) > len(names)
    return not names_have_the_word or set(map(pattern_of, titles)).isdisjoint(map(pattern_of, names))


def _has_words_above_measures(row: FirstRow) -> bool:
    """Tell words above numbers or times. In two columns, a first edge may well be the only one with words."""
    width = len(row.cells)
    if width < 3 or not row.below or not are_titles(row.cells) or any(len(below) != width for below in row.below):
        return False
    are_times = [Profile([below[at] for below in row.below]).kind == TIMES for at in range(width)]
    measures = sum(are_times[at] or row.is_above_numbers(at) for at in range(width))
    return len(row.below) * measures > 1


def _has_words_for_titles(row: FirstRow) -> bool:
    if row.suffix == ".csv" and (with_role(row.cells, "source") or with_role(row.cells, "target")):
        return row.is_apart
    return row.is_apart and bool(row.below) and all(has_role(cell, "noun") for cell in row.cells[:2])


def _is_spelled_unlike_the_names(row: FirstRow) -> bool:
    """Tell words above ids, and words in another case than any name has."""
    if not (row.is_apart and row.has_words_for_ends and len(row.below) >= _FEWEST_ROWS):
        return False
    if all(map(ID_LIKE.search, row.names)):
        return True
    shapes = set(map(_shape, row.names))
    return len(shapes) <= 2 and all(" " not in cell and _shape(cell) not in shapes for cell in row.cells[:2])


def _shape(name: str) -> tuple[str, bool, bool]:
    """Return a name's pattern, and which cases its letters have."""
    return pattern_of(name), name.islower(), name.isupper()


def _is_the_only_lone_pair(row: FirstRow) -> bool:
    """Tell words that occur nowhere else, while nearly every other row shares a name with some row."""
    if not (row.is_apart and row.has_words_for_ends and len(row.below) >= _ROWS_TO_RECUR):
        return False
    if not (min(map(len, row.cells[:2])) > 2 or id_pair(row.cells)):  # Single letters are the names of small examples.
        return False
    words = set(row.cells[:2])
    if not all(map(words.isdisjoint, row.more_ends())):  # An edge's names soon recur, which spares the other rows.
        return False
    rows = list(row.more_ends()) or [below[:2] for below in row.below]
    counts = Counter(name for ends in rows for name in ends)
    lone_pairs = sum(all(counts[name] == 1 for name in ends) for ends in rows)
    recurring_share = sum(count > 1 for count in counts.values()) / len(counts)
    return 100 * lone_pairs <= len(rows) and (len(rows) >= MANY_ROWS or recurring_share >= 0.7)


Rule = tuple[Callable[[FirstRow], bool], Verdict]
# The first rule that holds decides. These also find a header below some lines of a title,
BY_TITLES: list[Rule] = [
    (_has_titles_that_are_names_too, Verdict.QUESTION),
    (_titles_both_ends, Verdict.HEADER),
    (titles_weights, Verdict.HEADER),
]
# and these judge only the very first row.
BY_FORM: list[Rule] = [
    (_has_a_name_from_below, Verdict.EDGE),
    (_has_default_titles, Verdict.HEADER),
    (_titles_ids, Verdict.HEADER),
    (_has_words_above_measures, Verdict.HEADER),
]
DOUBTS: list[Rule] = [
    (_has_words_for_titles, Verdict.QUESTION),
    (_is_spelled_unlike_the_names, Verdict.QUESTION),
    (_is_the_only_lone_pair, Verdict.QUESTION),
]


def is_header(row: FirstRow, rules: Sequence[Rule]) -> bool:
    """Apply some rules, and raise their question if they have one."""
    verdict = next((verdict for holds, verdict in rules if holds(row)), Verdict.EDGE)
    if verdict is Verdict.QUESTION:
        raise row.question()
    return verdict is Verdict.HEADER
