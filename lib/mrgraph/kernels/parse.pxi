# The compiled twin of syntax.py.

from libc.math cimport NAN, isinf
from libc.stdlib cimport strtod

from mrgraph.kernels.syntax import MAX_NAME_BYTES, BadLine, read_weight

cdef int64_t NAME_LIMIT = MAX_NAME_BYTES
cdef uint64_t EACH_BYTE = 0x0101010101010101ULL

cdef enum:
    BAD = 0
    GOOD = 1
    NO_MORE = 2


cdef inline uint64_t bytes_below(uint64_t word, uint64_t limit) noexcept nogil:
    """The lowest bit that is set lies in the first such byte."""
    return (word - EACH_BYTE * limit) & ~word & (EACH_BYTE << 7)


cdef class Parser:
    cdef NameTable table
    cdef object syntax
    cdef int delimiter, source, target, weight, last_column, min_cells, max_cells, decimal
    cdef bint quotes, adjacency, paired, is_signed, lenient, indices
    cdef uint8_t separator, other_separator  # Without a delimiter they are a space and a tab.
    cdef bint[256] comment, padding, ends_cell

    cdef const uint8_t* at
    cdef const uint8_t* end
    cdef const uint8_t* cell
    cdef int64_t cell_size
    cdef bint cell_has_control
    cdef vector[uint8_t] unquoted, number

    cdef uint32_t* sources
    cdef uint32_t* targets
    cdef double* weights
    cdef vector[uint32_t] lone
    cdef int64_t edges, lines, comments

    def __cinit__(self, syntax, NameTable table):
        self.table, self.syntax = table, syntax
        self.delimiter = ord(syntax.delimiter) if syntax.delimiter else -1
        self.separator = self.delimiter if syntax.delimiter else 32
        self.other_separator = self.delimiter if syntax.delimiter else 9
        self.source, self.target, self.weight = syntax.source, syntax.target, syntax.weight
        self.last_column = max(self.source, self.target, self.weight)
        self.min_cells, self.max_cells = syntax.min_cells, syntax.max_cells
        self.quotes, self.adjacency, self.decimal = syntax.quotes, syntax.adjacency, ord(syntax.decimal)
        self.paired, self.is_signed, self.indices = syntax.paired, syntax.signed, syntax.indices
        self.lenient = syntax.lenient and not syntax.adjacency
        for byte in syntax.comments.encode():
            self.comment[byte] = True
        for byte in (32, 9):
            self.padding[byte] = byte != self.delimiter
        for byte in b"\r\n" + (syntax.delimiter.encode() or b" \t"):
            self.ends_cell[byte] = True

    cdef inline bint at_line_end(self) noexcept nogil:
        return self.at == self.end or self.at[0] == b"\n" or self.at[0] == b"\r"

    cdef inline void skip_padding(self) noexcept nogil:
        while self.at < self.end and self.padding[self.at[0]]:
            self.at += 1

    cdef void finish_line(self) noexcept nogil:
        while not self.at_line_end():
            self.at += 1
        if self.at < self.end:
            self.at += 2 if self.at[0] == b"\r" and self.at + 1 < self.end and self.at[1] == b"\n" else 1
        self.lines += 1

    cdef int quoted_cell(self) except -1 nogil:
        self.unquoted.clear()
        self.cell_has_control = False
        while True:
            self.at += 1
            if self.at_line_end():
                return BAD
            if self.at[0] == b'"':
                self.at += 1
                if self.at == self.end or self.at[0] != b'"':
                    break
            self.unquoted.push_back(self.at[0])
            self.cell_has_control |= self.at[0] < 32
        self.cell, self.cell_size = self.unquoted.data(), self.unquoted.size()
        if self.delimiter >= 0:
            self.skip_padding()
        return GOOD if self.at == self.end or self.ends_cell[self.at[0]] else BAD

    cdef inline void plain_cell(self) noexcept nogil:
        cdef const uint8_t* at = self.at
        cdef const uint8_t* control = self.end
        cdef uint64_t word, marks, delimiters = EACH_BYTE * <uint8_t>max(self.delimiter, 0)
        while LITTLE_ENDIAN_HOST and self.end - at >= 8:  # Stop at a space, control character or delimiter.
            memcpy(&word, at, 8)
            marks = bytes_below(word, 33) | bytes_below(word ^ delimiters, 1)
            if marks:
                at += trailing_zeros(marks) >> 3
                break
            at += 8
        while at < self.end and not self.ends_cell[at[0]]:
            if at[0] < 32 and control == self.end:
                control = at
            at += 1
        self.cell, self.at = self.at, at
        while at > self.cell and self.padding[(at - 1)[0]]:
            at -= 1
        self.cell_size, self.cell_has_control = at - self.cell, control < at

    cdef int next_cell(self, int64_t column) except -1 nogil:
        self.skip_padding()
        if self.at_line_end():
            return NO_MORE
        if self.quotes and self.at[0] == b'"':
            if self.quoted_cell() == BAD:
                return BAD
        elif (self.at[0] == b"#" and self.delimiter < 0 and self.comment[35] and not self.adjacency
              and column > self.last_column):
            return NO_MORE
        else:
            self.plain_cell()
        if not self.at_line_end():
            self.at += 1
        return GOOD

    cdef inline int name(self, uint32_t* code) except -1 nogil:
        cdef const uint8_t* cell = self.cell
        cdef int64_t size = self.cell_size
        while self.indices and size > 1 and (cell[0] == b"0" or cell[0] == b"+"):
            cell, size = cell + 1, size - 1
        if size == 0 or size > NAME_LIMIT or self.cell_has_control:
            return BAD
        if self.cell == self.unquoted.data():  # The next cell overwrites it.
            code[0] = self.table.intern(cell, size)
        else:
            self.table.ask(cell, size, code)
        return GOOD

    cdef int read_weight(self, double* weight) except -1 nogil:
        cdef int64_t at = 0, digits = 0, decimals = -1, size = self.cell_size, shift = 0, most_digits, taken
        cdef uint64_t mantissa = 0, word
        cdef uint8_t byte
        cdef char* end
        if size > 4 and self.cell[size - 4] == b"e" and self.cell[size - 3] == b"-":  # Ranks are written so.
            if self.cell[size - 2] == b"0" and <uint8_t>(self.cell[size - 1] - 48) < 10:
                size, shift = size - 4, self.cell[size - 1] - 48
        most_digits = min(15, 22 - shift)
        while at < size:
            byte = self.cell[at]
            if byte == self.decimal and decimals < 0:
                at, decimals = at + 1, 0
                continue
            if at + 8 <= size and digits + 8 <= most_digits and are_eight_digits(self.cell + at, &word):
                mantissa, taken = mantissa * 100000000 + eight_digits(word), 8
            elif <uint8_t>(byte - 48) < 10 and digits < most_digits:
                mantissa, taken = mantissa * 10 + byte - 48, 1
            else:
                break
            at, digits = at + taken, digits + taken
            decimals += taken * (decimals >= 0)
        if at == size:
            # Both operands are exact, so the quotient is rounded as strtod would round it.
            weight[0] = mantissa / <double>POWERS_OF_TEN[350 + max(decimals, 0) + shift]
            return digits > 0
        self.number.clear()
        for at in range(self.cell_size):
            byte = self.cell[at]
            if byte != self.decimal and <uint8_t>(byte - 48) >= 10 and byte not in b"+-eE":
                with gil:
                    return self.read_rare_weight(weight)
            self.number.push_back(46 if byte == self.decimal else byte)
        self.number.push_back(0)
        weight[0] = strtod(<char*>self.number.data(), &end) + 0.0
        return end[0] == 0 and (self.is_signed or weight[0] >= 0) and not isinf(weight[0])

    cdef int read_rare_weight(self, double* weight) except -1:
        try:
            weight[0] = read_weight((<const char*>self.cell)[: self.cell_size], self.syntax)
        except BadLine:
            return BAD
        return GOOD

    cdef int edge_line(self) except -1 nogil:
        cdef int64_t column = 0, cells = 0
        cdef int status, good = GOOD
        while True:
            status = self.next_cell(column)
            if status != GOOD:
                break
            if column == self.source:
                good &= self.name(&self.sources[self.edges])
            if column == self.target:
                good &= self.name(&self.targets[self.edges])
            if column == self.weight:
                good &= self.read_weight(&self.weights[self.edges])
            column += 1
            if self.cell_size:
                cells = column
        if status == BAD or cells == 0:
            return status != BAD
        self.edges += 1
        return good and cells > self.last_column and self.min_cells <= cells <= self.max_cells

    cdef int lenient_line(self) except -1 nogil:
        cdef int64_t column = 0, cells = 0
        cdef int status, good = GOOD
        cdef bint has_source = False, has_target = False, has_weight = False
        while True:
            status = self.next_cell(column)
            if status != GOOD:
                break
            if self.cell_size:
                cells = column + 1
                if column == self.source:
                    good, has_source = good & self.name(&self.sources[self.edges]), True
                if column == self.target:
                    good, has_target = good & self.name(&self.targets[self.edges]), True
                if column == self.weight:
                    has_weight = self.read_weight(&self.weights[self.edges])
            column += 1
        if status == BAD or cells == 0:
            return status != BAD
        if not has_source:
            self.sources[self.edges] = self.table.intern(<const uint8_t*>b"\\N", 2)
        if not has_target:
            self.targets[self.edges] = self.table.intern(<const uint8_t*>b"\\N", 2)
        if self.weight >= 0 and not has_weight:
            self.weights[self.edges] = NAN
        self.edges += 1
        return good and cells <= self.max_cells

    cdef int data_line(self) except -1 nogil:
        if self.adjacency:
            return self.adjacency_line()
        return self.lenient_line() if self.lenient else self.edge_line()

    cdef int adjacency_line(self) except -1 nogil:
        cdef int64_t before = self.edges, column = 0
        cdef bint weight_is_next = False
        cdef uint32_t head = 0
        cdef int status = self.next_cell(0)
        if status != GOOD:
            return status != BAD
        cdef bint has_head = self.cell_size > 0
        if has_head and (self.cell_size > NAME_LIMIT or self.cell_has_control):
            return BAD
        if has_head:
            head = self.table.intern(self.cell, self.cell_size)
        while True:
            status = self.next_cell(1)
            if status != GOOD:
                break
            column += 1
            if self.cell_size and not has_head:
                return BAD
            if self.cell_size == 0 or column < self.target:
                continue
            if weight_is_next:
                if self.weight >= 0 and self.read_weight(&self.weights[self.edges - 1]) == BAD:
                    return BAD
            elif self.name(&self.targets[self.edges]) == BAD:
                return BAD
            else:
                self.sources[self.edges] = head
                self.edges += 1
            weight_is_next = self.paired and not weight_is_next
        if has_head and self.edges == before:
            self.lone.push_back(head)
        return status != BAD and not weight_is_next

    cdef inline bint is_separator(self, uint8_t byte) noexcept nogil:
        return byte == self.separator or byte == self.other_separator

    cdef void integer_lines(self) noexcept nogil:
        """Take lines of two plain integers for as long as they last."""
        cdef const uint8_t* at = self.at
        cdef int64_t edges = self.edges
        cdef uint64_t marks
        cdef int middle, end, taken = LINES_IN_WINDOW
        while taken == LINES_IN_WINDOW and self.end - at >= LINES_WINDOW:
            marks, taken = non_digits(at, LINES_WINDOW), 0
            while taken < LINES_IN_WINDOW:
                middle, end = trailing_zeros(marks), trailing_zeros(marks & (marks - 1))
                if not (
                    short_integer(at, middle, &self.sources[edges])
                    and self.is_separator(at[middle])
                    and short_integer(at + middle + 1, end - middle - 1, &self.targets[edges])
                ):
                    break
                if at[end] != b"\n":
                    if at[end] != b"\r" or at[end + 1] != b"\n":
                        break
                    end += 1
                at, marks = at + end + 1, marks >> (end + 1)
                edges, taken = edges + 1, taken + 1
        self.lines += edges - self.edges
        self.at, self.edges = at, edges

    cdef int weighted_integer_line(self) except -1 nogil:
        """Take a line of plain integers and then a weight, or else return BAD with `at` somewhere in the line."""
        cdef uint32_t[2] ends
        cdef int column, count
        for column in range(self.weight):
            count = trailing_zeros(non_digits(self.at, NUMBER_WINDOW)) if self.end - self.at >= NUMBER_WINDOW else 0
            if not (short_integer(self.at, count, &ends[column]) and self.is_separator(self.at[count])):
                return BAD
            self.at += count + 1
        if <uint8_t>(self.at[0] - 48) >= 10:
            return BAD
        self.plain_cell()
        if not self.at_line_end() or self.read_weight(&self.weights[self.edges]) == BAD:
            return BAD
        self.sources[self.edges], self.targets[self.edges] = ends[0], ends[self.target]
        self.edges += 1
        self.finish_line()
        return GOOD

    cdef int run(self) except -1 nogil:
        cdef bint first_two = self.source == 0 and self.target == 1 and self.weight < 0 and self.min_cells <= 2
        cdef bint pairs = LITTLE_ENDIAN_HOST and first_two and not self.paired
        cdef bint weight_is_last = self.source == 0 and self.target in (0, 1) and self.weight == self.target + 1
        cdef bint weighted = LITTLE_ENDIAN_HOST and weight_is_last and not self.adjacency
        weighted &= self.min_cells <= self.weight + 1 <= self.max_cells
        cdef const uint8_t* first
        while self.at < self.end:
            if pairs:
                self.integer_lines()
                if self.at == self.end:
                    break
            first = self.at
            if weighted and self.weighted_integer_line() == GOOD:
                continue
            self.at = first
            while first < self.end and (first[0] == b" " or first[0] == b"\t"):
                first += 1
            if first < self.end and self.comment[first[0]]:
                self.comments += 1
            elif self.data_line() == BAD:
                return BAD
            self.finish_line()
        return GOOD


def parse(const uint8_t[::1] data, syntax, NameTable table):
    cdef Parser parser = Parser(syntax, table)
    capacity = data.shape[0] // 2 + 2  # An edge takes two bytes or more, and unwritten pages cost nothing.
    sources, targets = np.empty(capacity, np.uint32), np.empty(capacity, np.uint32)
    weights = np.empty(capacity) if syntax.weight >= 0 else None
    cdef uint32_t[::1] source_view = sources, target_view = targets
    parser.sources, parser.targets, parser.weights = &source_view[0], &target_view[0], <double*>optional(weights)
    parser.at = &data[0]
    parser.end = parser.at + data.shape[0]
    cdef int status
    with nogil:
        status = parser.run()
        table.answer()
    if status == BAD:
        return None
    source_view = target_view = None
    for column in (sources, targets, weights):
        if column is not None:
            column.resize(parser.edges, refcheck=False)
    return sources, targets, weights, np.array(parser.lone, np.uint32), parser.lines, parser.comments
