"""The kernels that a task may need, in Python and NumPy. Each has a compiled twin with the same signature."""

import itertools
import re
import zlib
from collections.abc import Callable
from typing import Protocol

import numpy as np

from mrgraph.arrays import Array, offsets_of, spans
from mrgraph.kernels.syntax import BadLine, Shape, Syntax, is_comment, parse_lines

INTERFACE = 10  # It goes up, here and in _native.pyx, when a kernel changes what it takes or does.
TEXT_CODES = 1 << 28
_ESCAPE = 0xFE
_TAB = 9
_LINE_FEED = 10
_ESCAPED = np.array([_ESCAPE, _LINE_FEED, 13], np.uint8)  # The escape byte and "0", "1" or "2" stand for these.
_MOST_TAG_BYTES = 7
_SMALLEST_TAGS = np.array([1 << 8 * place for place in range(_MOST_TAG_BYTES)], np.uint64)  # There is one of each size.
_LONG_SPAN = 64  # From this mean size on, a slice for each span costs less than an index for each byte.

Lists = tuple[Array, Array, Array | None]  # These are the offsets, targets and weights of graph/adjacency.py's.


class Block(Protocol):
    """What these loops need of graph/blocks.py's."""

    @property
    def first(self) -> int: ...

    @property
    def size(self) -> int: ...

    @property
    def rows(self) -> slice: ...

    def edges(self) -> tuple[Array, Array, Array | None]: ...


class NameTable:
    """Gives each name a code: a plain integer below TEXT_CODES is its own, and other names count up from there."""

    def __init__(self) -> None:
        self._indices: dict[bytes, int] = {}
        self.moved_to: tuple[NameTable, Array] | None = None  # See `move_names` in graph/names.py.

    def code(self, name: bytes) -> int:
        if len(name) < 10 and name.isdigit() and b"%d" % int(name) == name and int(name) < TEXT_CODES:
            return int(name)
        return TEXT_CODES + self._indices.setdefault(name, len(self._indices))

    def __contains__(self, name: bytes) -> bool:
        """Tell whether a name that is no integer has been given a code."""
        return name in self._indices

    def codes(self, text: Array) -> Array:
        """Return the codes of names that are each followed by a line feed."""
        return np.array([self.code(name) for name in text.tobytes().split(b"\n")[:-1]], np.uint32)

    def string_codes(self, text: Array, offsets: Array) -> Array:
        """Return the codes of names that have nothing between them."""
        names = (text[start:end].tobytes() for start, end in itertools.pairwise(offsets.tolist()))
        return np.array([*map(self.code, names)], np.uint32)

    def integer_codes(self, values: Array) -> Array:
        """Return the codes of int64 or uint64 names. The compiled table holds them as numbers, however they came."""
        return np.array([self.code(b"%d" % value) for value in values.tolist()], np.uint32)

    def place_small(self, codes: Array) -> None:
        """Replace the integers that are their own code by their places in this table, which must hold nothing else."""
        small = codes < TEXT_CODES
        codes[small] = [self._indices.setdefault(b"%d" % code, len(self._indices)) for code in codes[small].tolist()]

    def integers(self) -> Array | None:
        """Return the names of `text` as int64, or else as uint64. None unless they are all plain integers that fit."""
        if all(re.fullmatch(rb"0|-?[1-9][0-9]{0,19}", name) for name in self._indices):
            values = [int(name) for name in self._indices]
            for kind in (np.int64, np.uint64):
                if np.iinfo(kind).min <= min(values, default=0) and max(values, default=0) <= np.iinfo(kind).max:
                    return np.array(values, kind)
        return None

    @property
    def size(self) -> int:
        """Count the names that are not their own code."""
        return len(self._indices)

    @property
    def text_bytes(self) -> int:
        """Return the size of the names that it holds as text."""
        return sum(map(len, self._indices)) + self.size

    def clear(self) -> None:
        self._indices = {}

    def text(self) -> bytes:
        """Return the names that are not their own code, in the order of their codes, each followed by a line feed."""
        return b"".join(name + b"\n" for name in self._indices)


