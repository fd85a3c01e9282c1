"""Boundary values in few bits, for a method that can bear a known loss.

The values lie in *runs*. Each is rounded to a whole *count* of its run's step, which is a power of two, so every node
gets the same values back. The counts are cut into *planes* of one digit in base 256 each, and each plane is deflated
with a code of its own. So a count takes about as many bits as it has.

An encoding is the numbers of runs and planes, each run's size and exponent, and the deflated planes. It shows where
it ends, so a message may hold several *layers*, one after another.
"""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mrgraph.arrays import Array, offsets_of

_HEAD = struct.Struct("<IB")
_RUN = np.dtype([("size", "<u4"), ("exponent", "<i2")])
_MOST_BITS = 62  # A count fits 8 digits.
_LEAST_EXPONENT = -1022  # Such a step still has an inverse.
_HALVES = np.uint64(0x8080808080808080)  # It is half the base in each digit.
_NO_HEADER = -zlib.MAX_WBITS


class Rounded(NamedTuple):
    """Values as whole counts of a step for each run."""

    counts: Array
    runs: Array  # Each has a "size" above 0, and the "exponent" of its step.

    @classmethod
    def within_l1(cls, values: Array, loss: float) -> Rounded:
        """Round all values as one run, and lose at most this share of their L1 norm. A third of that is usual."""
        if not len(values):
            return cls.joined([])
        return cls._within(values, np.array([0, len(values)]), loss * np.abs(values).mean())

    @classmethod
    def within_l2(cls, values: Array, bounds: Array, loss: float) -> Rounded:
        """Round each run between the bounds, and lose at most this share of its L2 norm."""
        bounds = np.unique(bounds)
        lengths = np.array([_length(run) for run in np.split(values, bounds[1:-1])])
        return cls._within(values, bounds, loss * lengths / np.sqrt(np.diff(bounds)))

    @classmethod
    def _within(cls, values: Array, bounds: Array, errors: Array) -> Rounded:
        """Round so that no value moves by more than its run's error, as far as a count's bits allow."""
        largest = np.maximum.reduceat(np.abs(values), bounds[:-1])
        steps = np.maximum(2 * errors, largest * 2.0 ** (1 - _MOST_BITS))
        _, exponents_above = np.frexp(np.maximum(steps, 2.0**_LEAST_EXPONENT))
        runs = np.empty(len(bounds) - 1, _RUN)
        runs["size"] = np.diff(bounds)
        runs["exponent"] = exponents_above - 1
        return cls(np.rint(values / _steps_of(runs)).astype(np.int64), runs)

    @classmethod
    def joined(cls, pieces: Sequence[Rounded]) -> Rounded:
        counts = np.concatenate([np.empty(0, np.int8), *(piece.counts for piece in pieces)])
        runs = np.concatenate([np.empty(0, _RUN), *(piece.runs for piece in pieces)])
        return cls(counts, runs)

    def values(self) -> Array:
        values = _steps_of(self.runs)
        values *= self.counts
        return values

    def between(self, start: int, end: int) -> Rounded:
        sizes = np.diff(np.clip(offsets_of(self.runs["size"]), start, end))
        runs = self.runs[sizes > 0]
        runs["size"] = sizes[sizes > 0]
        return Rounded(self.counts[start:end], runs)

    def take(self, places: Array) -> Rounded:
        """Return some of the values of a single run."""
        runs = self.runs[: len(places)].copy()
        runs["size"] = len(places)
        return Rounded(self.counts[places], runs)

    def encoded(self) -> bytes:
        planes = _planes_of(self.counts)
        # Only runs of one digit repeat, and a search for other repeats would be slow.
        deflater = zlib.compressobj(wbits=_NO_HEADER, strategy=zlib.Z_RLE)
        pieces = [_HEAD.pack(len(self.runs), len(planes)), self.runs.tobytes()]
        for plane in planes:
            pieces += [deflater.flush(zlib.Z_BLOCK), deflater.compress(plane)]
        return b"".join([*pieces, deflater.flush()])


def _length(values: Array) -> float:
    """Return the L2 norm, also where the squares would overflow or vanish."""
    largest = np.abs(values).max() or 1.0
    return float(largest * np.sqrt(np.square(values / largest).sum()))


def _steps_of(runs: Array) -> Array:
    """Return the step of each value."""
    return np.repeat(np.ldexp(1.0, runs["exponent"]), runs["size"])


def _planes_of(counts: Array) -> list[bytes]:
    """Return the counts' digits, lowest first. They go from -128 to 127, so a small count of either sign has one."""
    largest = max(int(counts.max(initial=0)), -int(counts.min(initial=0)))
    needed = 1
    while largest > int.from_bytes(b"\x7f" * needed):
        needed += 1
    digits = (counts.astype(np.int64, copy=False).view(np.uint64) + _HALVES) ^ _HALVES
    by_count = digits.view(np.uint8).reshape(-1, 8)
    return [by_count[:, place].tobytes() for place in range(needed)]


def _counts_of(planes: Array) -> Array:
    """Return the counts that have these digits, in the narrowest type that holds them."""
    counts = planes[-1].astype(np.min_scalar_type(-(256 ** len(planes)) // 2))
    for plane in planes[-2::-1]:
        counts *= 256
        counts += plane
    return counts


def layers_in(data: bytes) -> list[Rounded]:
    """Decode all that the data holds."""
    layers = []
    while data:
        run_count, plane_count = _HEAD.unpack_from(data)
        runs = np.frombuffer(data, _RUN, run_count, _HEAD.size)
        inflater = zlib.decompressobj(_NO_HEADER)
        digits = np.frombuffer(inflater.decompress(data[_HEAD.size + runs.nbytes :]), np.int8)
        layers.append(Rounded(_counts_of(digits.reshape(plane_count, int(runs["size"].sum()))), runs))
        data = inflater.unused_data
    return layers


def messages(bounds: Array, *layers: Rounded) -> Iterator[tuple[int, bytes]]:
    """Yield for each partition the values between its bounds, in each layer."""
    for peer in np.flatnonzero(np.diff(bounds)).tolist():
        yield peer, b"".join(layer.between(bounds[peer], bounds[peer + 1]).encoded() for layer in layers)


def received(bounds: Array, inbox: Mapping[int, bytes], layers: int = 1) -> list[Rounded]:
    """Return each layer of what the partitions have sent, between their bounds."""
    by_peer = [layers_in(inbox[peer]) for peer in np.flatnonzero(np.diff(bounds)).tolist()]
    return [Rounded.joined([of_peer[layer] for of_peer in by_peer]) for layer in range(layers)]
