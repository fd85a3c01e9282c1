# Numbers as text, and columns of text as lines.

from cpython.conversion cimport PyOS_double_to_string
from cpython.mem cimport PyMem_Free
from libc.math cimport floor, signbit
from libc.string cimport strlen

cdef extern from "math.h":
    long double powl(long double, long double) noexcept nogil

cdef enum:
    NUMBER_WIDTH = 32

cdef uint8_t[200] DIGIT_PAIRS
cdef long double[700] POWERS_OF_TEN  # 10 ** (index - 350)


cdef void fill_number_tables() noexcept:
    cdef int i
    for i in range(100):
        DIGIT_PAIRS[2 * i], DIGIT_PAIRS[2 * i + 1] = 48 + i // 10, 48 + i % 10
    for i in range(700):
        POWERS_OF_TEN[i] = powl(10, i - 350)


fill_number_tables()


cdef inline void put_digits(uint8_t* out, uint64_t value, int count) noexcept nogil:
    while count > 1:
        count -= 2
        memcpy(out + count, &DIGIT_PAIRS[2 * (value % 100)], 2)
        value //= 100
    if count:
        out[0] = 48 + value


cdef inline int put_integer(uint8_t* out, uint64_t value) noexcept nogil:
    cdef int count = 1
    cdef uint64_t limit = 10
    while count < 20 and value >= limit:
        count += 1
        limit *= 10
    put_digits(out, value, count)
    return count


cdef inline int put_signed(uint8_t* out, uint64_t bits, bint is_signed) noexcept nogil:
    if is_signed and bits >> 63:
        out[0] = b"-"
        return 1 + put_integer(out + 1, 0 - bits)
    return put_integer(out, bits)


def format_integers(values):
    cdef const uint64_t[::1] bits = values.view(np.uint64)
    cdef bint is_signed = values.dtype == np.int64
    width = 1 + max(len(str(values.min(initial=0))), len(str(values.max(initial=0))))
    text, offsets = np.empty(bits.shape[0] * width, np.uint8), np.zeros(bits.shape[0] + 1, np.int64)
    cdef uint8_t[::1] out = text
    cdef int64_t[::1] ends = offsets
    cdef int64_t i, at = 0
    with nogil:
        for i in range(bits.shape[0]):
            at += put_signed(&out[at], bits[i], is_signed)
            out[at] = b"\n"
            at += 1
            ends[i + 1] = at
    return text[:at], offsets


cdef inline int put_scientific(uint8_t* out, double value, int digits) noexcept nogil:
    """printf's %e for 0 and 1e-99 < value < 1e99, to within the rounding of a tie, and ten times as fast."""
    cdef uint64_t bits, mantissa, limit = <uint64_t><double>POWERS_OF_TEN[350 + digits]
    memcpy(&bits, &value, 8)
    cdef int exponent = ((<int>(bits >> 52) - 1023) * 78913) >> 18  # It is floor(log10(2) * the binary exponent).
    exponent *= value != 0
    mantissa = <int64_t>(<double>(value * POWERS_OF_TEN[349 + digits - exponent]) + 0.5)
    if mantissa >= limit:
        exponent += 1
        mantissa = <int64_t>(<double>(value * POWERS_OF_TEN[349 + digits - exponent]) + 0.5)
    put_digits(out + 1, mantissa, digits)
    out[0], out[1] = out[1], b"."
    out[digits + 1] = b"e"
    out[digits + 2] = b"-" if exponent < 0 else b"+"
    put_digits(out + digits + 3, -exponent if exponent < 0 else exponent, 2)
    return digits + 5


cdef int put_slowly(uint8_t* out, double value, int digits) except -1:
    cdef char* text = PyOS_double_to_string(value, b"e" if digits else b"r", digits - 1 if digits else 0, 0, NULL)
    cdef int size = strlen(text)
    memcpy(out, text, size)
    PyMem_Free(text)
    return size


def format_numbers(const double[::1] values, int digits):
    text, offsets = np.empty(values.shape[0] * NUMBER_WIDTH, np.uint8), np.zeros(values.shape[0] + 1, np.int64)
    cdef uint8_t[::1] out = text
    cdef int64_t[::1] ends = offsets
    cdef int64_t i, at = 0
    cdef double value
    with nogil:
        for i in range(values.shape[0]):
            value = values[i]
            if digits == 0 and 0 <= value < 1e15 and value == floor(value):
                at += put_integer(&out[at], <uint64_t>value)
            elif 1 < digits <= 14 and (1e-98 < value < 1e98 or value == 0 and not signbit(value)):
                at += put_scientific(&out[at], value, digits)
            else:
                with gil:
                    at += put_slowly(&out[at], value, digits)
            out[at] = b"\n"
            at += 1
            ends[i + 1] = at
    return text[:at], offsets


def zip_lines(
    const uint8_t[::1] left, const int64_t[::1] left_offsets, const uint8_t[::1] right, const int64_t[::1] right_offsets
):
    lines = np.empty(left.shape[0] + right.shape[0], np.uint8)
    cdef uint8_t[::1] out = lines
    cdef int64_t i, start, middle
    with nogil:
        for i in range(left_offsets.shape[0] - 1):
            middle = left_offsets[i + 1] + right_offsets[i]
            start = left_offsets[i] + right_offsets[i]
            memcpy(&out[start], &left[left_offsets[i]], left_offsets[i + 1] - left_offsets[i])
            out[middle - 1] = b"\t"
            memcpy(&out[middle], &right[right_offsets[i]], right_offsets[i + 1] - right_offsets[i])
    return lines
