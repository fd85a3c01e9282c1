// The union of HyperBall's counters, 16 bytes at a time.
#ifndef MRGRAPH_COUNTERS_H
#define MRGRAPH_COUNTERS_H
#include <stdint.h>
#include <string.h>

// Write the union of two counters to `out`, which may be `ours`. Returns whether it differs from `ours`.
static inline bool unite_counters(const uint8_t* ours, const uint8_t* theirs, uint8_t* out, int64_t width,
                                  bool is_set) {
    typedef uint8_t Bytes __attribute__((vector_size(16)));
    Bytes a, b, united, gained = {};
    for (int64_t at = 0; at < width; at += 16) {
        memcpy(&a, ours + at, 16);
        memcpy(&b, theirs + at, 16);
        if (is_set)
            united = a | b;
        else
            united = a > b ? a : b;
        gained |= united ^ a;
        memcpy(out + at, &united, 16);
    }
    uint64_t halves[2];
    memcpy(halves, &gained, 16);
    return halves[0] | halves[1];
}

#endif
