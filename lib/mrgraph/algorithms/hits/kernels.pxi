# The matrix times two vectors at once, which costs little more than one, since both values share a cache line.

def multiply_pairs(block, const floating[:, ::1] pairs):
    cdef BlockView view = view_block(block)
    result = np.zeros((view.size, 2))
    cdef double[:, ::1] rows = result
    cdef double* sums = &rows[0, 0]
    cdef const floating* sent = &pairs[0, 0]
    cdef const floating* pair
    cdef int64_t last = view.far_count - 1
    cdef int64_t edge, row
    cdef double weight, one, other
    with nogil:
        for edge in range(view.far_count):
            prefetch(sent + 2 * <int64_t>view.far_sources[min(edge + PREFETCH_DISTANCE, last)])
            pair = sent + 2 * <int64_t>view.far_sources[edge]
            row = view.far_rows[edge]
            one = pair[0]
            other = pair[1]
            if view.far_weights:
                one *= view.far_weights[edge]
                other *= view.far_weights[edge]
            sums[2 * row] += one
            sums[2 * row + 1] += other
        if view.near_offsets:
            for row in range(view.size):
                one = 0
                other = 0
                for edge in range(view.near_offsets[row], view.near_offsets[row + 1]):
                    pair = sent + 2 * (view.first + view.near_sources[edge])
                    weight = view.near_weights[edge] if view.near_weights else 1
                    one += weight * pair[0]
                    other += weight * pair[1]
                sums[2 * row] += one
                sums[2 * row + 1] += other
    return result


def add_pairs(double[:, ::1] sums, const floating[:, ::1] pairs, factors):
    cdef double one = factors[0]
    cdef double other = factors[1]
    cdef int64_t row
    with nogil:
        for row in range(sums.shape[0]):
            sums[row, 0] += one * pairs[row, 0]
            sums[row, 1] += other * pairs[row, 1]


def store_pairs(const double[:, ::1] sums, factors, floating[:, ::1] pairs):
    cdef double one = factors[0]
    cdef double other = factors[1]
    cdef double squares = 0
    cdef double other_squares = 0
    cdef double cross = 0
    cdef double total = 0
    cdef double length = 0
    cdef double a, b
    cdef int64_t row
    with nogil:
        for row in range(sums.shape[0]):
            pairs[row, 0] = one * sums[row, 0]
            pairs[row, 1] = other * sums[row, 1]
            a = pairs[row, 0]  # The sums are of the values as they are stored, which may be in single precision.
            b = pairs[row, 1]
            squares += a * a
            other_squares += b * b
            cross += a * b
            total += a
            length += fabs(a)
    return squares, other_squares, cross, total, length
