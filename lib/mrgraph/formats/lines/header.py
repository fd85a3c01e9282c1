"""Tells which first rows are a title, a header or counts, and no data.

`header_of` does that for a table of edges, `titles_lists` for adjacency lists, and `titles_vertices` for a list of
names.
"""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from mrgraph.errors import InputError
from mrgraph.formats.columns.partitions import keys_of
from mrgraph.formats.columns.table_columns import (
    TIMES,
    Columns,
    KnownEnds,
    Profile,
    is_missing_text,
    overlap,
    pattern_of,
)
from mrgraph.formats.columns.titles import has_role, id_pair, names_both_ends, names_ends, plain, with_role, words_of
from mrgraph.formats.head import Counts, Head
from mrgraph.formats.lines.delimiters import MAX_TITLE_LINES, Row, as_text, cells_of
from mrgraph.kernels.syntax import Syntax, is_comment, is_number

_FEW_ROWS = 4
_ID_LIKE = re.compile(r"[\d/@]")  # A number, a URL or an address has one of these, and a title hardly does.
_WORD = re.compile(r"[^\W\d][\w .:()-]*")
_NOT_A_VALUE = re.compile(r"(?i)na|nan|n/a|null|none|inf|infinity|unknown")
_NUMBERED = re.compile(r"(_c|_|[VX]|[^\W\d]{3,}[ .]?)(\d\d?|(?<=[_ .])[A-Za-z])")


class Header(NamedTuple):
    rows: int  # So many stand above the data.
    has_titles: bool = False  # The last of those rows is a header.
    is_no_edge: bool = False  # That holds wherever it stands, and whatever the options say.


