"""What crosses the shuffle: lines of a partition tag, a tab, and a binary record.

Hadoop Streaming passes any byte in a value but LF and CR, so those two and the escape byte are escaped, which adds
about 1% to random bytes. Numbers are little-endian.
"""

import itertools
import string
import struct
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from typing import IO

import numpy as np

from mrgraph.arrays import Array, groups_of, offsets_of
from mrgraph.kernels import loops
from mrgraph.tasks import batches
from mrgraph.tasks.batches import Records

Routed = Iterator[tuple[int, bytes]]
RoutedBatches = Iterator[tuple[int | Array, Records]]  # The records have one partition, or one each.

_ESCAPE = b"\xfe"
_FRAME = struct.Struct("<QH")
_FRAGMENT_BYTES = 1 << 20  # Hadoop holds several copies of a record in its heap.


def escape(record: bytes) -> bytes:
    """Return a record without the bytes that would end its line."""
    return record.replace(_ESCAPE, b"\xfe0").replace(b"\n", b"\xfe1").replace(b"\r", b"\xfe2")


def reducer_of(key: bytes, reducers: int) -> int:
    """Compute what Hadoop's KeyFieldBasedPartitioner does."""
    code = 0
    for byte in memoryview(key).cast("b"):  # Java's bytes have a sign.
        code = (31 * code + byte) & 0xFFFFFFFF
    return (code & 0x7FFFFFFF) % reducers


@cache
def tags(reducers: int) -> list[bytes]:
    """Return for each i, the shortest key that Hadoop sends to reducer i. So a partitioner in Java is not needed."""
    alphabet = (string.ascii_letters + string.digits + string.punctuation).encode()  # Every residue of 31 is needed.
    words = (bytes(word) for length in itertools.count(1) for word in itertools.product(alphabet, repeat=length))
    found: dict[int, bytes] = {}
    while len(found) < reducers:
        word = next(words)
        found.setdefault(reducer_of(word, reducers), word)
    return [found[reducer] for reducer in range(reducers)]


@cache
def _tag_numbers(reducers: int) -> Array:
    """Return the tags as the kernels take them."""
    return np.array([int.from_bytes(tag, "little") for tag in tags(reducers)], np.uint64)


def lines(records: Iterable[tuple[int | Array, bytes | Records]], reducers: int) -> Iterator[bytes | memoryview]:
    """Yield the line of each record, or the lines of each batch."""
    for partition, record in records:
        if isinstance(record, Records):
            numbers = np.ascontiguousarray(np.broadcast_to(_tag_numbers(reducers)[partition], len(record)))
            yield loops.tagged_lines(record.data, record.offsets, numbers).data
        else:
            yield b"%b\t%b\n" % (tags(reducers)[partition], escape(record))


def blocks_of(file: IO[bytes]) -> Iterator[bytes]:
    """Yield whole lines, about a batch of them at a time."""
    while block := file.read(batches.BATCH_BYTES):
        yield block if block.endswith(b"\n") else block + file.readline()


@cache
def _by_tag(reducers: int) -> tuple[Array, Array]:
    """Return the tags' numbers in order, and the partition of each."""
    order = np.argsort(_tag_numbers(reducers))
    return _tag_numbers(reducers)[order], order


def partitions_of_lines(block: bytes, reducers: int) -> tuple[Array, Records]:
    """Return the partition of each of a block's lines, and those lines as they are."""
    text = np.frombuffer(block, np.uint8)
    numbers, partitions = _by_tag(reducers)
    offsets, found = loops.scan_lines(text)
    places = np.searchsorted(numbers[:-1], found)
    if offsets[-1] != len(text) or not np.array_equal(numbers[places], found):
        raise ValueError("a line of the job's input is cut short, or has no partition's tag")
    return partitions[places], Records(text, offsets)


def decoded(whole_lines: Records) -> Records:
    """Return the record on each line."""
    return Records(*loops.line_values(whole_lines.data, whole_lines.offsets))


def by_reducer(block: bytes, reducers: int) -> Iterator[tuple[int, memoryview]]:
    """Yield each reducer's lines of a block, in the order that they had."""
    partitions, whole_lines = partitions_of_lines(block, reducers)
    if len(partitions) and partitions.min() == partitions.max():
        yield int(partitions[0]), memoryview(block)
        return
    starts = whole_lines.offsets[:-1]
    sizes = whole_lines.sizes
    for reducer, places in groups_of(partitions):
        yield reducer, loops.take_spans(whole_lines.data, starts[places], offsets_of(sizes[places])).data


def _vint_sizes(values: Array) -> Array | int:
    """Return the bytes that each number takes as one of Hadoop's integers of variable length."""
    limits = [limit for limit in (1 << 7, 1 << 8, 1 << 16, 1 << 24) if limit <= values.max(initial=0)]
    return 1 + sum((values >= limit).astype(np.int64) for limit in limits)


def text_sizes(sizes: Array) -> Array:
    """Return what each key or value of these sizes adds to Hadoop's `Reduce shuffle bytes`.

    Each Text holds its length, and so does the file.
    """
    with_length = sizes + _vint_sizes(sizes)
    return with_length + _vint_sizes(with_length)


def shuffled_size(key: int, values: Array) -> int:
    """Return what records with keys of one size and values of these sizes add up to there."""
    return len(values) * int(text_sizes(np.array([key]))[0]) + int(text_sizes(values).sum())


SEGMENT_BYTES = 6  # Each (map, reduce) pair has an end mark and a checksum.


def fragments(message: int, payload: bytes) -> Iterator[bytes]:
    """Cut a payload of any size into records. `message` tells it from the others that its reducer gets."""
    for index, start in enumerate(range(0, max(len(payload), 1), _FRAGMENT_BYTES)):
        yield _FRAME.pack(message, index) + payload[start : start + _FRAGMENT_BYTES]


def unframed(record: bytes) -> tuple[int, int, bytes]:
    """Return a fragment's message, its place in that, and its share of the payload."""
    message, index = _FRAME.unpack_from(record)
    return message, index, record[_FRAME.size :]


def reassembled(records: Iterable[bytes]) -> Iterator[tuple[int, bytes]]:
    """Yield (message, payload) in the order of the messages, whatever order the shuffle chose."""
    pieces: dict[int, dict[int, bytes]] = defaultdict(dict)
    for record in records:
        message, index, payload = unframed(record)
        pieces[message][index] = payload
    for message in sorted(pieces):
        parts = pieces.pop(message)
        yield message, b"".join(parts.pop(index) for index in range(len(parts)))
