# Names: interning, numbering, copying, sorting and hashing.

from libc.string cimport memchr

cdef enum:
    FIRST_TEXT_CODE = 1 << 28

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


cdef void fill_crc_table() noexcept:
    cdef uint32_t crc
    cdef int i, _bit
    for i in range(256):
        crc = i
        for _bit in range(8):
            crc = (crc >> 1) ^ (0xEDB88320U if crc & 1 else 0)
        CRC_TABLE[i] = crc


fill_crc_table()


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
