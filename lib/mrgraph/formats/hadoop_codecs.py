"""Hadoop's own compressed files: .deflate, and .snappy and .lz4 in the blocks of its BlockCompressorStream."""

import zlib
from collections.abc import Callable, Iterator
from typing import IO

from mrgraph.errors import require
from mrgraph.streams import reading

_READ_BYTES = 1 << 16
_MOST_BLOCK_BYTES = 1 << 28  # Hadoop's blocks are 256 KiB by default, so a larger size is damage.


def unpacked(codec: str, stream: IO[bytes]) -> IO[bytes]:
    """Return the uncompressed stream. Reading it raises EOFError if the file is cut short."""
    if codec == "deflate":
        return reading(_inflated(stream))
    cramjam = require("cramjam", "formats")

    def unpack(chunk: bytes, most: int) -> bytes:
        into = bytearray(most)
        function = cramjam.snappy.decompress_raw_into if codec == "snappy" else cramjam.lz4.decompress_block_into
        sizes = {} if codec == "snappy" else {"output_len": most}
        return bytes(into[: function(chunk, into, **sizes)])

    return reading(_blocks(stream, unpack))


def _inflated(stream: IO[bytes]) -> Iterator[bytes]:
    """Yield the contents of a .deflate file. Files that were joined end to end are several zlib streams."""
    data = b""
    while data := data or stream.read(_READ_BYTES):
        inflater = zlib.decompressobj()
        while not inflater.eof:
            data = data or stream.read(_READ_BYTES)
            if data:
                yield inflater.decompress(data, _READ_BYTES << 4)
            else:
                rest = inflater.flush()
                if not rest and not inflater.eof:
                    raise EOFError
                yield rest
            data = inflater.unconsumed_tail
        data = inflater.unused_data


def _blocks(stream: IO[bytes], unpack: Callable[[bytes, int], bytes]) -> Iterator[bytes]:
    """Yield the contents of a file in Hadoop's blocks.

    A block is its uncompressed size, and then chunks that each follow their compressed size, in big-endian.
    """

    def exactly(size: int, start: bytes = b"") -> bytes:
        if size > _MOST_BLOCK_BYTES:
            raise ValueError("a block's size is not credible")
        data = start + stream.read(size - len(start))
        if len(data) < size:
            raise EOFError
        return data

    while start := stream.read(4):
        if (left := int.from_bytes(exactly(4, start))) > _MOST_BLOCK_BYTES:
            raise ValueError("a block's size is not credible")
        while left > 0:
            piece = unpack(exactly(int.from_bytes(exactly(4))), left)
            yield piece
            left -= len(piece)
