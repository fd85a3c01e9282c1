# Sparse matrix times vector, one block at a time, and the vector work of Anderson acceleration.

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

    double sum_row(const double*, const uint16_t*, int64_t) noexcept nogil
    double dot(const float*, const float*, int64_t) noexcept nogil
    void subtract_scaled(double*, const float*, double, int64_t) noexcept nogil
    void clip(double*, const double*, int64_t, double*, double*) noexcept nogil


cdef BlockView view_block(block) except *:
    cdef const int64_t[::1] near_offsets = block.near_offsets
    cdef const uint16_t[::1] near_sources = block.near_sources, far_rows = block.far_rows
    cdef const uint32_t[::1] far_sources = block.far_sources
    cdef BlockView view
    view.first, view.size, view.far_count = block.first, block.size, far_rows.shape[0]
    view.near_offsets = NULL
    if near_offsets.shape[0]:
        view.near_offsets = &near_offsets[0]
    view.near_sources, view.near_weights = &near_sources[0], optional(block.near_weights)
    view.far_sources, view.far_rows, view.far_weights = &far_sources[0], &far_rows[0], optional(block.far_weights)
    return view


cdef void sum_far(const BlockView* block, const floating* sent, double* sums) noexcept nogil:
    cdef const uint32_t* sources = block.far_sources
    cdef const uint16_t* rows = block.far_rows
    cdef const double* weights = block.far_weights
    cdef int64_t edge, count = block.far_count, ahead = max(count - PREFETCH_DISTANCE, 0)
    memset(sums, 0, block.size * sizeof(double))
    if weights:
        for edge in range(count):
            sums[rows[edge]] += weights[edge] * sent[sources[edge]]
        return
    for edge in range(ahead):
        prefetch(&sent[sources[edge + PREFETCH_DISTANCE]])
        sums[rows[edge]] += sent[sources[edge]]
    for edge in range(ahead, count):
        sums[rows[edge]] += sent[sources[edge]]


cdef void sum_binned(const BlockView* block, const floating* values, double* sums) noexcept nogil:
    cdef const uint16_t* rows = block.far_rows
    cdef const double* weights = block.far_weights
    cdef int64_t edge
    memset(sums, 0, block.size * sizeof(double))
    if weights:
        for edge in range(block.far_count):
            sums[rows[edge]] += weights[edge] * values[edge]
    else:
        for edge in range(block.far_count):
            sums[rows[edge]] += values[edge]


def fill_bins(blocks, const floating[::1] sent, floating[::1] bins, int64_t stretch):
    """What each far edge's source sends, block after block. `sent` is read once, a stretch of vertices at a time."""
    cdef vector[BlockView] views
    for block in blocks:
        views.push_back(view_block(block))
    cdef vector[int64_t] done = vector[int64_t](views.size())
    cdef const uint32_t* sources
    cdef const floating* values = &sent[0]
    cdef floating* out
    cdef int64_t start = 0, end, edge, last, lane
    cdef size_t block_index
    with nogil:
        while start < sent.shape[0]:
            end, out = min(start + stretch, sent.shape[0]), &bins[0]
            for block_index in range(views.size()):
                sources, edge = views[block_index].far_sources, done[block_index]
                last = views[block_index].far_count
                while edge + 8 <= last and sources[edge + 7] < end:
                    for lane in range(8):
                        out[edge + lane] = values[sources[edge + lane]]
                    edge += 8
                while edge < last and sources[edge] < end:
                    out[edge] = values[sources[edge]]
                    edge += 1
                done[block_index], out = edge, out + last
            start = end


cdef inline double sum_near(const BlockView* block, const double* local, int64_t row) noexcept nogil:
    cdef const uint16_t* sources = block.near_sources
    cdef int64_t edge = block.near_offsets[row], end = block.near_offsets[row + 1]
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
        row, weight = block.far_rows[edge], block.far_weights[edge] if block.far_weights else 1.0
        add_exactly(&sums[row], &lost[row], weight * sent[block.far_sources[edge]])
    for row in range(block.size):
        sums[row] += lost[row]


