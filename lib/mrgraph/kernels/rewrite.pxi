# Takes apart the lines that have a Shape (syntax.py).

from libcpp.string cimport string

cdef enum:
    KEPT = 0x1C
    FIRST = 0x1D
    SKIPPED = 0x1E
    REST = 0x1F


cdef inline const uint8_t* past_digits(const uint8_t* at, const uint8_t* end) noexcept nogil:
    """NULL if there are none."""
    cdef const uint8_t* start = at
    while at < end and <uint8_t>(at[0] - 48) < 10:
        at += 1
    return at if at > start else NULL


cdef bint is_json_number(const uint8_t* at, const uint8_t* end) noexcept nogil:
    at += at[0] == b"-"
    at = at + 1 if at < end and at[0] == b"0" else past_digits(at, end)
    if at and at < end and at[0] == b".":
        at = past_digits(at + 1, end)
    if at and at < end and at[0] | 32 == b"e":
        at = past_digits(at + 1 + (at + 1 < end and at[1] in b"+-"), end)
    return at == end


cdef inline bint is_json_word(const uint8_t* at, int64_t size) noexcept nogil:
    if size == 4:
        return not (memcmp(at, b"true", 4) and memcmp(at, b"null", 4))
    return size == 5 and not memcmp(at, b"false", 5)


cdef class Rewriter:
    cdef string before, item, between, after
    cdef bint quotes, numbers
    cdef bint[256] in_cell, opens_cell

    cdef const uint8_t* at
    cdef const uint8_t* end
    cdef string first, cells  # They are this line's. Each of `cells` follows a tab.

    def __cinit__(self, shape, str comments):
        self.before, self.item = shape.before.encode(), shape.item.encode()
        self.between, self.after = shape.between.encode(), shape.after.encode()
        self.quotes, self.numbers = shape.quotes, shape.numbers
        for byte in range(32, 256):
            self.in_cell[byte] = self.opens_cell[byte] = True
        for byte in b'"' + shape.stops.encode():
            self.in_cell[byte] = self.opens_cell[byte] = False
        for byte in b" " + comments.encode():
            self.opens_cell[byte] = False

    cdef inline bint at_line_end(self) noexcept nogil:
        return self.at == self.end or self.at[0] == b"\n" or self.at[0] == b"\r"

    cdef inline bint cell(self, uint8_t mark) except -1 nogil:
        cdef const uint8_t* start = self.at
        cdef const uint8_t* at = start + 1
        if start == self.end:
            return False
        if self.quotes and start[0] == b'"':
            while at < self.end and at[0] >= 32 and at[0] != b'"' and at[0] != b"\\":
                at += 1
            if at == self.end or at[0] != b'"':
                return False
            at += 1
        else:
            while at < self.end and self.in_cell[at[0]]:
                at += 1
            if not self.opens_cell[start[0]] or (at - 1)[0] == b" ":
                return False
            if self.numbers and not (
                is_json_number(start, at) or (mark == SKIPPED and is_json_word(start, at - start))
            ):
                return False
        if mark == FIRST:
            self.first.assign(<const char*>start, at - start)
        elif mark == KEPT:
            self.cells.push_back(9)
            self.cells.append(<const char*>start, at - start)
        self.at = at
        return True

    cdef inline bint follows(self, string& template) except -1 nogil:
        cdef size_t place
        cdef uint8_t byte
        for place in range(template.size()):
            byte = template[place]
            if byte == REST:
                while not self.at_line_end():
                    self.at += 1
            elif KEPT <= byte <= SKIPPED:
                if not self.cell(byte):
                    return False
            elif not self.at_line_end() and self.at[0] == byte:
                self.at += 1
            else:
                return False
        return True

    cdef bint has_shape(self) except -1 nogil:
        cdef const uint8_t* mark
        cdef size_t taken
        self.first.clear()
        self.cells.clear()
        if not (self.follows(self.before) and self.follows(self.item)):
            return False
        while self.item.size():
            mark, taken = self.at, self.cells.size()
            if not (self.follows(self.between) and self.follows(self.item)):
                self.at = mark
                self.cells.resize(taken)
                break
        return self.follows(self.after) and self.at_line_end()


def rewrite_lines(const uint8_t[::1] text, shape, str comments, rewrite):
    cdef Rewriter lines = Rewriter(shape, comments)
    cdef string written
    cdef const uint8_t* start
    cdef int64_t index = 0
    cdef size_t skipped
    lines.at = &text[0]
    lines.end = lines.at + text.shape[0]
    with nogil:
        written.reserve(text.shape[0] + 1)
        while lines.at < lines.end:
            start = lines.at
            if lines.has_shape():
                skipped = lines.first.empty() and not lines.cells.empty()
                written.append(lines.first)
                written.append(lines.cells.data() + skipped, lines.cells.size() - skipped)
            else:
                while not lines.at_line_end():
                    lines.at += 1
                with gil:
                    written.append(<string>rewrite((<const char*>start)[: lines.at - start], index))
            written.push_back(10)
            if lines.at < lines.end:
                lines.at += 2 if lines.at[0] == b"\r" and lines.at + 1 < lines.end and lines.at[1] == b"\n" else 1
            index += 1
    return <bytes>written
