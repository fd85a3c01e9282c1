"""A first line such as `3 4`, which gives the numbers of vertices and edges."""

from mrgraph.formats.head import Head
from mrgraph.formats.layout import Counts
from mrgraph.formats.lines.delimiters import Row


def counts_in(rows: list[Row], head: Head) -> Counts | None:
    """If the first row may be one. Only the whole file can show that it is."""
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
