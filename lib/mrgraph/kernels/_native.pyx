# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""All compiled loops, in one library for a job to ship. Those that a task cannot do without have twins in Python."""

from libc.math cimport fabs
from libc.stdint cimport int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memchr, memcmp, memcpy, memmove, memset
from libcpp.algorithm cimport sort
from libcpp.pair cimport pair
from libcpp.vector cimport vector

import sys

import numpy as np

INTERFACE = 10

cdef enum:
    PREFETCH_DISTANCE = 384  # So many edges take a few hundred nanoseconds, as a miss does under load.
    CACHED_BYTES = 1 << 23  # An array of this size mostly stays in the last level of cache.

cdef extern from *:
    void prefetch "__builtin_prefetch"(const void*) noexcept nogil
    int trailing_zeros "__builtin_ctzll"(uint64_t) noexcept nogil


cdef inline const double* optional(const double[::1] values):
    if values is None:
        return NULL
    return &values[0]


cdef inline int64_t prefetch_distance(int64_t array_bytes) noexcept nogil:
    """Return 0 for an array that stays in the cache, where prefetching only costs time."""
    return PREFETCH_DISTANCE if array_bytes > CACHED_BYTES else 0


cdef inline void add_exactly(double* total, double* lost, double term) noexcept nogil:
    """Add the term to the total, and what rounding takes from that to `lost` (Knuth's two-sum)."""
    cdef double rounded = total[0] + term
    cdef double taken = rounded - total[0]
    lost[0] += (total[0] - (rounded - taken)) + (term - taken)
    total[0] = rounded


include "format.pxi"
include "table.pxi"
include "names.pxi"
include "parse.pxi"
include "quotes.pxi"
include "records.pxi"
include "rewrite.pxi"
include "build.pxi"
include "blocks.pxi"
include "order.pxi"
include "lists.pxi"

# setup.py writes this file, which includes every algorithm's own.
include "algorithms.pxi"
