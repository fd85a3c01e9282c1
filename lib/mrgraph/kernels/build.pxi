# From edge lists to blocks and adjacency lists.

from libcpp.algorithm cimport is_sorted

cdef enum:
    RADIX_BITS = 11
    RADIX = 1 << RADIX_BITS


def add_at(double[::1] totals, const uint32_t[::1] ids, const double[::1] weights):
    cdef const double* weight = optional(weights)
    cdef int64_t i, count = ids.shape[0]
    with nogil:
        for i in range(count):
            if i + PREFETCH_DISTANCE < count:
                prefetch(&totals[ids[i + PREFETCH_DISTANCE]])
            totals[ids[i]] += weight[i] if weight else 1.0


def add_carefully(double[::1] totals, double[::1] lost, const uint32_t[::1] ids, const double[::1] terms):
    cdef int64_t i = 0, count = ids.shape[0]
    with nogil:
        while i < count and ids[i] < totals.shape[0]:
            add_exactly(&totals[ids[i]], &lost[ids[i]], terms[i])
            i += 1
    if i < count:
        raise IndexError(ids[i])


def count_by_block(const uint32_t[::1] targets, const uint16_t[::1] block_of, int64_t blocks):
    result = np.zeros(blocks, np.int64)
    cdef int64_t[::1] counts = result
    cdef int64_t i
    with nogil:
        for i in range(targets.shape[0]):
            counts[block_of[targets[i]]] += 1
    return result


def scatter_by_block(edges, const uint16_t[::1] block_of, const int64_t[::1] bounds, first_places, into):
    cdef const uint32_t[::1] sources = edges[0], targets = edges[1]
    cdef const double* weights = optional(edges[2])
    cdef uint32_t[::1] out_sources = into[0]
    cdef uint16_t[::1] out_rows = into[1]
    cdef double* out_weights = <double*>optional(into[2])
    cdef int64_t[::1] cursors = first_places.copy()
    cdef int64_t i, block, place, count = sources.shape[0]
    with nogil:
        for i in range(count):
            if i + PREFETCH_DISTANCE < count:
                prefetch(&block_of[targets[i + PREFETCH_DISTANCE]])
            block = block_of[targets[i]]
            place = cursors[block]
            cursors[block] = place + 1
            prefetch(&out_sources[place] + 64)  # There are more streams than the hardware follows.
            prefetch(&out_rows[place] + 64)
            out_sources[place] = sources[i]
            out_rows[place] = targets[i] - bounds[block]
            if weights:
                out_weights[place] = weights[i]


def count_between(const uint32_t[::1] ids, uint32_t first, uint32_t size):
    cdef int64_t i, count = 0
    with nogil:
        for i in range(ids.shape[0]):
            count += <uint32_t>(ids[i] - first) < size
    return count


def split_near(uint32_t[::1] sources, uint16_t[::1] rows, weights, uint32_t first, uint32_t size):
    cdef double* weight = <double*>optional(weights)
    offsets = np.zeros(size + 2, np.int64)
    cdef int64_t[::1] cursors = offsets  # They are shifted, so that filling turns cursors into offsets.
    cdef int64_t i, place, far = 0
    with nogil:
        for i in range(sources.shape[0]):
            cursors[rows[i] + 2] += <uint32_t>(sources[i] - first) < size
        for i in range(size):
            cursors[i + 2] += cursors[i + 1]
    near = np.empty(cursors[size + 1], np.uint16)
    near_weights = np.empty(len(near)) if weights is not None else None
    cdef uint16_t[::1] out = near
    cdef double* out_weight = <double*>optional(near_weights)
    with nogil:
        for i in range(sources.shape[0]):
            if <uint32_t>(sources[i] - first) < size:
                place = cursors[rows[i] + 1]
                cursors[rows[i] + 1] = place + 1
                out[place] = sources[i] - first
                if weight:
                    out_weight[place] = weight[i]
            else:
                sources[far], rows[far] = sources[i], rows[i]
                if weight:
                    weight[far] = weight[i]
                far += 1
    return offsets[: size + 1], near, near_weights