def parse(
    data: bytes | memoryview, syntax: Syntax, table: NameTable
) -> tuple[Array, Array, Array | None, Array, int, int] | None:
    """Return sources, targets, weights, lone vertices, and the numbers of lines and comments; None for a bad line."""
    lines = bytes(data).splitlines()
    sources = []
    targets = []
    weights = []
    lone = []
    try:
        for source, target, weight in parse_lines(lines, syntax):
            if target is None:
                lone.append(table.code(source))
            else:
                sources.append(table.code(source))
                targets.append(table.code(target))
                weights.append(weight)
    except BadLine:
        return None
    return (
        np.array(sources, np.uint32),
        np.array(targets, np.uint32),
        np.array(weights, float) if syntax.weight >= 0 else None,
        np.array(lone, np.uint32),
        len(lines),
        sum(is_comment(line, syntax) for line in lines),
    )


def first_open_line(text: bytes, start: int) -> int:
    """Return where the first line with an odd number of quotes starts, from the line at `start` on, or else -1."""
    for line in text[start:].splitlines(keepends=True):
        if line.count(b'"') % 2:
            return start
        start += len(line)
    return -1


def rewrite_lines(text: bytes, shape: Shape, comments: str, rewrite: Callable[[bytes, int], bytes]) -> bytes:
    """Replace each line by `rewrite(line, index)`.

    The compiled twin calls that only for the lines that lack the shape. Of the others it joins the cells by tabs.
    """
    return b"".join(rewrite(line, index) + b"\n" for index, line in enumerate(text.splitlines()))


def mark_integers(codes: Array, seen: Array) -> None:
    """Set seen[code] for each code that is an integer name."""
    seen[codes[codes < TEXT_CODES]] = 1


def list_marked(seen: Array) -> tuple[Array, Array]:
    """Return the positions that are marked, and for each position how many of those come before it."""
    return np.flatnonzero(seen).astype(np.uint32), offsets_of(seen != 0)[:-1].astype(np.uint32)


def renumber(codes: Array, integer_ids: Array, text_ids: Array) -> None:
    """Replace codes by ids, in place."""
    text = codes >= TEXT_CODES
    codes[text] = text_ids[codes[text] - TEXT_CODES]
    codes[~text] = integer_ids[codes[~text]]


def take_names(text: Array, offsets: Array, ids: Array) -> tuple[Array, Array]:
    """Return the text and offsets of the chosen names."""
    whole = text.data
    starts = offsets[ids]
    ends = offsets[ids.astype(np.int64) + 1]
    chosen = b"".join(whole[start:end] for start, end in zip(starts.tolist(), ends.tolist(), strict=True))
    return np.frombuffer(chosen, np.uint8), offsets_of(ends - starts)


def same_names(a: Array, a_offsets: Array, a_ids: Array, b: Array, b_offsets: Array, b_ids: Array) -> Array:
    """Tell whether the names of each pair of ids are equal."""
    sides = take_names(a, a_offsets, a_ids), take_names(b, b_offsets, b_ids)
    pairs = zip(*(text.tobytes().split(b"\n")[:-1] for text, _ in sides), strict=True)
    return np.array([one == other for one, other in pairs], bool)


def sort_names(text: Array, offsets: Array) -> Array:
    """Return the positions of the names, in the order of their bytes."""
    names = text.tobytes().split(b"\n")[:-1]
    return np.array(sorted(range(len(names)), key=names.__getitem__), np.uint32)


def hash_names(text: Array, offsets: Array) -> Array:
    return np.array([zlib.crc32(name) for name in text.tobytes().split(b"\n")[:-1]], np.uint32)


def format_numbers(values: Array, digits: int) -> tuple[Array, Array]:
    """Spell numbers with that many significant digits, or with 0 in the shortest form that reads back exactly."""

    def shortest(value: float) -> bytes:
        return b"%d\n" % value if value.is_integer() and abs(value) < 1e15 else b"%r\n" % value

    lines = [b"%.*e\n" % (digits - 1, value) if digits else shortest(value) for value in values.tolist()]
    return np.frombuffer(b"".join(lines), np.uint8), offsets_of([len(line) for line in lines])


def format_integers(values: Array) -> tuple[Array, Array]:
    """Spell int64 or uint64 numbers as names."""
    lines = [b"%d\n" % value for value in values.tolist()]
    return np.frombuffer(b"".join(lines), np.uint8), offsets_of([len(line) for line in lines])


def zip_lines(left: Array, left_offsets: Array, right: Array, right_offsets: Array) -> Array:
    """Join two columns of names as tab-separated lines."""
    pairs = zip(left.tobytes().split(b"\n")[:-1], right.tobytes().split(b"\n")[:-1], strict=True)
    return np.frombuffer(b"".join(b"%b\t%b\n" % pair for pair in pairs), np.uint8)


