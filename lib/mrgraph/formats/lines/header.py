"""Finds what stands above a file's edges: a title, a header, titles in a comment, or a line of counts."""

import functools
import itertools
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from mrgraph.formats.columns.first_row import (
    BY_FORM,
    BY_TITLES,
    DOUBTS,
    FirstRow,
    are_titles,
    is_header,
    titles_weights,
)
from mrgraph.formats.columns.partitions import keys_of
from mrgraph.formats.columns.table_columns import MANY_ROWS, Rows, is_missing_text, overlap
from mrgraph.formats.columns.titles import id_pair, names_both_ends, names_ends, plain, with_role
from mrgraph.formats.head import Counts, Head
from mrgraph.formats.lines.delimiters import MAX_TITLE_LINES, as_text, cells_of
from mrgraph.kernels.syntax import Syntax, is_comment

_FEW_ROWS = 4


class Header(NamedTuple):
    rows: int  # So many stand above the data.
    has_titles: bool = False  # The last of those rows is a header.
    is_no_edge: bool = False  # That holds wherever it stands, and whatever the options say.


_IN_FIRST_ROW = Header(1, True, True)


def header_of(rows: Rows, head: Head, delimiter: str) -> Header:
    if head.options.header is False:
        return Header(0)
    width = Counter(map(len, rows[len(rows) // 2 :])).most_common(1)[0][0]
    more_ends = functools.partial(_ends_in_head, head, delimiter)
    first = FirstRow(rows[0], rows[1:], head.suffix, more_ends, head.text)
    if frozenset(first.cells) in head.place.parts.headers:
        return _IN_FIRST_ROW
    found = _by_titles(first, width, head) or (_IN_FIRST_ROW if is_header(first, BY_FORM) else None)
    found = found or _above_numbers(rows, width, head) or _as_in_later_parts(first, head)
    if not found:
        is_header(first, DOUBTS)
    elif found.has_titles and are_titles(rows[found.rows - 1]):
        head.place.parts.headers.add(frozenset(rows[found.rows - 1]))
    return found or Header(0)


def _ends_in_head(head: Head, delimiter: str) -> Iterator[list[str]]:
    """Yield the first two cells of all the lines below the first. They are split roughly, since they are many."""
    for _, line in head.data_lines()[1:]:
        yield [cell.strip(' "') for cell in line.decode(errors="replace").split(delimiter or None, 2)[:2]]


def _by_titles(first: FirstRow, width: int, head: Head) -> Header | None:
    """Look for the header among the first rows, as far as the first one that is as wide as the table."""
    options = head.options
    keys = list(keys_of(head.place.address))
    wanted = {plain(name) for name in options.column_titles}
    rows = [first.cells, *first.rows_below]
    for index, cells in enumerate(rows[: 1 if options.skip is not None else MAX_TITLE_LINES + 1]):
        row = FirstRow(cells, rows[index + 1 :], head.suffix) if index else first
        is_asked_for = bool(wanted & set(map(plain, cells))) and (len(cells) >= width or len(wanted) > 1)
        if is_asked_for or (len(cells) >= width and options.header):
            return Header(index + 1, True, names_both_ends(cells) or (is_asked_for and len(wanted) > 1))
        if keys and not index and names_ends([*cells, *keys]) and not names_ends(cells) and not names_ends(keys):
            return _IN_FIRST_ROW
        if names_both_ends(cells) and len(cells) <= 2 * width + 2 and not _is_sentence(row):
            return Header(index + 1, True, True) if is_header(row, BY_TITLES) else None
        if len(cells) == width and not any(map(names_both_ends, row.rows_below[:1])):
            has_titles = cells not in row.rows_below and titles_weights(row, first_column=1 if keys else 2)
            return Header(index + 1, True) if has_titles else None
    return None


def _is_sentence(row: FirstRow) -> bool:
    """Tell a title such as "links from page to page", with the real header under it."""
    return any(names_both_ends(other) and len(other) < len(row.cells) for other in row.rows_below[:3])


def _above_numbers(rows: Rows, width: int, head: Head) -> Header | None:
    """Words above a table of numbers are a title or a header, whatever they say."""

    def is_id(cell: str) -> bool:
        return cell.removesuffix(".0").isdigit() or (bool(head.options.missing) and is_missing_text(cell))

    numeric = [len(row) > 1 and is_id(row[0]) and is_id(row[1]) for row in rows]
    above = numeric.index(True) if True in numeric else 0
    if head.options.skip is not None:
        above = min(above, 1)
    if 0 < above <= MAX_TITLE_LINES and all(numeric[above:]) and len(rows) - above >= 2:
        if not any(cell.isdigit() for row in rows[:above] if len(row) == width for cell in row[:2]):
            return Header(above, len(rows[above - 1]) == width)
    return None


def _as_in_later_parts(row: FirstRow, head: Head) -> Header | None:
    """Return the header, if the input's later parts show that this row is one.

    A job writes the header into each part, also into one that has too few rows to show it.
    """
    if len(row.rows_below) >= _FEW_ROWS or head.place.earlier or not are_titles(row.cells):
        return None
    for later in itertools.islice(head.place.parts.later(head.place.address), _FEW_ROWS):
        # Two parts may start with the same edge, but hardly with one whose words are no vertices.
        is_repeated = len(row.cells) > 2 and later.sample[:1] == [row.cells] and not row.recurring
        if set(row.cells) == set(later.titles or ()) or (is_repeated and head.suffix == ".csv"):
            return _IN_FIRST_ROW
    return None


def titles_in_comment(head: Head, syntax: Syntax, rows: Rows) -> list[str] | None:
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
    columns = list(zip(*(row for row in rows if len(row) == len(titles)), strict=True))
    is_sentence = overlap(columns[ends[0]], columns[ends[1]]) < overlap(columns[0], columns[1])
    return None if is_sentence and not syntax.delimiter else titles


def counts_in(rows: Rows, head: Head) -> Counts | None:
    """Return the first row if it may count the vertices and edges, as `3 4` does. Only the whole file can show that."""
    first, *below = rows
    options = head.options
    if options.skip is not None or options.header is not None or options.format or len(below) < 2:
        return None
    if len(first) > 3 or not all(cell.isascii() and cell.isdigit() and len(cell) < 13 for cell in first):
        return None
    index, line = head.numbered_sample[0]
    numbers = [*map(int, first)]
    shown = repr(line.decode().strip())
    if len(numbers) == 2 and _name_each_vertex(below[: numbers[0]]):
        question = (
            f"it seems that {shown} counts the lines of names and of edges below it; say --skip "
            f"{index + 1 + numbers[0]} to read the edges, and pass the names in a file of their own as --names, "
            "or say --format edges if all are edges"
        )
        return Counts(index, question, [sum(numbers)])
    is_all = head.is_whole and len(head.data_lines(len(rows) + 1)) == len(rows)
    flags = f"say --skip {index + 1} if it does, or --format edges if it is an edge"
    counted = _edges_counted(numbers, {cell for row in below for cell in row[:2]}, is_all, len(below))
    return Counts(index, f"it seems that {shown} counts the vertices and the edges below it; {flags}", counted)


def _edges_counted(numbers: list[int], names: set[str], is_all: bool, rows: int) -> list[int]:
    """Return the numbers of edges that these could state, beside a number of vertices that fits the names."""
    largest = max((int(name) for name in names if name.isdecimal() and len(name) < 19), default=0)
    known = sum(str(number) in names for number in numbers[:2])
    # In a short file, an edge may well give the right counts by chance. So the rarer forms take more evidence.
    is_unlike_an_edge = rows >= MANY_ROWS or (rows > 2 and known < 2)

    def fits(vertices: int) -> bool:
        if not is_all:  # Any number of names may still come, and the count of the edges is proof enough.
            return vertices >= len(names)
        counts_sparse_ids = vertices == len(names) and is_unlike_an_edge
        counts_lone_vertices = vertices > largest and is_unlike_an_edge and not known
        return vertices in (largest, largest + 1) or counts_sparse_ids or counts_lone_vertices

    is_of_a_matrix = len(numbers) == 3 and numbers[0] == numbers[1]
    readings = [(numbers[1], numbers[2])] if is_of_a_matrix else []
    if len(numbers) > 1:
        readings.append((numbers[0], numbers[1]))
    if len(numbers) > 1 and is_unlike_an_edge and known < 2:
        readings += [(numbers[1], numbers[0]), (numbers[0], 2 * numbers[1])]
    return [edges for vertices, edges in readings if fits(vertices)]


def _name_each_vertex(rows: Rows) -> bool:
    """Tell whether the rows count up from 0 or 1, and have text beside each number."""
    numbers = [row[0] for row in rows if len(row) > 1 and not row[1].isdigit()]
    return len(rows) > 1 and any(numbers == [str(first + at) for at in range(len(rows))] for first in (0, 1))
