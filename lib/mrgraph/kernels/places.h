// Numbers the distinct keys of one vertex's list at a time. Its hash table is no larger than the list needs, so it stays
// in the nearest cache, where an array over all vertices would miss at each edge.
#ifndef MRGRAPH_PLACES_H
#define MRGRAPH_PLACES_H
#include <stdint.h>
#include <string.h>

#include <vector>

struct Places {
    int64_t count = 0;

    // Forget all keys, and make space for at most this many.
    void start(int64_t most) {
        int bits = (most < 2048 ? 66 : 65) - __builtin_clzll(most | 4);
        if (slots.size() >> bits == 0) slots.resize(1ULL << bits);
        if ((int64_t)keys.size() < most + 2) keys.resize(most + 2);
        memset(slots.data(), 0, sizeof(uint32_t) << bits);
        count = 0, shift = 64 - bits;
    }

    // Return the key's place, from 1. A new key gets the next one.
    int64_t of(uint32_t key) {
        // Whether a key is new cannot be predicted, so only a collision takes a branch. An empty slot leads to place 0.
        uint64_t slot = key * 0x9E3779B97F4A7C15ULL >> shift;
        keys[0] = keys[count + 1] = key;
        while (keys[slots[slot]] != key) slot = (slot + 1) & (~0ULL >> shift);
        uint32_t is_new = !slots[slot];
        count += is_new;
        return slots[slot] |= count & -is_new;
    }

   private:
    std::vector<uint32_t> slots, keys;  // A slot has a key's place, or 0.
    int64_t shift = 0;
};

#endif
