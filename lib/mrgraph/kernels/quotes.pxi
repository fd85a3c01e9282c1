# Finds the records of CSV that go on over several lines.

from libc.string cimport memchr


cdef inline bint is_break(uint8_t byte) noexcept nogil:
    return byte == 10 or byte == 13


def first_open_line(const uint8_t[::1] text, int64_t start):
    cdef int64_t at = start, size = text.shape[0], line, found = -1
    cdef const uint8_t* quote
    with nogil:
        while at < size:
            quote = <const uint8_t*>memchr(&text[at], 34, size - at)
            if quote == NULL:
                break
            line = at = quote - &text[0]
            found = 0
            while at < size and not is_break(text[at]):
                found ^= text[at] == 34
                at += 1
            if found:
                while line > start and not is_break(text[line - 1]):
                    line -= 1
                found = line
                break
            found = -1
    return found
