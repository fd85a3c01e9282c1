"""Named NumPy arrays in one file or message, readable without a copy.

The layout is the magic number, the header's length (4 bytes, little-endian), a JSON header that maps each name to
[dtype, shape, offset], and the arrays. The header and each array are padded to 64 bytes; offsets count from the end of
the header.

A *sealed* file has another magic number, and ends with the CRC-32 of each 64 KiB page of all that. So a part of it can
be checked by itself. Each CRC starts from that of the file's name, so that one file cannot pass for another.
"""

import contextlib
import json
import math
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mrgraph.errors import InputError, writing_to
from mrgraph.mapping import mapped, release

Array = NDArray[Any]
Arrays = dict[str, Array]

MAGIC = b"MRGARR01"  # Such a file has no CRCs.
SEALED_MAGIC = b"MRGARR02"
_PAGE = 1 << 16
_PAGES_AT_ONCE = 256
_CRC = np.dtype("<u4")
_TYPES = {np.dtype(name).str: np.dtype(name) for name in "? u1 u2 u4 u8 i1 i2 i4 i8 f4 f8".split()}  # noqa: SIM905
_LEAST_MAPPED = 1 << 16  # A process may have only so many maps, so smaller files are read.
_PREFIX = len(MAGIC) + 4
_ALIGNMENT = 64
_MAX_HEADER = 1 << 12


class InPieces(NamedTuple):
    """A one-dimensional array that is too large to hold."""

    dtype: np.dtype
    length: int
    pieces: Iterable[Array]


def _encoded(arrays: Mapping[str, Array | InPieces | None], magic: bytes) -> Iterator[bytes | memoryview]:
    """Yield the pieces of the encoding, in order. An entry that is None is left out."""
    entries = {}
    offset = 0
    contents = []
    for name, array in arrays.items():
        if array is not None:
            if isinstance(array, InPieces):
                dtype = array.dtype
                shape = (array.length,)
                pieces = array.pieces
            else:
                array = np.ascontiguousarray(array)
                dtype = array.dtype
                shape = array.shape
                pieces = [array]
            size = dtype.itemsize * math.prod(shape)
            entries[name] = [dtype.str, shape, offset]
            contents.append((pieces, -size % _ALIGNMENT))
            offset += size + -size % _ALIGNMENT
    header = json.dumps(entries, separators=(",", ":")).encode()
    header += b" " * (-(_PREFIX + len(header)) % _ALIGNMENT)
    yield magic + len(header).to_bytes(4, "little") + header
    for pieces, padding in contents:
        yield from (piece.reshape(-1).view(np.uint8).data for piece in pieces)
        yield bytes(padding)


def dumps(arrays: Mapping[str, Array | InPieces | None]) -> bytes:
    return b"".join(_encoded(arrays, MAGIC))


def _first_crc(address: str) -> int:
    return zlib.crc32(address.rpartition("/")[2].encode())


def sealed(address: str, arrays: Mapping[str, Array | InPieces | None]) -> Iterator[bytes | memoryview]:
    """Return the pieces of the sealed file that is to have this address."""
    crcs = list[int]()
    space = 0
    for piece in _encoded(arrays, SEALED_MAGIC):
        yield piece
        rest = memoryview(piece)
        while rest:
            if not space:
                crcs.append(_first_crc(address))
                space = _PAGE
            taken = rest[:space]
            rest = rest[space:]
            crcs[-1] = zlib.crc32(taken, crcs[-1])
            space = space - len(taken)
    yield np.array(crcs, _CRC).tobytes()


class _Entry(NamedTuple):
    dtype: np.dtype
    shape: list[int]
    start: int


class _Header(NamedTuple):
    entries: dict[str, _Entry]
    end: int  # The last array's padding ends here, and any CRCs start.
    is_sealed: bool

    @property
    def pages(self) -> int:
        return math.ceil(self.end / _PAGE)


def _header(head: bytes | memoryview) -> _Header:
    """Parse a header. Raises ValueError unless each array starts where the one before it ends."""
    magic = bytes(head[: len(MAGIC)])
    start = _PREFIX + int.from_bytes(head[len(MAGIC) : _PREFIX], "little")
    if magic not in (MAGIC, SEALED_MAGIC) or start % _ALIGNMENT or start > _MAX_HEADER:
        raise ValueError("not an array file")
    entries = {}
    end = start
    try:
        for name, (dtype, shape, offset) in json.loads(bytes(head[_PREFIX:start])).items():
            if (
                start + offset != end
                or not shape
                or not all(type(size) is int and 0 <= size < 1 << 48 for size in shape)
            ):
                raise ValueError("an array is out of place")
            entries[name] = _Entry(_TYPES[dtype], shape, end)
            end += _TYPES[dtype].itemsize * math.prod(shape)
            end += -end % _ALIGNMENT
    except (AttributeError, KeyError, TypeError, RecursionError) as error:
        raise ValueError("the header has another form") from error
    return _Header(entries, end, magic == SEALED_MAGIC)


def _check_pages(address: str, data: memoryview, crcs: Array) -> None:
    first = _first_crc(address)
    found = []
    for start in range(0, len(data), _PAGES_AT_ONCE * _PAGE):
        some = data[start : start + _PAGES_AT_ONCE * _PAGE]
        found += [zlib.crc32(some[page : page + _PAGE], first) for page in range(0, len(some), _PAGE)]
        release(np.frombuffer(some, np.uint8))
    if found != crcs.tolist():
        raise ValueError("a checksum differs")


