"""Named NumPy arrays in one file or message, readable without a copy.

The layout is the magic number, the header's length (4 bytes, little-endian), a JSON header that maps each name to
[dtype, shape, offset], and the arrays. The header and each array are padded to 64 bytes; offsets count from the end of
the header.
"""

import json
import math
import mmap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mrgraph.errors import InputError

Array = NDArray[Any]
Arrays = dict[str, Array]

MAGIC = b"MRGARR01"
_PREFIX = len(MAGIC) + 4
_ALIGNMENT = 64


def encode(arrays: Mapping[str, Array | None]) -> Iterator[bytes | memoryview]:
    """The pieces of the encoding, in order. An entry that is None is left out."""
    present = {name: np.ascontiguousarray(array) for name, array in arrays.items() if array is not None}
    entries, offset = {}, 0
    for name, array in present.items():
        entries[name] = [array.dtype.str, array.shape, offset]
        offset += array.nbytes + -array.nbytes % _ALIGNMENT
    header = json.dumps(entries, separators=(",", ":")).encode()
    header += b" " * (-(_PREFIX + len(header)) % _ALIGNMENT)
    yield MAGIC + len(header).to_bytes(4, "little") + header
    for array in present.values():
        yield array.reshape(-1).view(np.uint8).data
        yield bytes(-array.nbytes % _ALIGNMENT)


def dumps(arrays: Mapping[str, Array | None]) -> bytes:
    return b"".join(encode(arrays))


def loads(data: bytes | mmap.mmap) -> Arrays:
    if data[: len(MAGIC)] != MAGIC:
        raise ValueError("not an array file")
    start = _PREFIX + int.from_bytes(data[len(MAGIC) : _PREFIX], "little")
    return {
        name: np.frombuffer(data, dtype, math.prod(shape), start + offset).reshape(shape)
        for name, (dtype, shape, offset) in json.loads(data[_PREFIX:start]).items()
    }


def save(path: Path, arrays: Mapping[str, Array | None]) -> None:
    with open(path, "wb") as file:
        file.writelines(encode(arrays))


def load(path: Path) -> Arrays:
    """Map a file into memory, read-only."""
    try:
        with open(path, "rb") as file:
            return loads(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
    except (FileNotFoundError, ValueError) as error:
        raise InputError(f"{path}: the file is missing, cut short or damaged") from error


def offsets_of(sizes: Any) -> Array:
    """Where each of some consecutive runs starts, and where the last one ends."""
    offsets = np.zeros(len(sizes) + 1, np.int64)
    np.cumsum(sizes, out=offsets[1:])
    return offsets


def spans(starts: Array, sizes: Array) -> Array:
    """The concatenation of range(start, start + size) over all pairs."""
    offsets = offsets_of(sizes)
    return np.repeat(starts - offsets[:-1], sizes) + np.arange(offsets[-1])
