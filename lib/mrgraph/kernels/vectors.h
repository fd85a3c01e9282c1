// The loops that gain from wide vector instructions. They are in C++, since Cython has no function attributes.
// The loader picks the widest clone that the CPU runs; elsewhere the compiler's baseline (SSE2, NEON) is used.
// Sums run in a fixed number of lanes, so every clone gives the same bits.
#ifndef MRGRAPH_VECTORS_H
#define MRGRAPH_VECTORS_H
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

#endif
