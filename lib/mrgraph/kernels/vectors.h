// The loops that gain from wide vector instructions. They are in C++, since Cython has no function attributes.
// The loader picks the widest clone that the CPU runs; elsewhere the compiler's baseline (SSE2, NEON) is used.
// Sums run in a fixed number of lanes, so every clone gives the same bits.
#pragma once
#include <stdint.h>
#include <string.h>

// GCC keeps a vector type that is wider than the CPU's registers on the stack, which is several times as slow. So
// VECTOR_BYTES is the width of AVX2 where there are clones, and else that of the baseline.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(MRGRAPH_NO_CLONES)
#define CLONED __attribute__((target_clones("avx512f", "avx2", "default")))
#define VECTOR_BYTES 32
#else
#define CLONED
#define VECTOR_BYTES 16
#endif

// The next loop's turns do not depend on each other, and should become vector instructions rather than be unrolled.
#ifdef __clang__
#define INDEPENDENT_LANES _Pragma("clang loop vectorize(assume_safety) unroll(disable)")
#else
#define INDEPENDENT_LANES _Pragma("GCC ivdep") _Pragma("GCC unroll 1")
#endif

// What a clone calls must be inlined to get its instructions.
#define INLINED __attribute__((always_inline))

enum { LANES = 16 };

static inline double total_of(const double* lanes) {
    double total = 0;
    for (int lane = 0; lane < LANES; lane++) total += lanes[lane];
    return total;
}

// graph/blocks.py's Block.
struct BlockView {
    int64_t first, size, far_count;
    const int64_t* near_offsets;  // NULL if the block has no near edges
    const uint16_t* near_sources;
    const double* near_weights;  // NULL if the graph is unweighted, as are far_weights
    const uint32_t* far_sources;
    const uint16_t* far_rows;
    const double* far_weights;
};

// Adds value(edge) to sums[rows[edge]]. A group's loads all come before its stores, so none waits on one of those.
template <class Value>
static inline void add_to_rows(double* sums, const uint16_t* rows, int64_t count, Value value) {
    enum { GROUP = 8 };
    int64_t edge = 0;
    for (; edge + GROUP <= count; edge += GROUP) {
        double values[GROUP];
        uint32_t places[GROUP];
        for (int k = 0; k < GROUP; k++) values[k] = value(edge + k), places[k] = rows[edge + k];
        for (int k = 0; k < GROUP; k++) sums[places[k]] += values[k];
    }
    for (; edge < count; edge++) sums[rows[edge]] += value(edge);
}

// Sets each row's sum over its far edges. `ahead` is how many edges before its use a value is prefetched, or 0.
template <class Real>
static void sum_far(const BlockView* block, const Real* sent, double* sums, int64_t ahead) {
    const uint32_t* sources = block->far_sources;
    const double* weights = block->far_weights;
    const int64_t count = block->far_count;
    memset(sums, 0, block->size * sizeof(double));
    if (weights)
        add_to_rows(sums, block->far_rows, count, [=](int64_t edge) { return weights[edge] * sent[sources[edge]]; });
    else if (!ahead)
        add_to_rows(sums, block->far_rows, count, [=](int64_t edge) { return sent[sources[edge]]; });
    else
        add_to_rows(sums, block->far_rows, count, [=](int64_t edge) {
            if (edge + ahead < count) __builtin_prefetch(&sent[sources[edge + ahead]]);
            return sent[sources[edge]];
        });
}

// Does the same from a bin, which holds what each edge's source sends.
template <class Real>
static void sum_binned(const BlockView* block, const Real* bin, double* sums) {
    const double* weights = block->far_weights;
    memset(sums, 0, block->size * sizeof(double));
    if (weights)
        add_to_rows(sums, block->far_rows, block->far_count, [=](int64_t edge) { return weights[edge] * bin[edge]; });
    else
        add_to_rows(sums, block->far_rows, block->far_count, [=](int64_t edge) { return bin[edge]; });
}

// The sum of local[source] over a row, which must be followed by four more sources. Most rows are short and their
// lengths defeat the branch predictor, so the last four are always read, and masked.
static inline double sum_row(const double* local, const uint16_t* sources, int64_t count) {
    typedef double Pair __attribute__((vector_size(16)));
    typedef int64_t Mask __attribute__((vector_size(16)));
    static const int64_t kept[8] = {-1, -1, -1, -1, 0, 0, 0, 0};
    Pair sum = {};
    for (; count > 4; count -= 4, sources += 4)
        sum += Pair{local[sources[0]], local[sources[1]]} + Pair{local[sources[2]], local[sources[3]]};
    Mask masks[2];
    memcpy(masks, kept + 4 - count, sizeof masks);
    sum += (Pair)((Mask)Pair{local[sources[0]], local[sources[1]]} & masks[0]) +
           (Pair)((Mask)Pair{local[sources[2]], local[sources[3]]} & masks[1]);
    return sum[0] + sum[1];
}

// The stretches of a solver's vectors that belong to one block. portable.py's `relax` says what they are.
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
        const double old = rows.x[row], value = with_loops(values[row], old, rows.gain[row]);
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
            const double value = values[lane] > 0 ? values[lane] : 0, its_share = share[start + lane];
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

// These do what portable.py's `extrapolate` does. There are two, since clang cannot clone a template.
CLONED static SweepSums mix_rows(const double* y, Mix mix, const double* share, double* x, double* sent, int64_t first,
                                 int64_t last) {
    return mix_rows_of(y, mix, share, x, sent, first, last);
}

CLONED static SweepSums mix_rows_single(const double* y, Mix mix, const double* share, double* x, float* sent,
                                        int64_t first, int64_t last) {
    return mix_rows_of(y, mix, share, x, sent, first, last);
}
