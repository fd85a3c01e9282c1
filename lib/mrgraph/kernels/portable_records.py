"""The kernels for batches of records, in NumPy. records.pxi has their compiled twins."""

import numpy as np

from mrgraph.arrays import Array, offsets_of, spans

_ESCAPE, _TAB, _LINE_FEED = 0xFE, 9, 10
_ESCAPED = np.array([_ESCAPE, _LINE_FEED, 13], np.uint8)  # The escape byte and "0", "1" or "2" stand for these.
_MOST_TAG_BYTES = 7
_SMALLEST_TAGS = np.array([1 << 8 * place for place in range(_MOST_TAG_BYTES)], np.uint64)  # There is one of each size.
_LONG_SPAN = 64  # From this mean size on, a slice for each span costs less than an index for each byte.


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
    tags, going_on = np.zeros(len(offsets) - 1, np.uint64), np.arange(len(offsets) - 1)
    for place in range(_MOST_TAG_BYTES + 1):
        byte = text[offsets[going_on] + place]
        is_of_tag = (byte > _LINE_FEED) & (place < _MOST_TAG_BYTES)
        tags[going_on[~is_of_tag & (byte != _TAB)]] = 0
        going_on = going_on[is_of_tag]
        tags[going_on] |= byte[is_of_tag].astype(np.uint64) << np.uint64(8 * place)
    return offsets, tags


def line_values(text: Array, lines: Array) -> tuple[Array, Array]:
    """Return the data and the offsets of the records on these lines, without their tags and escapes."""
    text, starts = text[lines[0] : lines[-1]].copy(), lines[:-1] - lines[0]
    is_kept, dropped, going_on = text != _LINE_FEED, np.ones(len(starts), np.int64), np.arange(len(starts))
    while len(going_on):
        places = starts[going_on] + dropped[going_on] - 1
        is_kept[places] = False
        dropped[going_on] += 1
        going_on = going_on[text[places] != _TAB]
    escapes = np.flatnonzero(text == _ESCAPE)
    text[escapes], is_kept[escapes + 1] = _ESCAPED[text[escapes + 1] - ord("0")], False
    dropped += np.diff(np.searchsorted(escapes, lines - lines[0]))
    return text[is_kept], offsets_of(np.diff(lines) - dropped)


def tagged_lines(data: Array, offsets: Array, tags: Array) -> Array:
    """Return a line for each record: its tag, a tab, and the record with its escapes."""
    data, offsets = data[offsets[0] : offsets[-1]], offsets - offsets[0]
    special = np.flatnonzero((data == _ESCAPED[0]) | (data == _ESCAPED[1]) | (data == _ESCAPED[2]))
    escaped = np.insert(data, special, _ESCAPE)
    escaped[special + np.arange(1, len(special) + 1)] = ord("0") + (data[special] == 10) + 2 * (data[special] == 13)
    letters = tags.astype("<u8").view(np.uint8).reshape(-1, 8)
    tag_sizes = np.searchsorted(_SMALLEST_TAGS, tags, "right")
    starts = offsets_of(np.diff(offsets + np.searchsorted(special, offsets)) + tag_sizes + 2)
    lines, is_value = np.empty(starts[-1], np.uint8), np.ones(starts[-1], bool)
    for place in range(tag_sizes.max(initial=0)):
        longer = np.flatnonzero(tag_sizes > place)
        lines[starts[longer] + place], is_value[starts[longer] + place] = letters[longer, place], False
    for places, byte in ((starts[:-1] + tag_sizes, _TAB), (starts[1:] - 1, _LINE_FEED)):
        lines[places], is_value[places] = byte, False
    lines[is_value] = escaped
    return lines