def header_of(rows: list[Row], head: Head) -> Header:
    if head.options.header is False:
        return Header(0)
    width = Counter(map(len, rows[len(rows) // 2 :])).most_common(1)[0][0]
    found = _as_in_earlier_parts(rows, head) or _by_titles(rows, width, head) or _by_form(rows)
    found = found or _above_numbers(rows, width, head) or _as_in_later_parts(rows, head)
    if not found:
        _check_first_row(rows, head)
    elif found.has_titles and _are_words(titles := as_text(rows[found.rows - 1])):
        head.place.parts.headers.add(frozenset(titles))
    return found or Header(0)


def _as_in_earlier_parts(rows: list[Row], head: Head) -> Header | None:
    return Header(1, True, True) if frozenset(as_text(rows[0])) in head.place.parts.headers else None


def _as_in_later_parts(rows: list[Row], head: Head) -> Header | None:
    """A job writes the header into each part, also into one that has too few rows to show it."""
    titles = as_text(rows[0])
    if len(rows) > _FEW_ROWS or head.place.earlier or not _are_words(titles):
        return None
    for later in itertools.islice(head.place.parts.later(head.place.address), _FEW_ROWS):
        # Two parts may start with the same edge, but hardly with one whose words are no vertices.
        is_repeated = len(titles) > 2 and later.sample[:1] == [titles] and not _recurring(rows[0], rows[1:])
        if set(titles) == set(later.titles or ()) or (is_repeated and head.suffix == ".csv"):
            return Header(1, True, True)
    return None


def _are_words(titles: list[str]) -> bool:
    return all(_WORD.fullmatch(title) and not _NOT_A_VALUE.fullmatch(title) for title in titles)


def _header_or_edge(titles: list[str]) -> InputError:
    return InputError(f"{' '.join(titles)!r} could be a header or an edge; say --header or --no-header")


def _by_titles(rows: list[Row], width: int, head: Head) -> Header | None:
    options, keys = head.options, list(keys_of(head.place.address))
    wanted = {plain(name) for name in options.column_titles}
    for index, row in enumerate(rows[: 1 if options.skip is not None else MAX_TITLE_LINES + 1]):
        titles, below = as_text(row), rows[index + 1 :]
        is_asked_for = bool(wanted & set(map(plain, titles))) and (len(row) >= width or len(wanted) > 1)
        if is_asked_for or (len(row) >= width and options.header):
            return Header(index + 1, True, names_both_ends(titles) or (is_asked_for and len(wanted) > 1))
        if keys and not index and (names_ends([*titles, *keys]) and not names_ends(titles) and not names_ends(keys)):
            return Header(1, True, True)
        if names_both_ends(titles) and len(row) <= 2 * width + 2 and not _is_sentence(row, below):
            if _has_a_weight(row) and all(title[-1:].isdigit() for title in titles[:2]):
                raise _header_or_edge(titles)
            if recurring := _recurring(row, below):
                # In a graph of words, "source" may well be a vertex. "node1" beside "node3" is hardly a title.
                if head.suffix not in (".csv", ".tsv") or any(re.search(rb"\d", name) for name in recurring):
                    raise _header_or_edge(titles)
            return Header(index + 1, True, True)
        if len(row) == width and not any(names_both_ends(as_text(other)) for other in below[:1]):
            return Header(index + 1, True) if _titles_weights(row, below, first_column=1 if keys else 2) else None
    return None


def _has_a_weight(row: Row) -> bool:
    return len(row) > 2 and is_number(row[2])


def _recurring(row: Row, below: list[Row]) -> set[bytes]:
    return {cell for other in below if other != row for cell in other[:2]}.intersection(row[:2])


def _is_sentence(row: Row, below: list[Row]) -> bool:
    """Tell a title such as "links from page to page", with the real header under it."""
    return any(other != row and names_both_ends(as_text(other)) and len(other) < len(row) for other in below[:3])


def _are_numbers(rows: list[Row], column: int) -> bool:
    cells = [cell for row in rows for cell in row[column : column + 1]]
    numbers = sum(is_number(cell.replace(b",", b".")) for cell in cells)
    return (numbers > 0 or not cells) and numbers + sum(map(is_missing_text, as_text(cells))) == len(cells)


def _titles_weights(row: Row, below: list[Row], first_column: int) -> bool:
    titled = [column for column in with_role(as_text(row), "weight") if column >= first_column]
    return bool(titled) and not any(map(is_number, row)) and row not in below and _are_numbers(below, min(titled))


def _by_form(rows: list[Row]) -> Header | None:
    """Recognize the titles that programs give by default, and words over a column of numbers."""
    first, titles = rows[0], as_text(rows[0])
    below = [row for row in rows[1:] if row != first]
    if len(first) < 2 or _recurring(first, below) - {b"0", b"1"}:
        return None
    ends = [name for row in below for name in as_text(row[:2])]
    unindexed = titles[1:] if len(titles) > 2 and has_role(titles[0], "row number") else titles
    numbered = [_NUMBERED.fullmatch(title) for title in unindexed[:2]]
    stems = {found[1] if found else None for found in numbered}
    are_numbered = len(stems) == 1 and None not in stems and not _has_a_weight(first)
    is_default = (
        unindexed == [f"_c{column}" for column in range(len(unindexed))]
        or (are_numbered and bool(below) and _is_unlike(unindexed[:2], ends))
        or (unindexed == [*map(str, range(len(unindexed)))] and _is_pandas_header(titles, ends))
        or (len(unindexed) < len(titles) and bool(below) and all(row[0].isdigit() for row in below))
    )
    if is_default or (_titles_ids(titles, below) and not _has_a_weight(first)):
        return Header(1, True, True)
    # In a list of two columns, a first edge may well be the only one with words at its ends.
    if _are_words(titles) and len(first) > 2 and below and all(len(row) == len(first) for row in below):
        measures = [at for at in range(len(first)) if _are_numbers(below, at) or _are_times(below, at)]
        return Header(1, True, True) if len(measures) * len(below) > 1 else None
    return None


def _are_times(rows: list[Row], column: int) -> bool:
    return Profile(as_text([row[column] for row in rows])).kind == TIMES


def _titles_ids(titles: list[str], below: list[Row]) -> bool:
    """Tell whether two titles say that they are of ids, by words that no name below them has."""
    if pair := id_pair(titles):
        ends, words = [pair.one, pair.other], pair.stem
    else:
        ends, words = [at for at, title in enumerate(titles) if {"id"} < set(words_of(title))][:2], "id"
    names = [plain(name) for row in below for name in as_text([row[at] for at in ends if at < len(row)])]
    if len(ends) < 2 or not {plain(titles[at]) for at in ends}.isdisjoint(names):
        return False
    if len(titles[ends[0]]) < 2:  # Among other words, u and v may be vertices.
        return bool(names) and not any(name.isalpha() for name in names)
    return not (words and 2 * sum(words in name for name in names) > len(names) and _is_alike(titles, ends, below))


def _is_alike(titles: list[str], ends: list[int], below: list[Row]) -> bool:
    return any(pattern_of(titles[at]) == pattern_of(as_text(row)[at]) for row in below for at in ends if at < len(row))


def _is_pandas_header(titles: list[str], ends: list[str]) -> bool:
    return titles[0] != "0" or (len(ends) > 2 and not any(is_number(name.encode()) for name in ends))


def _is_unlike(titles: list[str], names: list[str]) -> bool:
    """a1 a2 above b1 b2 is an edge, and so is page1 page2 above page3 home."""
    patterns, stem = set(map(pattern_of, names)), re.sub(r"\d+$|.$", "", titles[0])
    return not any(pattern_of(title) in patterns and len(stem) < 3 for title in titles) and not any(
        re.fullmatch(re.escape(stem) + r"(\d+|.)", name) for name in names
    )


def _above_numbers(rows: list[Row], width: int, head: Head) -> Header | None:
    """Words above a table of numbers are a title or a header, whatever they say."""
    numeric = [len(row) > 1 and _has_numbers_for_ends(row, head) for row in rows]
    above = numeric.index(True) if True in numeric else 0
    if head.options.skip is not None:
        above = min(above, 1)
    if 0 < above <= MAX_TITLE_LINES and all(numeric[above:]) and len(rows) - above >= 2:
        if not any(cell.isdigit() for row in rows[:above] if len(row) == width for cell in row[:2]):
            return Header(above, len(rows[above - 1]) == width)
    return None


def _has_numbers_for_ends(row: Row, head: Head) -> bool:
    ends = [cell for cell in as_text(row[:2]) if not (head.options.drops_missing and is_missing_text(cell))]
    return all((cell.removesuffix(".0") if head.options.drops_missing else cell).isdigit() for cell in ends)


def _check_first_row(rows: list[Row], head: Head) -> None:
    """It is taken for an edge, unless it is too much like a header."""
    first, *below = rows
    titles = as_text(first)
    if not {cell for row in below for cell in row}.isdisjoint(first):
        return
    if head.suffix == ".csv" and (with_role(titles, "source") or with_role(titles, "target")):
        raise _header_or_edge(titles)
    ends = [name for row in below for name in as_text(row[:2])]
    are_words = len(titles) > 1 and all(re.fullmatch(r"[^\W\d]+( [^\W\d]+)*", title) for title in titles[:2])
    if are_words and len(below) > 2 and all(map(_ID_LIKE.search, ends)):
        raise _header_or_edge(titles)
    if len(titles) > 1 and below and all(has_role(title, "noun") for title in titles[:2]):
        raise _header_or_edge(titles)
    is_apart = are_words and len(below) > 2 and min(Counter(ends).values()) > 1 and head.suffix in (".csv", ".tsv")
    if is_apart or (id_pair(titles) and below):
        head.warn(f"{' '.join(titles)!r} is taken for an edge, though it is unlike the others; see --header")


def titles_in_comment(head: Head, syntax: Syntax, rows: list[Row]) -> list[str] | None:
    """Return the titles in the line above the data, as in `#node1 node2 score`."""
    index = head.numbered_sample[0][0] - 1
    if index < head.skip or head.options.header is False or not is_comment(head.lines[index], syntax):
        return None
    titles = as_text(cells_of(head.lines[index].lstrip(b" \t" + syntax.comments.encode()), syntax))
    wanted = {plain(name) for name in head.options.column_titles}
    if len(titles) != len(rows[0]) or any(title.endswith(":") for title in titles):
        return None
    if wanted:
        return titles if wanted <= set(map(plain, titles)) else None
    pair = id_pair(titles)
    ends = [*with_role(titles, "source"), *with_role(titles, "target")] or (sorted(pair.columns) if pair else [])
    if len(ends) != 2 or not names_ends(titles):
        return None
    if head.options.uses_weights and len(titles) > 3 and len(with_role(titles, "weight")) != 1:
        return None
    columns = list(zip(*(as_text(row) for row in rows if len(row) == len(titles)), strict=True))
    is_sentence = overlap(columns[ends[0]], columns[ends[1]]) < overlap(columns[0], columns[1])
    return None if is_sentence and not syntax.delimiter else titles


def counts_in(rows: list[Row], head: Head) -> Counts | None:
    """Return the first row if it may count the vertices and edges, as `3 4` does. Only the whole file can show that."""
    first, *below = rows
    options = head.options
    if options.skip is not None or options.header is not None or options.format or len(below) < 2:
        return None
    if len(first) > 3 or not all(cell.isdigit() and len(cell) < 13 for cell in first):
        return None
    index, line = head.numbered_sample[0]
    if len(first) == 2 and _name_each_vertex(below[: int(first[0])]):
        return Counts(index, line.decode().strip(), [sum(map(int, first))], False, names=int(first[0]))
    numbers, names = [*map(int, first)], {cell for row in below for cell in row[:2]}
    largest = max((int(name) for name in names if name.isdigit() and len(name) < 19), default=0)
    is_of_a_matrix = len(numbers) == 3 and numbers[0] == numbers[1]
    could_be_an_edge = len(below) < 3 or (names.issuperset(first[:2]) and not is_of_a_matrix)
    is_all = head.is_whole and len(head.data_lines(len(rows) + 1)) == len(rows)

    def counts_vertices(count: int) -> bool:
        if count < max(largest, len(names)):
            return count == len(names)
        return not is_all or count <= largest + 1 or count == len(names) or (names.isdisjoint(first) and len(below) > 2)

    sizes = [numbers[1:]] if is_of_a_matrix else []
    sizes += [numbers[:2], numbers[1::-1]] if len(numbers) > 1 else []
    others = [edges for vertices, edges in sizes if counts_vertices(vertices)]
    return Counts(index, line.decode().strip(), others, could_be_an_edge) if others else None


def _name_each_vertex(rows: list[Row]) -> bool:
    """Tell whether the rows count up from 0 or 1, and have text beside each number."""
    numbers = [row[0] for row in rows if len(row) > 1 and not row[1].isdigit()]
    return len(rows) > 1 and any(numbers == [b"%d" % (first + at) for at in range(len(rows))] for first in (0, 1))


def titles_lists(head: Head, after_vertex: str) -> bool:
    """Tell whether adjacency lists have a header."""
    if head.options.header is not None or not after_vertex:
        return bool(head.options.header)
    titles = head.first.decode(errors="replace").replace('"', "").split(after_vertex)
    has_vertex = len(titles) in (2, 3) and (has_role(titles[0], "vertex") or has_role(titles[0], "source"))
    return has_vertex and (has_role(titles[-1], "targets") or has_role(titles[-1], "target"))


def starts_with_id(titles: Sequence[str]) -> bool:
    """Tell whether the first row of a list of names starts with a title such as `id`, and has no number."""
    return has_role(titles[0], "vertex") and not any(is_number(title.encode()) for title in titles)


def titles_vertices(first: Sequence[str], below: Columns, known: KnownEnds | None, is_table: bool) -> bool:
    """Tell whether any other first row of such a list has titles. `is_table` says that its file's name suggests so."""
    ends = known.profiles[-1].values if known else set()
    if any(cell in ends or Profile([cell]).is_of_numbers for cell in first):
        return False
    for cell, profile in zip(first, below.profiles, strict=False):
        has_id = "id" in words_of(cell) and not any("id" in words_of(name) for name in profile.values | ends)
        is_unlike = bool(profile.values) and pattern_of(cell) not in profile.patterns and not _ID_LIKE.search(cell)
        if has_id or (known and plain(cell) and plain(cell) in known.stems):
            return True
        if (is_table or first[1:]) and is_unlike and all(map(_ID_LIKE.search, profile.values)):
            return True
    return len(first) > 1 and is_table and any(has_role(cell, "noun") or has_role(cell, "vertex") for cell in first)
