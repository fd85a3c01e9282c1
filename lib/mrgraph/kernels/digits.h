// Finds where the numbers of short lines end, all at once. The next line can then start before they are converted.
#ifndef MRGRAPH_DIGITS_H
#define MRGRAPH_DIGITS_H
#include <stdint.h>
#include <string.h>
#ifdef __SSE2__
#include <emmintrin.h>
#endif

// A line of two short integers has at most 19 bytes, with its CR LF, so a window for lines holds three.
enum { NUMBER_WINDOW = 16, LINES_WINDOW = 64, LINES_IN_WINDOW = 3 };

// Returns a bit for each byte of the window that is no digit. The two highest are always set, so that a search for the
// ends of two numbers stops. It is right only on a little-endian processor.
static inline uint64_t non_digits(const uint8_t* text, int window) {
    uint64_t marks = 3ULL << 62;
#ifdef __SSE2__
    for (int start = 0; start < window; start += 16) {
        // The comparison is signed, so the digits are first moved to the ten lowest values.
        __m128i moved = _mm_add_epi8(_mm_loadu_si128((const __m128i*)(text + start)), _mm_set1_epi8(128 - '0'));
        marks |= (uint64_t)_mm_movemask_epi8(_mm_cmpgt_epi8(moved, _mm_set1_epi8(-128 + 9))) << start;
    }
#else
    const uint64_t each_byte = 0x0101010101010101ULL;
    for (int start = 0; start < window; start += 8) {
        uint64_t word;
        memcpy(&word, text + start, 8);
        word ^= '0' * each_byte;
        uint64_t above_nine = (((word & 127 * each_byte) + (127 - 9) * each_byte) | word) >> 7 & each_byte;
        marks |= above_nine * 0x0102040810204080ULL >> 56 << start;  // The product gathers a bit from each byte.
    }
#endif
    return marks;
}

#endif
