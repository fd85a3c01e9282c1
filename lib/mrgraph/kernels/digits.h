// Finds where the numbers of a short line end, all at once. The next line can then start before they are converted.
#pragma once
#include <stdint.h>
#include <string.h>
#ifdef __SSE2__
#include <emmintrin.h>
#endif

enum { LINE_WINDOW = 24 };

// Returns a bit for each of the next LINE_WINDOW bytes that is no digit, with all higher bits set.
// It is right only on a little-endian processor.
static inline uint64_t non_digits(const uint8_t* text) {
    uint64_t marks = ~0ULL << LINE_WINDOW;
#ifdef __SSE2__
    for (int start = 0; start + 16 <= LINE_WINDOW; start += 8) {
        // The comparison is signed, so the digits are first moved to the ten lowest values.
        __m128i moved = _mm_add_epi8(_mm_loadu_si128((const __m128i*)(text + start)), _mm_set1_epi8(128 - '0'));
        marks |= (uint64_t)_mm_movemask_epi8(_mm_cmpgt_epi8(moved, _mm_set1_epi8(-128 + 9))) << start;
    }
#else
    const uint64_t each_byte = 0x0101010101010101ULL;
    for (int start = 0; start < LINE_WINDOW; start += 8) {
        uint64_t word;
        memcpy(&word, text + start, 8);
        word ^= '0' * each_byte;
        uint64_t above_nine = (((word & 127 * each_byte) + (127 - 9) * each_byte) | word) >> 7 & each_byte;
        marks |= above_nine * 0x0102040810204080ULL >> 56 << start;  // The product gathers a bit from each byte.
    }
#endif
    return marks;
}
