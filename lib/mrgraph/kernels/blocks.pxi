# Sparse matrix times vector, one block at a time.

from cython cimport floating

cdef extern from "vectors.h":
    struct BlockView:
        int64_t first, size, far_count
        const int64_t* near_offsets
        const uint16_t* near_sources
        const double* near_weights
        const uint32_t* far_sources
        const uint16_t* far_rows
        const double* far_weights

    void sum_far[Real](const BlockView*, const Real*, double*, int64_t) noexcept nogil
    double sum_row(const double*, const uint16_t*, int64_t) noexcept nogil


cdef BlockView view_block(block) except *:
    cdef const int64_t[::1] near_offsets = block.near_offsets
    cdef const uint16_t[::1] near_sources = block.near_sources
    cdef const uint16_t[::1] far_rows = block.far_rows
    cdef const uint32_t[::1] far_sources = block.far_sources
    cdef BlockView view
    view.first = block.first
    view.size = block.size
    view.near_offsets = NULL
    if near_offsets.shape[0]:
        view.near_offsets = &near_offsets[0]
    view.near_sources = &near_sources[0]
    view.near_weights = optional(block.near_weights)
    view.far_count = far_rows.shape[0]
    view.far_sources = &far_sources[0]
    view.far_rows = &far_rows[0]
    view.far_weights = optional(block.far_weights)
    return view


cdef inline double sum_near(const BlockView* block, const double* local, int64_t row) noexcept nogil:
    cdef const uint16_t* sources = block.near_sources
    cdef int64_t edge = block.near_offsets[row]
    cdef int64_t end = block.near_offsets[row + 1]
    cdef double total = 0
    if block.near_weights:
        for edge in range(edge, end):
            total += block.near_weights[edge] * local[sources[edge]]
        return total
    if end + 4 <= block.near_offsets[block.size]:
        return sum_row(local, sources + edge, end - edge)
    for edge in range(edge, end):
        total += local[sources[edge]]
    return total


cdef void sum_far_carefully(const BlockView* block, const floating* sent, double* sums, double* lost) noexcept nogil:
    cdef int64_t edge, row
    cdef double weight
    memset(sums, 0, block.size * sizeof(double))
    memset(lost, 0, block.size * sizeof(double))
    for edge in range(block.far_count):
        row = block.far_rows[edge]
        weight = block.far_weights[edge] if block.far_weights else 1.0
        add_exactly(&sums[row], &lost[row], weight * sent[block.far_sources[edge]])
    for row in range(block.size):
        sums[row] += lost[row]


cdef double sum_near_carefully(const BlockView* block, const double* local, int64_t row) noexcept nogil:
    cdef double total = 0
    cdef double lost = 0
    cdef double weight
    cdef int64_t edge
    for edge in range(block.near_offsets[row], block.near_offsets[row + 1]):
        weight = block.near_weights[edge] if block.near_weights else 1.0
        add_exactly(&total, &lost, weight * local[block.near_sources[edge]])
    return total + lost


def multiply(block, const double[::1] sent, double[::1] product, bint careful=False):
    cdef BlockView view = view_block(block)
    cdef double* sums = &product[view.first]
    cdef double[::1] lost = np.empty(view.size + 1 if careful else 1)
    cdef const double* local = &sent[view.first]
    cdef int64_t row
    with nogil:
        if careful:
            sum_far_carefully(&view, &sent[0], sums, &lost[0])
        else:
            sum_far(&view, &sent[0], sums, prefetch_distance(sent.shape[0] * sizeof(double)))
        if view.near_offsets:
            for row in range(view.size):
                sums[row] += sum_near_carefully(&view, local, row) if careful else sum_near(&view, local, row)