cdef double sum_near_carefully(const BlockView* block, const double* local, int64_t row) noexcept nogil:
    cdef double total = 0, lost = 0, weight
    cdef int64_t edge
    for edge in range(block.near_offsets[row], block.near_offsets[row + 1]):
        weight = block.near_weights[edge] if block.near_weights else 1.0
        add_exactly(&total, &lost, weight * local[block.near_sources[edge]])
    return total + lost


def multiply(block, const double[::1] sent, double[::1] product, bint careful=False):
    cdef BlockView view = view_block(block)
    cdef double* sums = &product[view.first]
    cdef double[::1] lost = np.empty(view.size * careful + 1)
    cdef const double* local = &sent[view.first]
    cdef int64_t row
    with nogil:
        if careful:
            sum_far_carefully(&view, &sent[0], sums, &lost[0])
        else:
            sum_far(&view, &sent[0], sums)
        if view.near_offsets:
            for row in range(view.size):
                sums[row] += sum_near_carefully(&view, local, row) if careful else sum_near(&view, local, row)


def relax(
    block, double damping, double teleported, teleport, const double[::1] inflow, const double[::1] share,
    const floating[::1] sent, const double[::1] x, double[::1] y, float[::1] residual, float[::1] move,
    bint careful, const floating[::1] binned=None,
):
    cdef BlockView view = view_block(block)
    cdef bint uniform = isinstance(teleport, float)
    cdef double restart = teleport if uniform else 0
    cdef const double* restarts = optional(None if uniform else teleport)
    cdef const double* inflows = optional(inflow)
    # One array holds the sums over far edges, and the next the newest values of this block's own vertices.
    cdef double[::1] scratch = np.empty(2 * view.size + 1)
    cdef double* sums = &scratch[0]
    cdef double* local = sums + view.size
    cdef double value, linked, change = 0, linked_mass = 0, mass = 0
    cdef int64_t row, vertex
    with nogil:
        if careful:
            sum_far_carefully(&view, &sent[0], sums, local)
        elif binned is not None:
            sum_binned(&view, &binned[0], sums)
        else:
            sum_far(&view, &sent[0], sums)
        for row in range(view.size if view.near_offsets else 0):
            local[row] = sent[view.first + row]
        for row in range(view.size):
            vertex = view.first + row
            value = sums[row] + inflows[vertex] if inflows else sums[row]
            if view.near_offsets:
                value += sum_near_carefully(&view, local, row) if careful else sum_near(&view, local, row)
            value = teleported * (restarts[vertex] if restarts else restart) + damping * value
            local[row] = value * share[vertex]
            residual[vertex] = value - x[vertex]
            move[vertex] = value - y[vertex]
            y[vertex] = value
            linked = is_linked(share[vertex])
            change += linked * fabs(value - x[vertex])
            linked_mass += linked * value
            mass += value
    if careful:  # NumPy adds in pairs
        values = np.asarray(y)[block.rows]
        return change, float((values * (np.asarray(share)[block.rows] > 0)).sum()), float(values.sum())
    return change, linked_mass, mass


cdef inline double is_linked(double share) noexcept nogil:
    """1 or 0, by integer arithmetic: the compiler makes a comparison a branch, and dangling vertices come at random."""
    cdef int64_t bits
    memcpy(&bits, &share, 8)
    return <double><int>(<uint64_t>(-bits) >> 63)


def products(const float[:, ::1] history, int count, int slot, int64_t first, int64_t last):
    result = np.empty(count)
    cdef double[::1] out = result
    cdef int row
    with nogil:
        for row in range(count):
            out[row] = dot(&history[row, first], &history[slot, first], last - first)
    return result


def extrapolate(
    const double[::1] y, const float[:, ::1] moves, const double[::1] factors, const double[::1] share,
    double[::1] x, floating[::1] sent, int64_t first, int64_t last,
):
    cdef double linked_mass = 0, mass = 0
    cdef int64_t size, i
    cdef int row
    with nogil:
        while first < last:
            size = min(last - first, 2048)  # It stays in the first-level cache across the passes below.
            memcpy(&x[first], &y[first], size * sizeof(double))
            for row in range(factors.shape[0]):
                if factors[row] != 0:
                    subtract_scaled(&x[first], &moves[row, first], factors[row], size)
            clip(&x[first], &share[first], size, &linked_mass, &mass)
            for i in range(first, first + size):
                sent[i] = x[i] * share[i]
            first += size
    return linked_mass, mass
