# The sweep of batch.py, for LANES vectors side by side.

cdef extern from "lanes.h":
    enum: LANES

    void gather_lanes(const BlockView*, double, const double*, double*) noexcept nogil
    void sweep_lanes(const BlockView*, double, const double*, const double*, const double*, double*,
                     double, double*) except + nogil


def aligned_lanes(int64_t size):
    """Return zeros for LANES vectors side by side, with each vertex's on whole cache lines."""
    capacity = np.zeros((size + 1) * LANES)
    start = -capacity.ctypes.data % 64 // 8
    return capacity[start : start + size * LANES].reshape(size, LANES)


def inflow_lanes(
    block, double damping, const int64_t[::1] restart_places, const double[::1] restarts, const double[:, ::1] sent,
    double[:, ::1] inflow,
):
    """Set `inflow`, which has the block's rows, to its restarts and what comes over its far edges."""
    cdef BlockView view = view_block(block)
    cdef double* sums = &inflow[0, 0]
    cdef int64_t i
    with nogil:
        memset(sums, 0, view.size * LANES * sizeof(double))
        for i in range(restarts.shape[0]):
            if view.first <= restart_places[i] // LANES < view.first + view.size:
                sums[restart_places[i] - view.first * LANES] += restarts[i]
        gather_lanes(&view, damping, &sent[0, 0], sums)


def relax_lanes(
    block, double damping, const double[::1] share, const double[::1] linked, const double[:, ::1] inflow,
    double[:, ::1] sent, double restless,
):
    cdef BlockView view = view_block(block)
    cdef int64_t first = view.first
    result = np.empty((3, LANES))
    cdef double[:, ::1] sums = result
    with nogil:
        sweep_lanes(&view, damping, &share[first], &linked[first], &inflow[0, 0], &sent[first, 0], restless,
                    &sums[0, 0])
    return result