def loads(data: bytes | memoryview, address: str = "") -> Arrays:
    """Return the arrays in a file's bytes. A sealed file needs its address, and is checked."""
    header = _header(data)
    if header.end > len(data):
        raise ValueError("the file is cut short")
    if header.is_sealed:
        _check_pages(address, memoryview(data)[: header.end], np.frombuffer(data, _CRC, offset=header.end))
    return {
        name: np.frombuffer(data, dtype, math.prod(shape), start).reshape(shape)
        for name, (dtype, shape, start) in header.entries.items()
    }


class RangeReader:
    """Reads only what is asked for of an array file, through read(start, length). That much is checked."""

    def __init__(self, address: str, read: Callable[[int, int], bytes]) -> None:
        self.address = address
        self._read = read
        with readable(address):
            self._header = _header(read(0, _MAX_HEADER))
            if self._header.is_sealed:
                self._crcs = np.frombuffer(read(self._header.end, self._header.pages * _CRC.itemsize), _CRC)
                self._bytes(0, 1)

    def __contains__(self, name: str) -> bool:
        return name in self._header.entries

    def get(self, name: str) -> Array | None:
        return self[name] if name in self._header.entries else None

    def length(self, name: str) -> int:
        with readable(self.address):
            return self._header.entries[name].shape[0]

    def __getitem__(self, name: str) -> Array:
        return self.between(name, 0, self.length(name))

    def between(self, name: str, first: int, last: int) -> Array:
        with readable(self.address):
            dtype, (length, *row), start = self._header.entries[name]
            if not 0 <= first <= last <= length:
                raise ValueError("the array has no such rows")
            row_bytes = dtype.itemsize * math.prod(row)
            data = self._bytes(start + first * row_bytes, start + last * row_bytes)
            return np.frombuffer(data, dtype).reshape(last - first, *row)

    def _bytes(self, start: int, end: int) -> bytes | memoryview:
        if start == end or not self._header.is_sealed:
            return self._read(start, end - start) if end > start else b""
        first = start // _PAGE
        last = math.ceil(end / _PAGE)
        pages = memoryview(self._read(first * _PAGE, min(last * _PAGE, self._header.end) - first * _PAGE))
        _check_pages(self.address, pages, self._crcs[first:last])
        return pages[start - first * _PAGE : end - first * _PAGE]


@contextlib.contextmanager
def readable(address: object) -> Iterator[None]:
    """Report a fault in reading or checking a stored file as damage to that file."""
    try:
        yield
    except InputError:
        raise
    except (FileNotFoundError, IsADirectoryError, KeyError, ValueError) as error:
        raise InputError(f"{address}: the file is missing, cut short or damaged") from error


def save(path: Path, arrays: Mapping[str, Array | InPieces | None]) -> None:
    with writing_to(path), open(path, "wb") as file:
        file.writelines(sealed(path.name, arrays))


def load(path: Path, streamed: bool = False) -> Arrays:
    """Return a file's arrays, read-only. A large file is mapped into memory."""
    with readable(path), open(path, "rb") as file:
        return loads(
            mapped(file, streamed=streamed) if path.stat().st_size >= _LEAST_MAPPED else file.read(), path.name
        )


def offsets_of(sizes: Any) -> Array:
    """Return where each of some consecutive runs starts, and where the last one ends."""
    offsets = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def spans(starts: Array, sizes: Array) -> Array:
    """Return the concatenation of range(start, start + size) over all pairs."""
    offsets = offsets_of(sizes)
    return np.repeat(starts - offsets[:-1], sizes) + np.arange(offsets[-1])


def numbered_together(lists: Sequence[Array]) -> tuple[Array, list[Array]]:
    """Return the distinct ids of some lists in order, and each list as positions among those."""
    ids, places = np.unique(np.concatenate(lists), return_inverse=True)
    return ids, np.split(places.astype(np.uint32), offsets_of([*map(len, lists)])[1:-1])


def scrambled(keys: Array) -> Array:
    """Return unsigned 64-bit keys, spread evenly over their range even if they count up."""
    mixed = keys * np.uint64(0x9E3779B97F4A7C15)
    return (mixed ^ mixed >> np.uint64(32)) * np.uint64(0xD6E8FEB86659FD93)


def hashed(labels: Array, salt: int) -> Array:
    """Put a random key above each 32-bit label."""
    mixed = scrambled(labels.astype(np.uint64) + np.uint64(salt << 32))
    return mixed >> np.uint64(32) << np.uint64(32) | labels


def stable_order(keys: Array) -> Array:
    """Return the positions of some keys from the least up. Keys are below 2**32, and lose any fraction.

    With its position below each key, a plain sort is stable, and quicker than NumPy's stable one.
    """
    ranked = keys.astype(np.uint64) << np.uint64(32) | np.arange(len(keys), dtype=np.uint32)
    ranked.sort()
    return ranked.astype(np.uint32)


def groups_of(groups: Array) -> Iterator[tuple[int, Array]]:
    """Yield each group that occurs, with its positions. Groups are below 65,536, and so sort in one pass."""
    order = np.argsort(groups.astype(np.uint16), kind="stable")
    bounds = offsets_of(np.bincount(groups))
    for group in np.flatnonzero(np.diff(bounds)).tolist():
        yield group, order[bounds[group] : bounds[group + 1]]