def add_at(totals: Array, ids: Array, weights: Array | None) -> None:
    """Add each weight, or 1, to its id's total."""
    np.add.at(totals, ids, 1.0 if weights is None else weights)


def add_carefully(totals: Array, lost: Array, ids: Array, terms: Array) -> None:
    """Add each term to its id's total, so that totals + lost is the sum with hardly any rounding, however many terms.

    Where a total is not finite, `lost` means nothing.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        # Multiples of one power of two add up exactly. Each number is split into such a multiple and a small rest.
        sizes = np.abs(totals) + np.bincount(ids, np.abs(terms), len(totals))
        scales = np.where(sizes < 2.0**1000, np.ldexp(4.0, np.frexp(sizes)[1]), 0)
        coarse_totals = (totals + scales) - scales
        coarse_terms = (terms + scales[ids]) - scales[ids]
        lost += (totals - coarse_totals) + np.bincount(ids, terms - coarse_terms, len(totals))
        totals[:] = coarse_totals + np.bincount(ids, coarse_terms, len(totals))


def count_by_block(targets: Array, block_of: Array, blocks: int) -> Array:
    return np.bincount(block_of[targets], minlength=blocks)


def scatter_by_block(
    edges: tuple[Array, Array, Array | None],
    block_of: Array,
    bounds: Array,
    cursors: Array,
    into: tuple[Array, Array, Array | None],
) -> None:
    """Copy (sources, targets, weights) to (sources, rows, weights), each edge at its block's cursor."""
    sources, targets, weights = edges
    order = np.argsort(block_of[targets], kind="stable")
    blocks = block_of[targets[order]]
    places = cursors[blocks] + np.arange(len(order)) - np.searchsorted(blocks, blocks)
    into[0][places] = sources[order]
    into[1][places] = targets[order] - bounds[blocks]
    if weights is not None and into[2] is not None:
        into[2][places] = weights[order]


def count_between(ids: Array, first: int, size: int) -> int:
    return int(np.count_nonzero(ids - np.uint32(first) < size))


def split_near(
    sources: Array, rows: Array, weights: Array | None, first: int, size: int
) -> tuple[Array, Array, Array | None]:
    """Return the CSR of the edges that start inside the block. The other edges move to the front of the arrays."""
    is_near = (sources >= first) & (sources < first + size)
    near = np.flatnonzero(is_near)
    near = near[np.argsort(rows[near], kind="stable")]
    offsets = offsets_of(np.bincount(rows[near], minlength=size))
    csr = offsets, (sources[near] - first).astype(np.uint16), None if weights is None else weights[near]
    for column in (sources, rows, weights):
        if column is not None:
            column[: len(column) - len(near)] = column[~is_near]
    return csr


def sort_by_source(sources: Array, rows: Array, weights: Array | None) -> None:
    """Sort the edges by source, stably and in place."""
    order = np.argsort(sources, kind="stable")
    for column in (sources, rows, weights):
        if column is not None:
            column[:] = column[order]


def multiply(block: Block, sent: Array, product: Array, careful: bool = False) -> None:
    """Set the block's rows of `product` to the sum of weight * sent[source] over their edges.

    If `careful`, rounding does not grow with the number of edges.
    """
    sources, targets, weights = block.edges()
    terms = sent[sources] if weights is None else sent[sources] * weights
    if careful:
        totals, lost = np.zeros((2, block.size))
        add_carefully(totals, lost, targets - block.first, terms)
        product[block.rows] = totals + lost
    else:
        product[block.rows] = np.bincount(targets - block.first, terms, block.size)


def scatter_by_source(
    edges: tuple[Array, Array, Array | None], cursors: Array, out_targets: Array, out_weights: Array | None
) -> None:
    """Append each edge to its source's list, and advance the cursors."""
    order = np.argsort(edges[0], kind="stable")
    sources = edges[0][order]
    places = cursors[sources] + np.arange(len(order)) - np.searchsorted(sources, sources)
    out_targets[places] = edges[1][order]
    if out_weights is not None and edges[2] is not None:
        out_weights[places] = edges[2][order]
    np.add.at(cursors, sources, 1)


