# A Gauss-Seidel sweep over a block, and the vector work of Anderson acceleration. kernels.py documents them.

from libcpp.algorithm cimport lower_bound

ctypedef const float* FloatRow

cdef extern from "sweeps.h":
    struct SolverRows:
        const double* x
        const double* share
        const float* gain
        const float* stale
        double* y
        float* residual
        float* move

    struct SweepSums:
        double change, linked_mass, mass

    struct Mix:
        const float* const* moves
        const double* factors
        int count

    void sum_binned[Real](const BlockView*, const Real*, double*) noexcept nogil
    double with_loops(double, double, float) noexcept nogil
    SweepSums accept_rows(const double*, SolverRows, int64_t) noexcept nogil
    double dot(const float*, const float*, int64_t) noexcept nogil
    SweepSums mix_rows(const double*, Mix, const double*, double*, double*, int64_t, int64_t) noexcept nogil
    SweepSums mix_rows_single(const double*, Mix, const double*, double*, float*, int64_t, int64_t) noexcept nogil


def fill_bins(blocks, const floating[::1] sent, floating[::1] bins, int64_t stretch):
    """Store what each far edge's source sends, block after block. `sent` is read once, a stretch at a time."""
    cdef vector[BlockView] views
    for block in blocks:
        views.push_back(view_block(block))
    cdef vector[int64_t] done = vector[int64_t](views.size())
    cdef const uint32_t* sources
    cdef const floating* values = &sent[0]
    cdef floating* out
    cdef int64_t start = 0
    cdef int64_t end, edge, last, lane
    cdef size_t block_index
    with nogil:
        while start < sent.shape[0]:
            end = min(start + stretch, sent.shape[0])
            out = &bins[0]
            for block_index in range(views.size()):
                sources = views[block_index].far_sources
                edge = done[block_index]
                last = views[block_index].far_count
                while edge + 8 <= last and sources[edge + 7] < end:
                    for lane in range(8):
                        out[edge + lane] = values[sources[edge + lane]]
                    edge += 8
                while edge < last and sources[edge] < end:
                    out[edge] = values[sources[edge]]
                    edge += 1
                done[block_index] = edge
                out += last
            start = end


def add_fresh_weights(block, double[::1] loops, double[::1] fresh):
    cdef BlockView view = view_block(block)
    cdef const uint32_t* far_end = view.far_sources + view.far_count
    cdef int64_t row, edge, source
    cdef double weight
    with nogil:
        edge = lower_bound(view.far_sources, far_end, <uint32_t>view.first) - view.far_sources
        while edge < view.far_count and view.far_sources[edge] < view.first + view.size:
            if view.far_sources[edge] == view.first + view.far_rows[edge]:
                loops[view.far_rows[edge]] += view.far_weights[edge] if view.far_weights else 1.0
            edge += 1
        if view.near_offsets:
            for row in range(view.size):
                for edge in range(view.near_offsets[row], view.near_offsets[row + 1]):
                    source = view.near_sources[edge]
                    weight = view.near_weights[edge] if view.near_weights else 1.0
                    fresh[source] += weight
                    if source == row:
                        loops[row] += weight
                fresh[row] = 0  # Its edges so far end in earlier rows, or in its own.


def relax(
    block, double damping, double teleported, teleport, factors, const double[::1] inflow, const double[::1] share,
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
    cdef const float[::1] gain = factors[0]
    cdef const float[::1] stale = factors[1]
    cdef int64_t first = view.first
    cdef int64_t row
    cdef SolverRows rows = SolverRows(
        &x[first], &share[first], &gain[0], &stale[0], &y[first], &residual[first], &move[first]
    )
    cdef SweepSums totals
    with nogil:
        if careful:
            sum_far_carefully(&view, &sent[0], sums, local)
        elif binned is not None:
            sum_binned(&view, &binned[0], sums)
        else:
            sum_far(&view, &sent[0], sums, prefetch_distance(sent.shape[0] * sizeof(floating)))
        if inflows:
            for row in range(view.size):
                sums[row] += inflows[first + row]
        for row in range(view.size):
            sums[row] = teleported * (restarts[first + row] if restarts else restart) + damping * sums[row]
        if view.near_offsets:
            for row in range(view.size):
                local[row] = sent[first + row]
            add_near(view, rows, damping, careful, sums, local)
        totals = accept_rows(sums, rows, view.size)
    if careful:  # NumPy adds in pairs.
        values = np.asarray(y)[block.rows]
        is_linked = np.asarray(share)[block.rows] > 0
        return totals.change, float((values * is_linked).sum()), float(values.sum())
    return totals.change, totals.linked_mass, totals.mass


cdef void add_near(
    BlockView block, SolverRows rows, double damping, bint careful, double* values, double* local
) noexcept nogil:
    """Add the near edges to each row's value. Later rows find in `local` what it sends now."""
    cdef const int64_t* offsets = block.near_offsets
    cdef int64_t plain_rows = 0 if careful or block.near_weights else block.size
    cdef int64_t row
    cdef double near
    while plain_rows and offsets[plain_rows] + 4 > offsets[block.size]:  # `sum_row` would read past the block's end.
        plain_rows -= 1
    for row in range(plain_rows):
        values[row] += damping * sum_row(local, block.near_sources + offsets[row], offsets[row + 1] - offsets[row])
        local[row] = with_loops(values[row], rows.x[row], rows.gain[row]) * rows.share[row]
    for row in range(plain_rows, block.size):
        near = sum_near_carefully(&block, local, row) if careful else sum_near(&block, local, row)
        values[row] += damping * near
        local[row] = with_loops(values[row], rows.x[row], rows.gain[row]) * rows.share[row]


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
    cdef vector[FloatRow] used_moves
    cdef vector[double] used_factors
    cdef int row
    for row in range(factors.shape[0]):
        if factors[row] != 0:
            used_moves.push_back(&moves[row, 0])
            used_factors.push_back(factors[row])
    cdef Mix mix = Mix(used_moves.data(), used_factors.data(), used_moves.size())
    cdef SweepSums totals
    with nogil:
        if floating is float:
            totals = mix_rows_single(&y[0], mix, &share[0], &x[0], &sent[0], first, last)
        else:
            totals = mix_rows(&y[0], mix, &share[0], &x[0], &sent[0], first, last)
    return totals.linked_mass, totals.mass
