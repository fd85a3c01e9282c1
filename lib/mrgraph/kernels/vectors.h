// The loops that gain from wide vector instructions. They are in C++, since Cython has no function attributes.
// The loader picks the widest clone that the CPU runs; elsewhere the compiler's baseline (SSE2, NEON) is used.
// Sums run in a fixed number of lanes, so every clone gives the same bits.
#pragma once
#include <stdint.h>
#include <string.h>

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(MRGRAPH_NO_CLONES)
#define CLONED __attribute__((target_clones("avx512f", "avx2", "default")))
#else
#define CLONED
#endif

enum { LANES = 16 };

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

CLONED static double dot(const float* a, const float* b, int64_t size) {
    double lanes[LANES] = {0}, total = 0;
    int64_t i = 0;
    for (; i + LANES <= size; i += LANES)
        for (int lane = 0; lane < LANES; lane++) lanes[lane] += (double)a[i + lane] * b[i + lane];
    for (; i < size; i++) total += (double)a[i] * b[i];
    for (int lane = 0; lane < LANES; lane++) total += lanes[lane];
    return total;
}

CLONED static void subtract_scaled(double* __restrict x, const float* __restrict move, double factor, int64_t size) {
    for (int64_t i = 0; i < size; i++) x[i] -= factor * move[i];
}

CLONED static void clip(double* __restrict x, const double* __restrict share, int64_t size, double* linked_mass,
                        double* mass) {
    for (int64_t i = 0; i < size; i++) x[i] = x[i] > 0 ? x[i] : 0;
    double linked[LANES] = {0}, all[LANES] = {0};
    int64_t i = 0;
    for (; i + LANES <= size; i += LANES)
#pragma GCC unroll 1
        for (int lane = 0; lane < LANES; lane++) {
            double value = x[i + lane];
            linked[lane] += share[i + lane] > 0 ? value : 0;
            all[lane] += value;
        }
    for (int lane = 0; i < size; i++, lane++) {
        linked[lane] += share[i] > 0 ? x[i] : 0;
        all[lane] += x[i];
    }
    for (int lane = 0; lane < LANES; lane++) {
        *linked_mass += linked[lane];
        *mass += all[lane];
    }
}
