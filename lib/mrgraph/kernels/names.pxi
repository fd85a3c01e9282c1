# Names: interning, numbering, copying and printing.

from cpython.conversion cimport PyOS_double_to_string
from cpython.mem cimport PyMem_Free
from libc.math cimport floor
from libc.string cimport memchr, strlen

cdef extern from "math.h":
    long double powl(long double, long double) noexcept nogil

cdef enum:
    FIRST_TEXT_CODE = 1 << 28
    NUMBER_WIDTH = 32

TEXT_CODES = FIRST_TEXT_CODE

cdef struct Slot:
    uint32_t hash
    uint32_t code  # 0 marks a free slot
    int64_t offset


cdef inline uint32_t quick_hash(const uint8_t* name, int64_t size) noexcept nogil:
    cdef uint64_t state = size, word
    cdef int64_t at = 0
    while at < size:
        word = 0
        if size - at >= 8:
            memcpy(&word, name + at, 8)
        else:
            memcpy(&word, name + at, size - at)
        state = (state ^ word) * 0x9E3779B97F4A7C15ULL
        state ^= state >> 29
        at += 8
    return (state * 0x9E3779B97F4A7C15ULL) >> 32


cdef class NameTable:
    cdef vector[Slot] slots
    cdef vector[uint8_t] names
    cdef uint32_t count

    def __cinit__(self):
        self.slots.resize(1024)

    def code(self, bytes name):
        return self.intern(<const uint8_t*><const char*>name, len(name))

    def codes(self, const uint8_t[::1] text):
        cdef vector[uint32_t] codes
        cdef int64_t start = 0, size
        while start < text.shape[0]:
            size = <const uint8_t*>memchr(&text[start], 10, text.shape[0] - start) - &text[start]
            codes.push_back(self.intern(&text[start], size))
            start += size + 1
        return np.frombuffer((<char*>codes.data())[: 4 * codes.size()] if start else b"", np.uint32).copy()

    def text(self):
        return (<char*>self.names.data())[:self.names.size()] if self.count else b""

    cdef int64_t intern(self, const uint8_t* name, int64_t size) except -1 nogil:
        cdef int64_t at = 0, value = 0
        if 0 < size < 10 and (name[0] != b"0" or size == 1):
            while at < size and <uint8_t>(name[at] - 48) < 10:
                value = value * 10 + name[at] - 48
                at += 1
            if at == size and value < FIRST_TEXT_CODE:
                return value

        cdef uint32_t hash = quick_hash(name, size)
        cdef size_t mask = self.slots.size() - 1, place = hash & mask
        cdef Slot* slot = &self.slots[place]
        while slot.code:
            if (slot.hash == hash and slot.offset + size < <int64_t>self.names.size()
                    and self.names[slot.offset + size] == b"\n" and memcmp(&self.names[slot.offset], name, size) == 0):
                return slot.code
            place = (place + 1) & mask
            slot = &self.slots[place]
        if self.count == 0xFFFFFFFFU - FIRST_TEXT_CODE:
            with gil:
                raise MemoryError("too many names for 32-bit ids")
        value = FIRST_TEXT_CODE + self.count
        slot.hash, slot.code, slot.offset = hash, value, self.names.size()
        self.names.resize(slot.offset + size + 1, 10)
        memcpy(&self.names[slot.offset], name, size)
        self.count += 1
        if 2 * <size_t>self.count > mask:
            self.grow()
        return value

    cdef int grow(self) except -1 nogil:
        cdef vector[Slot] larger
        larger.resize(2 * self.slots.size())
        cdef size_t mask = larger.size() - 1, place, old
        for old in range(self.slots.size()):
            if self.slots[old].code:
                place = self.slots[old].hash & mask
                while larger[place].code:
                    place = (place + 1) & mask
                larger[place] = self.slots[old]
        self.slots.swap(larger)
        return 0


def mark_integers(const uint32_t[::1] codes, uint8_t[::1] seen):
    cdef int64_t i
    with nogil:
        for i in range(codes.shape[0]):
            # Reading first keeps the cache line shared between the threads that mark the same array.
            if codes[i] < FIRST_TEXT_CODE and not seen[codes[i]]:
                seen[codes[i]] = 1


def renumber(uint32_t[::1] codes, const uint32_t[::1] integer_ids, const uint32_t[::1] text_ids):
    cdef int64_t i
    with nogil:
        for i in range(codes.shape[0]):
            if i + PREFETCH_DISTANCE < codes.shape[0] and codes[i + PREFETCH_DISTANCE] < FIRST_TEXT_CODE:
                prefetch(&integer_ids[codes[i + PREFETCH_DISTANCE]])
            codes[i] = integer_ids[codes[i]] if codes[i] < FIRST_TEXT_CODE else text_ids[codes[i] - FIRST_TEXT_CODE]


def take_names(const uint8_t[::1] text, const int64_t[::1] offsets, chosen):
    cdef const uint32_t[::1] ids = np.ascontiguousarray(chosen, np.uint32)
    cdef int64_t count = ids.shape[0], i
    new_offsets = np.zeros(count + 1, np.int64)
    cdef int64_t[::1] ends = new_offsets, starts = np.empty(count, np.int64)
    with nogil:
        for i in range(count):
            starts[i] = offsets[ids[i]]
            ends[i + 1] = ends[i] + offsets[<int64_t>ids[i] + 1] - starts[i]
    new_text = np.empty(ends[count], np.uint8)
    cdef uint8_t[::1] out = new_text
    with nogil:
        for i in range(count):
            if i + 16 < count:
                prefetch(&text[starts[i + 16]])
            memcpy(&out[ends[i]], &text[starts[i]], ends[i + 1] - ends[i])
    return new_text, new_offsets


