# Takes batches of binary records apart, and puts them on the lines that cross the shuffle (tasks/wire.py).

cdef enum:
    ESCAPE = 0xFE


def take_spans(const uint8_t[::1] data, const int64_t[::1] starts, const int64_t[::1] offsets):
    result = np.empty(offsets[starts.shape[0]], np.uint8)
    cdef uint8_t[::1] out = result
    cdef int64_t i, size, capacity = out.shape[0], end = data.shape[0]
    with nogil:
        for i in range(starts.shape[0]):
            size = offsets[i + 1] - offsets[i]
            if size <= 32 and offsets[i] + 32 <= capacity and starts[i] + 32 <= end:  # A fixed size needs no call.
                memcpy(&out[offsets[i]], &data[starts[i]], 32)
            elif size:
                memcpy(&out[offsets[i]], &data[starts[i]], size)
    return result


def scan_lines(const uint8_t[::1] text):
    cdef int64_t count = np.count_nonzero(np.asarray(text) == 10), at = 0, i
    line_offsets, line_tags = np.zeros(count + 1, np.int64), np.empty(count, np.uint64)
    cdef int64_t[::1] offsets = line_offsets
    cdef uint64_t[::1] tags = line_tags
    cdef uint64_t tag
    cdef int shift
    with nogil:
        for i in range(count):
            tag = shift = 0
            while text[at] > 10 and shift < 56:
                tag, shift, at = tag | <uint64_t>text[at] << shift, shift + 8, at + 1
            tags[i] = tag if text[at] == 9 else 0
            at = offsets[i + 1] = <const uint8_t*>memchr(&text[at], 10, text.shape[0] - at) - &text[0] + 1
    return line_offsets, line_tags


cdef inline uint64_t equal_bytes(uint64_t word, uint64_t byte) noexcept nogil:
    return bytes_below(word ^ EACH_BYTE * byte, 1)


def line_values(const uint8_t[::1] text, const int64_t[::1] lines):
    data, value_offsets = np.empty(text.shape[0] + 8, np.uint8), np.zeros(lines.shape[0], np.int64)
    cdef uint8_t[::1] out = data
    cdef int64_t[::1] offsets = value_offsets
    cdef int64_t i, at, end, done = 0
    cdef uint64_t word
    cdef uint8_t byte
    with nogil:
        for i in range(lines.shape[0] - 1):
            at, end = lines[i], lines[i + 1] - 1
            while at < end and text[at] != 9:
                at += 1
            at += 1
            while at < end:
                if end - at >= 8:
                    memcpy(&word, &text[at], 8)
                    if not equal_bytes(word, ESCAPE):
                        memcpy(&out[done], &word, 8)
                        at, done = at + 8, done + 8
                        continue
                byte, at = text[at], at + 1
                if byte == ESCAPE:
                    byte, at = 10 if text[at] == b"1" else 13 if text[at] == b"2" else ESCAPE, at + 1
                out[done], done = byte, done + 1
            offsets[i + 1] = done
    return data[:done], value_offsets


def tagged_lines(const uint8_t[::1] data, const int64_t[::1] offsets, const uint64_t[::1] tags):
    cdef int64_t count = tags.shape[0], i, at, end, done = 0
    lines = np.empty(2 * (offsets[count] - offsets[0]) + 10 * count, np.uint8)  # Unwritten pages cost nothing.
    cdef uint8_t[::1] out = lines
    cdef uint64_t word
    cdef uint8_t byte
    with nogil:
        for i in range(count):
            word, at, end = tags[i], offsets[i], offsets[i + 1]
            while word:
                out[done], done, word = word & 255, done + 1, word >> 8
            out[done], done = 9, done + 1
            while at < end:
                if end - at >= 8:
                    memcpy(&word, &data[at], 8)
                    if not (equal_bytes(word, ESCAPE) | equal_bytes(word, 10) | equal_bytes(word, 13)):
                        memcpy(&out[done], &word, 8)
                        at, done = at + 8, done + 8
                        continue
                byte, at = data[at], at + 1
                if byte == ESCAPE or byte == 10 or byte == 13:
                    out[done], done, byte = ESCAPE, done + 1, 49 if byte == 10 else 50 if byte == 13 else 48
                out[done], done = byte, done + 1
            out[done], done = 10, done + 1
    return lines[:done]
