// The loops that gain from wide vector instructions. They are in C because Cython cannot put an attribute on a function.
// The loader picks the widest clone that the CPU runs; elsewhere the compiler's baseline (SSE2, NEON) is used.
// Sums run in a fixed number of lanes, so every clone gives the same bits.
#include <stdint.h>
#include <string.h>

#include <vector>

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

// The sum of local[source] over a row, which must be followed by four more sources. Most rows are short and their lengths
// defeat the branch predictor, so the last four are always read, and masked.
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

typedef double Half __attribute__((vector_size(LANES / 2 * sizeof(double))));
typedef int64_t HalfBits __attribute__((vector_size(sizeof(Half))));
struct Lanes {
    Half low, high;
};

// Adds what comes over a block's far edges to its rows of `inflow`.
CLONED static void gather_lanes(const BlockView* block, double damping, const double* sent_values, double* inflow_values) {
    const Lanes* sent = (const Lanes*)sent_values;
    Lanes* inflow = (Lanes*)inflow_values;
    for (int64_t edge = 0; edge < block->far_count; edge++) {
        double weight = block->far_weights ? damping * block->far_weights[edge] : damping;
        inflow[block->far_rows[edge]].low += weight * sent[block->far_sources[edge]].low;
        inflow[block->far_rows[edge]].high += weight * sent[block->far_sources[edge]].high;
    }
}

// One block of runner/batch.py's sweep. Its arrays start at the block's first row.
struct LaneSweep {
    const BlockView* block;
    double damping;
    const double *share, *linked;
    const Lanes* inflow;
    Lanes* sent;
    Lanes change, linked_mass, mass;

    int64_t edges_before(int64_t row) const { return block->near_offsets ? block->near_offsets[row] : 0; }

    // Returns the row's change, over all lanes.
    __attribute__((always_inline)) double update(int64_t row, bool again) {
        Lanes near = {};
        for (int64_t edge = edges_before(row), end = edges_before(row + 1); edge < end; edge++) {
            const Lanes& from = sent[block->near_sources[edge]];
            if (block->near_weights) {
                near.low += block->near_weights[edge] * from.low;
                near.high += block->near_weights[edge] * from.high;
            } else {
                near.low += from.low;
                near.high += from.high;
            }
        }
        Lanes before = sent[row], y = {inflow[row].low + damping * near.low, inflow[row].high + damping * near.high};
        sent[row] = {y.low * share[row], y.high * share[row]};
        double out_weight = 1 / share[row];
        Half low = out_weight * (sent[row].low - before.low), high = out_weight * (sent[row].high - before.high);
        if (again) y = {low, high};  // the masses have its earlier value already
        low = linked[row] * (Half)((HalfBits)low & INT64_MAX), high = linked[row] * (Half)((HalfBits)high & INT64_MAX);
        change.low += low, change.high += high;
        linked_mass.low += linked[row] * y.low, linked_mass.high += linked[row] * y.high;
        mass.low += y.low, mass.high += y.high;
        low += high;
        return ((low[0] + low[4]) + (low[2] + low[6])) + ((low[1] + low[5]) + (low[3] + low[7]));
    }
};

// One Gauss-Seidel sweep of a block, and further ones over the rows whose change for their cost is above `restless`.
// `sums` gets the change, the linked mass and the mass.
CLONED static void sweep_lanes(const BlockView* block, double damping, const double* share, const double* linked,
                               const double* inflow, double* sent, double restless, double* sums) {
    enum { ROW_COST = 8, REPEATS = 8 };
    LaneSweep sweep = {block, damping, share, linked, (const Lanes*)inflow, (Lanes*)sent, {}, {}, {}};
    std::vector<int64_t> repeated;
    for (int64_t row = 0; row < block->size; row++) {
        int64_t edges = sweep.edges_before(row + 1) - sweep.edges_before(row);
        if (sweep.update(row, false) > restless * (edges + ROW_COST) && edges) repeated.push_back(row);
    }
    for (int repeat = 0; repeat < REPEATS; repeat++)
        for (int64_t row : repeated) sweep.update(row, true);
    const Lanes totals[3] = {sweep.change, sweep.linked_mass, sweep.mass};
    memcpy(sums, totals, sizeof totals);
}
