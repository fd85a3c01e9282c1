// The loops of kernels.pxi that gain from wide vector instructions.
#ifndef MRGRAPH_SWEEPS_H
#define MRGRAPH_SWEEPS_H
#include "vectors.h"

enum { LANES = 16 };

static inline double total_of(const double* lanes) {
    double total = 0;
    for (int lane = 0; lane < LANES; lane++) total += lanes[lane];
    return total;
}

// Does as `sum_far` does, from a bin, which holds what each edge's source sends.
template <class Real>
static void sum_binned(const BlockView* block, const Real* bin, double* sums) {
    const double* weights = block->far_weights;
    memset(sums, 0, block->size * sizeof(double));
    if (weights)
        add_to_rows(sums, block->far_rows, block->far_count, [=](int64_t edge) { return weights[edge] * bin[edge]; });
    else
        add_to_rows(sums, block->far_rows, block->far_count, [=](int64_t edge) { return bin[edge]; });
}

// The stretches of a solver's vectors that belong to one block. kernels.py's `relax` says what they are.
struct SolverRows {
    const double *x, *share;
    const float *gain, *stale;
    double* y;
    float *residual, *move;
};

struct SweepSums {
    double change, linked_mass, mass;
};

// A row's value once it is solved for its self loops.
static inline double with_loops(double value, double old, float gain) {
    value += (value - old) * gain;
    return value > 0 ? value : 0;
}

// Takes the rows' new values, from before their self loops are solved for, into the solver's vectors.
CLONED static SweepSums accept_rows(const double* __restrict values, SolverRows rows, int64_t size) {
    double change[LANES] = {0}, linked[LANES] = {0}, mass[LANES] = {0};
    const auto accept = [&](int64_t row, int lane) INLINED {
        const double old = rows.x[row];
        const double value = with_loops(values[row], old, rows.gain[row]);
        rows.residual[row] = value - old;
        rows.move[row] = value - rows.y[row];
        rows.y[row] = value;
        change[lane] += __builtin_fabs(values[row] - old) * rows.stale[row];
        linked[lane] += rows.share[row] > 0 ? value : 0;
        mass[lane] += value;
    };
    int64_t row = 0;
    for (; row + LANES <= size; row += LANES)
        INDEPENDENT_LANES
        for (int lane = 0; lane < LANES; lane++) accept(row + lane, lane);
    for (int lane = 0; row < size; row++, lane++) accept(row, lane);
    return {total_of(change), total_of(linked), total_of(mass)};
}

CLONED static double dot(const float* a, const float* b, int64_t size) {
    double lanes[LANES] = {0}, total = 0;
    int64_t i = 0;
    for (; i + LANES <= size; i += LANES)
        for (int lane = 0; lane < LANES; lane++) lanes[lane] += (double)a[i + lane] * b[i + lane];
    for (; i < size; i++) total += (double)a[i] * b[i];
    for (int lane = 0; lane < LANES; lane++) total += lanes[lane];
    return total;
}

// The earlier moves that a sweep's start is mixed from. Those with a factor of 0 are left out.
struct Mix {
    const float* const* moves;
    const double* factors;
    int count;
};

template <class Real>
INLINED static inline SweepSums mix_rows_of(const double* y, Mix mix, const double* share, double* x, Real* sent,
                                     int64_t first, int64_t last) {
    double linked[LANES] = {0}, mass[LANES] = {0};
    const auto mix_lanes = [&](int64_t start, int lanes) INLINED {
        double values[LANES];
        for (int lane = 0; lane < lanes; lane++) values[lane] = y[start + lane];
        for (int k = 0; k < mix.count; k++)
            INDEPENDENT_LANES
            for (int lane = 0; lane < lanes; lane++) values[lane] -= mix.factors[k] * mix.moves[k][start + lane];
        INDEPENDENT_LANES
        for (int lane = 0; lane < lanes; lane++) {
            const double value = values[lane] > 0 ? values[lane] : 0;
            const double its_share = share[start + lane];
            x[start + lane] = value;
            sent[start + lane] = value * its_share;
            linked[lane] += its_share > 0 ? value : 0;
            mass[lane] += value;
        }
    };
    for (; first + LANES <= last; first += LANES) mix_lanes(first, LANES);
    mix_lanes(first, last - first);
    return {0, total_of(linked), total_of(mass)};
}

// These do what kernels.py's `extrapolate` does. There are two, since clang cannot clone a template.
CLONED static SweepSums mix_rows(const double* y, Mix mix, const double* share, double* x, double* sent, int64_t first,
                                 int64_t last) {
    return mix_rows_of(y, mix, share, x, sent, first, last);
}

CLONED static SweepSums mix_rows_single(const double* y, Mix mix, const double* share, double* x, float* sent,
                                        int64_t first, int64_t last) {
    return mix_rows_of(y, mix, share, x, sent, first, last);
}

#endif