def simplify(outgoing: Lists, incoming: Lists, first: int) -> tuple[Array, Array, Array]:
    """Join the two lists of each vertex from `first` on, without loops and repeats. Return offsets, targets and ways.

    An entry's ways are the number of those lists that have it.
    """
    size = len(outgoing[0]) - 1
    keys = []
    for offsets, targets, _ in (outgoing, incoming):
        rows = np.repeat(np.arange(size), np.diff(offsets))
        is_loop = targets == rows + first
        keys.append(np.unique((rows << 32 | targets)[~is_loop]))
    pairs, ways = np.unique(np.concatenate(keys), return_counts=True)
    return offsets_of(np.bincount(pairs >> 32, minlength=size)), pairs.astype(np.uint32), ways.astype(np.uint8)


def take_spans(data: Array, starts: Array, offsets: Array) -> Array:
    """Return stretches of the data, end to end. `offsets` says where each is to start, and where the last ends."""
    sizes = np.diff(offsets)
    if offsets[-1] < _LONG_SPAN * len(starts):
        return data[spans(starts, sizes)]
    pieces = map(data.data.__getitem__, map(slice, starts.tolist(), (starts + sizes).tolist()))
    return np.frombuffer(b"".join(pieces), np.uint8)


def scan_lines(text: Array) -> tuple[Array, Array]:
    """Return the offsets of the lines, and each one's tag as a little-endian number. That is 0 if it has none."""
    offsets = np.concatenate([[0], np.flatnonzero(text == _LINE_FEED) + 1])
    tags = np.zeros(len(offsets) - 1, np.uint64)
    going_on = np.arange(len(offsets) - 1)
    for place in range(_MOST_TAG_BYTES + 1):
        byte = text[offsets[going_on] + place]
        is_of_tag = (byte > _LINE_FEED) & (place < _MOST_TAG_BYTES)
        tags[going_on[~is_of_tag & (byte != _TAB)]] = 0
        going_on = going_on[is_of_tag]
        tags[going_on] |= byte[is_of_tag].astype(np.uint64) << np.uint64(8 * place)
    return offsets, tags


def line_values(text: Array, lines: Array) -> tuple[Array, Array]:
    """Return the data and the offsets of the records on these lines, without their tags and escapes."""
    text = text[lines[0] : lines[-1]].copy()
    starts = lines[:-1] - lines[0]
    is_kept = text != _LINE_FEED
    dropped = np.ones(len(starts), np.int64)
    going_on = np.arange(len(starts))
    while len(going_on):
        places = starts[going_on] + dropped[going_on] - 1
        is_kept[places] = False
        dropped[going_on] += 1
        going_on = going_on[text[places] != _TAB]
    escapes = np.flatnonzero(text == _ESCAPE)
    text[escapes] = _ESCAPED[text[escapes + 1] - ord("0")]
    is_kept[escapes + 1] = False
    dropped += np.diff(np.searchsorted(escapes, lines - lines[0]))
    return text[is_kept], offsets_of(np.diff(lines) - dropped)


def tagged_lines(data: Array, offsets: Array, tags: Array) -> Array:
    """Return a line for each record: its tag, a tab, and the record with its escapes."""
    data = data[offsets[0] : offsets[-1]]
    offsets = offsets - offsets[0]
    special = np.flatnonzero((data == _ESCAPED[0]) | (data == _ESCAPED[1]) | (data == _ESCAPED[2]))
    escaped = np.insert(data, special, _ESCAPE)
    escaped[special + np.arange(1, len(special) + 1)] = ord("0") + (data[special] == 10) + 2 * (data[special] == 13)
    letters = tags.astype("<u8").view(np.uint8).reshape(-1, 8)
    tag_sizes = np.searchsorted(_SMALLEST_TAGS, tags, "right")
    starts = offsets_of(np.diff(offsets + np.searchsorted(special, offsets)) + tag_sizes + 2)
    lines = np.empty(starts[-1], np.uint8)
    is_value = np.ones(starts[-1], bool)
    for place in range(tag_sizes.max(initial=0)):
        longer = np.flatnonzero(tag_sizes > place)
        lines[starts[longer] + place] = letters[longer, place]
        is_value[starts[longer] + place] = False
    for places, byte in ((starts[:-1] + tag_sizes, _TAB), (starts[1:] - 1, _LINE_FEED)):
        lines[places] = byte
        is_value[places] = False
    lines[is_value] = escaped
    return lines
