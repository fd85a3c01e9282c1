// The loops of lanes.pxi.
#ifndef MRGRAPH_LANES_H
#define MRGRAPH_LANES_H
#include <vector>

#include "sweeps.h"

// A vertex's LANES values fill PARTS vector registers.
enum { WIDTH = VECTOR_BYTES / sizeof(double), PARTS = LANES / WIDTH };
typedef double Part __attribute__((vector_size(VECTOR_BYTES)));
typedef int64_t PartBits __attribute__((vector_size(VECTOR_BYTES)));
typedef Part Lanes[PARTS];
#define EACH_PART _Pragma("GCC unroll 8") for (int part = 0; part < PARTS; part++)

// Adds up the lanes by halves, which gives the same bits for any WIDTH. It overwrites them.
INLINED static inline double sum_by_halves(Lanes lanes) {
    for (int half = PARTS / 2; half; half /= 2)
        for (int part = 0; part < half; part++) lanes[part] += lanes[part + half];
    double values[WIDTH];
    for (int lane = 0; lane < WIDTH; lane++) values[lane] = lanes[0][lane];
    for (int half = WIDTH / 2; half; half /= 2)
        for (int lane = 0; lane < half; lane++) values[lane] += values[lane + half];
    return values[0];
}

// Adds what comes over a block's far edges to its rows of `inflow`.
CLONED static void gather_lanes(const BlockView* block, double damping, const double* sent_values,
                                double* inflow_values) {
    const Lanes* sent = (const Lanes*)sent_values;
    Lanes* inflow = (Lanes*)inflow_values;
    for (int64_t edge = 0; edge < block->far_count; edge++) {
        const double weight = block->far_weights ? damping * block->far_weights[edge] : damping;
        const Lanes& from = sent[block->far_sources[edge]];
        Lanes& to = inflow[block->far_rows[edge]];
        EACH_PART to[part] += weight * from[part];
    }
}

// One block of algorithms/pagerank/batch.py's sweep. Its arrays start at the block's first row.
struct LaneSweep {
    const BlockView* block;
    double damping;
    const double *share, *linked;
    const Lanes* inflow;
    Lanes* sent;
    Lanes change, linked_mass, mass;

    int64_t edges_before(int64_t row) const { return block->near_offsets ? block->near_offsets[row] : 0; }

    // Returns the row's change, over all lanes.
    INLINED double update(int64_t row, bool again) {
        Lanes near = {}, changed;
        for (int64_t edge = edges_before(row), end = edges_before(row + 1); edge < end; edge++) {
            const Lanes& from = sent[block->near_sources[edge]];
            EACH_PART near[part] += block->near_weights ? block->near_weights[edge] * from[part] : from[part];
        }
        const double its_share = share[row];
        const double out_weight = 1 / its_share;
        const double is_linked = linked[row];
        EACH_PART {
            const Part y = inflow[row][part] + damping * near[part];
            const Part sends = y * its_share;
            const Part step = out_weight * (sends - sent[row][part]);
            const Part added = again ? step : y;  // On a repeat, the masses have the earlier value already.
            sent[row][part] = sends;
            changed[part] = is_linked * (Part)((PartBits)step & INT64_MAX);
            change[part] += changed[part];
            linked_mass[part] += is_linked * added;
            mass[part] += added;
        }
        return sum_by_halves(changed);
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
        const double change = sweep.update(row, false);
        if (edges && change > restless * (edges + ROW_COST)) repeated.push_back(row);
    }
    for (int repeat = 0; repeat < REPEATS; repeat++)
        for (int64_t row : repeated) sweep.update(row, true);
    memcpy(sums, sweep.change, sizeof(Lanes));
    memcpy(sums + LANES, sweep.linked_mass, sizeof(Lanes));
    memcpy(sums + 2 * LANES, sweep.mass, sizeof(Lanes));
}

#endif
