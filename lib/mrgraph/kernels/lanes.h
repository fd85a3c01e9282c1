// The loops of lanes.pxi.
#include <vector>

#include "vectors.h"

typedef double Half __attribute__((vector_size(LANES / 2 * sizeof(double))));
typedef int64_t HalfBits __attribute__((vector_size(sizeof(Half))));
struct Lanes {
    Half low, high;
};

// Adds what comes over a block's far edges to its rows of `inflow`.
CLONED static void gather_lanes(const BlockView* block, double damping, const double* sent_values,
                                double* inflow_values) {
    const Lanes* sent = (const Lanes*)sent_values;
    Lanes* inflow = (Lanes*)inflow_values;
    for (int64_t edge = 0; edge < block->far_count; edge++) {
        double weight = block->far_weights ? damping * block->far_weights[edge] : damping;
        inflow[block->far_rows[edge]].low += weight * sent[block->far_sources[edge]].low;
        inflow[block->far_rows[edge]].high += weight * sent[block->far_sources[edge]].high;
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
