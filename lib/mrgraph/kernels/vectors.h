// The loops that gain from wide vector instructions. They are in C because Cython cannot put an attribute on a function.
// The loader picks the widest clone that the CPU runs; elsewhere the compiler's baseline (SSE2, NEON) is used.
// Sums run in a fixed number of lanes, so every clone gives the same bits.
#include <stdint.h>

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(MRGRAPH_NO_CLONES)
#define CLONED __attribute__((target_clones("avx512f", "avx2", "default")))
#else
#define CLONED
#endif

enum { LANES = 16 };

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

CLONED static void clip_and_share(double* __restrict x, const double* __restrict share, double* __restrict sent,
                                  int64_t size, double* linked_mass, double* mass) {
    for (int64_t i = 0; i < size; i++) {
        x[i] = x[i] > 0 ? x[i] : 0;
        sent[i] = x[i] * share[i];
    }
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