def same_names(
    const uint8_t[::1] a, const int64_t[::1] a_offsets, const uint32_t[::1] a_ids,
    const uint8_t[::1] b, const int64_t[::1] b_offsets, const uint32_t[::1] b_ids,
):
    cdef int64_t count = a_ids.shape[0], i, one, other, size
    result = np.empty(count, np.uint8)
    cdef uint8_t[::1] same = result
    with nogil:
        for i in range(count):
            if i + 32 < count:
                prefetch(&a_offsets[a_ids[i + 32]])
                prefetch(&b_offsets[b_ids[i + 32]])
                prefetch(&a[a_offsets[a_ids[i + 16]]])
                prefetch(&b[b_offsets[b_ids[i + 16]]])
            one, other = a_ids[i], b_ids[i]
            size = a_offsets[one + 1] - a_offsets[one]
            same[i] = size == b_offsets[other + 1] - b_offsets[other] and not memcmp(
                &a[a_offsets[one]], &b[b_offsets[other]], size
            )
    return result.view(bool)


cdef inline uint64_t leading_bytes(const uint8_t* name, int64_t size) noexcept nogil:
    """The first 8 as a number that orders as they do. No name holds a zero byte, so zeros can pad a shorter one."""
    cdef uint64_t word = 0
    cdef int at
    for at in range(8):
        word = word << 8 | (name[at] if at < size else 0)
    return word


def sort_names(const uint8_t[::1] text, const int64_t[::1] offsets):
    """Sorts by 8 bytes, then each run of ties by the next 8, so a comparison never goes to the text."""
    cdef int64_t count = offsets.shape[0] - 1, first, last, depth, i, start
    cdef vector[pair[uint64_t, uint32_t]] keyed = vector[pair[uint64_t, uint32_t]](count)
    cdef vector[(int64_t, int64_t, int64_t)] runs
    cdef bint differ
    result = np.empty(count, np.uint32)
    cdef uint32_t[::1] order = result
    with nogil:
        for i in range(count):
            keyed[i].second = i
        runs.push_back((0, count, 0))
        while not runs.empty():
            first, last, depth = runs.back()
            runs.pop_back()
            differ = False
            for i in range(first, last):
                start = offsets[keyed[i].second] + depth
                keyed[i].first = leading_bytes(&text[start], offsets[<int64_t>keyed[i].second + 1] - 1 - start)
                differ |= keyed[i].first != keyed[first].first
            if differ:
                sort(keyed.begin() + first, keyed.begin() + last)
            start = first
            for i in range(first + 1, last + 1):
                if i == last or keyed[i].first != keyed[start].first:
                    if i - start > 1 and keyed[start].first & 255:
                        runs.push_back((start, i, depth + 8))
                    start = i
        for i in range(count):
            order[i] = keyed[i].second
    return result


cdef uint32_t[256] CRC_TABLE
cdef uint8_t[200] DIGIT_PAIRS
cdef long double[700] POWERS_OF_TEN  # 10 ** (index - 350)


cdef void fill_tables() noexcept:
    cdef uint32_t crc
    cdef int i, _bit
    for i in range(256):
        crc = i
        for _bit in range(8):
            crc = (crc >> 1) ^ (0xEDB88320U if crc & 1 else 0)
        CRC_TABLE[i] = crc
    for i in range(100):
        DIGIT_PAIRS[2 * i], DIGIT_PAIRS[2 * i + 1] = 48 + i // 10, 48 + i % 10
    for i in range(700):
        POWERS_OF_TEN[i] = powl(10, i - 350)


fill_tables()


def hash_names(const uint8_t[::1] text, const int64_t[::1] offsets):
    result = np.empty(offsets.shape[0] - 1, np.uint32)
    cdef uint32_t[::1] hashes = result
    cdef uint32_t crc
    cdef int64_t i, at
    with nogil:
        for i in range(hashes.shape[0]):
            crc = 0xFFFFFFFFU
            for at in range(offsets[i], offsets[i + 1] - 1):
                crc = CRC_TABLE[(crc ^ text[at]) & 255] ^ (crc >> 8)
            hashes[i] = ~crc
    return result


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
    while value >= limit:
        count += 1
        limit *= 10
    put_digits(out, value, count)
    return count


cdef inline int put_scientific(uint8_t* out, double value, int digits) noexcept nogil:
    """printf's %e for 1e-99 < value < 1e99, to within the rounding of a tie, and ten times as fast."""
    cdef uint64_t bits, mantissa, limit = <uint64_t><double>POWERS_OF_TEN[350 + digits]
    memcpy(&bits, &value, 8)
    cdef int exponent = ((<int>(bits >> 52) - 1023) * 78913) >> 18  # floor(log10(2) * the binary exponent)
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
            elif 1 < digits <= 14 and 1e-98 < value < 1e98:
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
    cdef int64_t i, middle
    with nogil:
        for i in range(left_offsets.shape[0] - 1):
            middle = left_offsets[i + 1] + right_offsets[i]
            memcpy(&out[left_offsets[i] + right_offsets[i]], &left[left_offsets[i]], left_offsets[i + 1] - left_offsets[i])
            out[middle - 1] = b"\t"
            memcpy(&out[middle], &right[right_offsets[i]], right_offsets[i + 1] - right_offsets[i])
    return lines
