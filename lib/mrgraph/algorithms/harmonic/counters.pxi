# HyperBall's loops. counters.py says what they are for.

cdef extern from "counters.h":
    bint unite_counters(const uint8_t*, const uint8_t*, uint8_t*, int64_t, bint) noexcept nogil

ctypedef fused AnyId:
    uint16_t
    uint32_t

cdef enum:
    STRETCH = 1024  # The edges of the senders are picked out of so many at a time.
    COUNTERS_AHEAD = 12

cdef struct Growing:
    const uint8_t* sent
    const uint8_t* is_sending
    const uint8_t* old
    uint8_t* grown
    uint8_t* has_grown
    int64_t width
    bint is_set


cdef Growing view_growing(senders, receivers) except *:
    cdef const uint8_t[:, ::1] sent = senders.counters
    cdef const uint8_t[::1] is_sending = senders.is_sending.view(np.uint8)
    cdef const uint8_t[:, ::1] old = receivers.old
    cdef uint8_t[:, ::1] grown = receivers.grown
    cdef uint8_t[::1] has_grown = receivers.has_grown.view(np.uint8)
    return Growing(&sent[0, 0], &is_sending[0], &old[0, 0], &grown[0, 0], &has_grown[0], old.shape[1], receivers.is_set)


cdef inline void grow(const Growing* state, int64_t source, int64_t target) noexcept nogil:
    cdef uint8_t* out = state.grown + target * state.width
    cdef const uint8_t* ours = state.old + target * state.width
    if state.has_grown[target]:
        ours = out
    state.has_grown[target] |= unite_counters(ours, state.sent + source * state.width, out, state.width, state.is_set)


cdef void grow_along(
    const Growing* state, const uint32_t* sources, const AnyId* targets, int64_t count, int64_t first
) noexcept nogil:
    cdef int64_t[STRETCH + 1] chosen
    cdef int64_t start = 0
    cdef int64_t edge, found, i, at
    while start < count:
        found = 0
        for edge in range(start, min(start + STRETCH, count)):
            chosen[found] = edge
            found += state.is_sending[sources[edge]]
        for i in range(found):
            # The counters of a later edge are asked for, up to two cache lines of each.
            edge = chosen[min(i + COUNTERS_AHEAD, found - 1)]
            at = 0
            while at < min(state.width, 128):
                prefetch(state.sent + sources[edge] * state.width + at)
                if not state.has_grown[first + targets[edge]]:
                    prefetch(state.old + (first + targets[edge]) * state.width + at)
                prefetch(state.grown + (first + targets[edge]) * state.width + at)
                at += 64
            grow(state, sources[chosen[i]], first + targets[chosen[i]])
        start += STRETCH


def grow_along_edges(edges, senders, receivers):
    cdef Growing state = view_growing(senders, receivers)
    cdef const uint32_t[::1] sources = edges[0]
    cdef const uint32_t[::1] targets = edges[1]
    with nogil:
        grow_along(&state, &sources[0], &targets[0], sources.shape[0], 0)


def grow_along_block(block, senders, receivers):
    cdef Growing state = view_growing(senders, receivers)
    cdef BlockView view = view_block(block)
    cdef int64_t row, edge
    with nogil:
        grow_along(&state, view.far_sources, view.far_rows, view.far_count, view.first)
        if view.near_offsets and memchr(state.is_sending + view.first, 1, view.size):
            for row in range(view.size):
                for edge in range(view.near_offsets[row], view.near_offsets[row + 1]):
                    if state.is_sending[view.first + view.near_sources[edge]]:
                        grow(&state, view.first + view.near_sources[edge], view.first + row)


def adopt_counters(
    uint8_t[:, ::1] old, const uint8_t[:, ::1] grown, const int64_t[::1] rows, const uint64_t[::1] table
):
    result = np.empty(rows.shape[0], np.uint64)
    cdef uint64_t[::1] sums = result
    cdef int64_t width = old.shape[1]
    cdef int64_t i, at
    cdef const uint8_t* counter
    cdef uint64_t total
    with nogil:
        for i in range(rows.shape[0]):
            if i + 8 < rows.shape[0]:
                prefetch(&grown[rows[i + 8], 0])
                prefetch(&old[rows[i + 8], 0])
            counter = &grown[rows[i], 0]
            total = 0
            for at in range(width):
                total += table[counter[at]]
            memmove(&old[rows[i], 0], counter, width)
            sums[i] = total
    return result


def count_gained_bytes(const uint8_t[:, ::1] old, const uint8_t[:, ::1] grown, const int64_t[::1] rows):
    result = np.zeros((old.shape[1], 256), np.int64)
    cdef int64_t[:, ::1] counts = result
    cdef int64_t i, at
    with nogil:
        for i in range(rows.shape[0]):
            for at in range(old.shape[1]):
                counts[at, grown[rows[i], at] ^ old[rows[i], at]] += 1
    return result
