"""Shuffle keys that Spark sends to different tasks. Any distinct keys give the right answer; these give it soonest."""

import functools
import itertools

_WORD = 0xFFFFFFFF


def _rotated(word: int, bits: int) -> int:
    return (word << bits | word >> 32 - bits) & _WORD


def spark_hash(number: int) -> int:
    """Return spark's `hash` of an int: Murmur3 with the seed 42."""
    word = _rotated(number * 0xCC9E2D51 & _WORD, 15) * 0x1B873593 & _WORD
    code = (_rotated(42 ^ word, 13) * 5 + 0xE6546B64 & _WORD) ^ 4
    code = (code ^ code >> 16) * 0x85EBCA6B & _WORD
    code = (code ^ code >> 13) * 0xC2B2AE35 & _WORD
    code ^= code >> 16
    return code - (code >> 31 << 32)


@functools.cache
def keys_for(reducers: int) -> list[int]:
    """Return for each i, the least number that `repartition` puts into partition i."""
    found, numbers = dict[int, int](), itertools.count()
    while len(found) < reducers:
        number = next(numbers)
        found.setdefault(spark_hash(number) % reducers, number)
    return [found[reducer] for reducer in range(reducers)]