def sort_by_source(uint32_t[::1] sources, uint16_t[::1] rows, weights):
    """A radix sort of keys that hold the source above the row, or above the position if there are weights.

    The first pass makes the keys and the last one takes them apart. Only large ids need a pass between those.
    """
    cdef int64_t count = sources.shape[0], i, place
    cdef bint weighted = weights is not None, in_order
    cdef uint32_t all_bits = 0
    with nogil:
        in_order = is_sorted(&sources[0], &sources[0] + count)
        for i in range(0 if in_order else count):
            all_bits |= sources[i]
    if in_order:  # Most files are so.
        return
    cdef int bits = int(all_bits).bit_length(), passes = 2 if bits <= 2 * RADIX_BITS else 3
    cdef int width = (bits + passes - 1) // passes, last_shift = (passes - 1) * width, digit
    cdef uint64_t[:, ::1] buffers = np.empty((passes - 1, count), np.uint64)
    cdef uint32_t[::1] order = np.empty(count * weighted, np.uint32)
    cdef uint64_t* keys = &buffers[0, 0]
    cdef uint64_t* last_keys = &buffers[passes - 2, 0]
    cdef uint64_t key, mask = (1 << width) - 1
    cdef int64_t[3][RADIX] places
    with nogil:
        memset(places, 0, sizeof(places))
        for i in range(count):
            places[0][sources[i] & mask] += 1
            places[passes - 1][sources[i] >> last_shift] += 1
            if passes == 3:
                places[1][sources[i] >> width & mask] += 1
        for digit in range(passes):
            place = 0
            for i in range(1 << width):
                places[digit][i], place = place, place + places[digit][i]
        for i in range(count):
            key = <uint64_t>sources[i] << 32 | (<uint32_t>i if weighted else rows[i])
            keys[next_place(places[0], sources[i] & mask)] = key
        for i in range(count if passes == 3 else 0):
            last_keys[next_place(places[1], keys[i] >> 32 + width & mask)] = keys[i]
        for i in range(count):
            key = last_keys[i]
            place = next_place(places[passes - 1], key >> 32 + last_shift)
            sources[place] = key >> 32
            if weighted:
                order[place] = <uint32_t>key
            else:
                rows[place] = <uint16_t>key
    if weighted:
        np.asarray(rows)[:], weights[:] = np.asarray(rows).take(order), weights.take(order)


cdef inline int64_t next_place(int64_t* cursors, int64_t group) noexcept nogil:
    cursors[group] += 1
    return cursors[group] - 1


def scatter_by_source(edges, int64_t[::1] cursors, uint32_t[::1] out_targets, out_weights):
    """Append each edge to its source's list."""
    cdef const uint32_t[::1] sources = edges[0], targets = edges[1]
    cdef const double* weights = optional(edges[2])
    cdef double* out_weight = <double*>optional(out_weights)
    cdef int64_t i, place, count = sources.shape[0]
    with nogil:
        for i in range(count):
            if i + 32 < count:
                prefetch(&cursors[sources[i + 32]])
                prefetch(&out_targets[cursors[sources[i + 16]]])
            place = cursors[sources[i]]
            cursors[sources[i]] = place + 1
            out_targets[place] = targets[i]
            if out_weight:
                out_weight[place] = weights[i]


cdef struct Lists:
    const int64_t* offsets
    const uint32_t* targets
    const double* weights


cdef vector[Lists] view_lists(adjacencies) except *:
    """Pointers into Adjacency objects, which the caller keeps alive."""
    cdef vector[Lists] views
    cdef const int64_t[::1] offsets
    cdef const uint32_t[::1] targets
    for offsets, targets, weights in adjacencies:
        views.push_back(Lists(&offsets[0], &targets[0], optional(weights)))
    return views
