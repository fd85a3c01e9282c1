# Names: numbering, copying, sorting and hashing.


def mark_integers(const uint32_t[::1] codes, uint8_t[::1] seen):
    cdef const uint32_t* code = &codes[0]
    cdef uint8_t* marks = &seen[0]
    cdef int64_t i
    with nogil:
        for i in range(codes.shape[0]):
            if code[i] < FIRST_TEXT_CODE:
                marks[code[i]] = 1


def list_marked(const uint8_t[::1] seen):
    result = np.empty(np.count_nonzero(seen) + 1, np.uint32), np.empty(seen.shape[0], np.uint32)
    cdef uint32_t[::1] values = result[0], places = result[1]
    cdef int64_t value, count = 0
    with nogil:
        for value in range(seen.shape[0]):
            values[count], places[value] = value, count
            count += seen[value] != 0
    return result[0][:count], result[1]


def renumber(uint32_t[::1] codes, const uint32_t[::1] integer_ids, const uint32_t[::1] text_ids):
    cdef int64_t i, ahead = prefetch_distance(integer_ids.shape[0] * sizeof(uint32_t))
    with nogil:
        for i in range(codes.shape[0]):
            if ahead and i + ahead < codes.shape[0] and codes[i + ahead] < FIRST_TEXT_CODE:
                prefetch(&integer_ids[codes[i + ahead]])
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
