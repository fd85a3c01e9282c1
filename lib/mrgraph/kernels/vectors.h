// The loops that gain from wide vector instructions. They are in C because Cython cannot put an attribute on a function.
// The loader picks the widest clone that the CPU runs; elsewhere the compiler's baseline (SSE2, NEON) is used.
// Sums run in a fixed number of lanes, so every clone gives the same bits.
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

// One Gauss-Seidel sweep of a block for LANES vectors at once (runner/batch.py). `old` and `fresh` hold what each vertex
// sends; the block's rows of `fresh` come in holding its restarts. `sums` gets the change, the linked mass and the mass.
typedef double Half __attribute__((vector_size(LANES / 2 * sizeof(double))));
struct Lanes {
    Half low, high;
};

CLONED static void sweep_lanes(const BlockView* block, double damping, const double* share, const double* linked,
                               const double* old_values, double* fresh_values, double* sums) {
    const Lanes* old = (const Lanes*)old_values;
    const Lanes* own_old = old + block->first;
    Lanes* own = (Lanes*)fresh_values + block->first;
    for (int64_t edge = 0; edge < block->far_count; edge++) {
        double weight = block->far_weights ? damping * block->far_weights[edge] : damping;
        own[block->far_rows[edge]].low += weight * old[block->far_sources[edge]].low;
        own[block->far_rows[edge]].high += weight * old[block->far_sources[edge]].high;
    }
    Lanes change = {}, linked_mass = {}, mass = {};
    for (int64_t row = 0; row < block->size; row++) {
        Lanes near = {};
        int64_t end = block->near_offsets ? block->near_offsets[row + 1] : 0;
        for (int64_t edge = block->near_offsets ? block->near_offsets[row] : 0; edge < end; edge++) {
            int64_t source = block->near_sources[edge];
            const Lanes* sent = (source < row ? own : own_old) + source;
            if (block->near_weights) {
                near.low += block->near_weights[edge] * sent->low;
                near.high += block->near_weights[edge] * sent->high;
            } else {
                near.low += sent->low;
                near.high += sent->high;
            }
        }
        double own_share = share[block->first + row], is_linked = linked[block->first + row];
        double out_weight = is_linked / own_share;
        Lanes y = {own[row].low + damping * near.low, own[row].high + damping * near.high};
        own[row].low = y.low * own_share;
        own[row].high = y.high * own_share;
        Half low = own[row].low - own_old[row].low, high = own[row].high - own_old[row].high;
        typedef int64_t Bits __attribute__((vector_size(sizeof(Half))));
        change.low += out_weight * (Half)((Bits)low & INT64_MAX);
        change.high += out_weight * (Half)((Bits)high & INT64_MAX);
        linked_mass.low += is_linked * y.low;
        linked_mass.high += is_linked * y.high;
        mass.low += y.low;
        mass.high += y.high;
    }
    const Lanes totals[3] = {change, linked_mass, mass};
    memcpy(sums, totals, sizeof totals);
}
