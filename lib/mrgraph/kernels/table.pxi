# The table that gives names their codes.

from libc.string cimport memchr

cdef extern from "digits.h":
    enum: NUMBER_WINDOW, LINES_WINDOW, LINES_IN_WINDOW
    uint64_t non_digits(const uint8_t*, int) noexcept nogil

cdef enum:
    FIRST_TEXT_CODE = 1 << 28
    BATCH = 64  # The slots of so many names are fetched from memory together.

cdef enum:
    SIGNED = 0  # The key is an int64.
    UNSIGNED = 1  # It is 2^63 or more.
    TEXT = 2  # Any tag with this bit is of a text, and is a hash.

TEXT_CODES = FIRST_TEXT_CODE

cdef uint64_t GOLDEN = 0x9E3779B97F4A7C15ULL
cdef bint LITTLE_ENDIAN_HOST = sys.byteorder == "little"

cdef struct Slot:
    uint64_t key  # It is an integer, or where a text starts.
    uint32_t tag
    uint32_t code  # 0 marks a free slot

cdef struct Name:
    uint64_t key  # It is an integer, or a text's size.
    uint32_t tag
    const uint8_t* text
    uint32_t* code  # Its code is wanted here.


cdef inline uint32_t quick_hash(const uint8_t* name, int64_t size) noexcept nogil:
    cdef uint64_t state = size, word
    cdef int64_t at = 0
    while at < size:
        word = 0
        if size - at >= 8:
            memcpy(&word, name + at, 8)
        else:
            memcpy(&word, name + at, size - at)
        state = (state ^ word) * GOLDEN
        state ^= state >> 29
        at += 8
    return (state * GOLDEN) >> 32


cdef inline uint64_t eight_digits(uint64_t word) noexcept nogil:
    """Their value. Each byte is from 0 to 9, with the first digit in the lowest."""
    word = (word * (1 + (10ULL << 8)) >> 8) & 0x00FF00FF00FF00FFULL  # Each product joins neighbouring groups of digits.
    word = (word * (1 + (100ULL << 16)) >> 16) & 0x0000FFFF0000FFFFULL
    return word * (1 + (10000ULL << 32)) >> 32


cdef inline uint64_t no_digits(uint64_t word) noexcept nogil:
    """The top bit of each byte above 9, up to the first such."""
    return (word | (word + 0x7676767676767676ULL)) & 0x8080808080808080ULL


cdef inline bint are_eight_digits(const uint8_t* text, uint64_t* word) noexcept nogil:
    """If so, `word` is ready for `eight_digits`."""
    memcpy(word, text, 8)
    word[0] ^= 0x3030303030303030ULL
    return LITTLE_ENDIAN_HOST and not no_digits(word[0])


cdef inline bint short_integer(const uint8_t* at, int count, uint32_t* value) noexcept nogil:
    """Convert that many digits at once, unless they are none, more than 8, or start with a needless zero."""
    cdef uint64_t word
    if not 0 < count <= 8 or (at[0] == b"0" and count > 1):
        return False
    memcpy(&word, at, 8)
    value[0] = eight_digits((word ^ 0x3030303030303030ULL) << (64 - 8 * count))
    return True


cdef inline bint read_integer(const uint8_t* text, int64_t size, Name* name) noexcept nogil:
    """Only of 64 bits and in its one plain spelling, so that the text can be made again."""
    cdef bint negative = text[0] == b"-"
    cdef int64_t at = negative
    cdef uint64_t value = 0, word
    if not at < size <= 20 or (text[at] == b"0" and size > 1):
        return False
    while size - at >= 8 and are_eight_digits(text + at, &word):
        value, at = value * 100000000 + eight_digits(word), at + 8
    while at < size:
        if <uint8_t>(text[at] - 48) >= 10:
            return False
        value, at = value * 10 + text[at] - 48, at + 1
    if value > 1ULL << 63 if negative else size == 20 and memcmp(text, b"18446744073709551615", 20) > 0:
        return False
    name.key, name.tag = 0 - value if negative else value, SIGNED if negative else value >> 63
    return True


cdef class NameTable:
    cdef object slot_memory  # NumPy's, which asks for huge pages
    cdef Slot* slots
    cdef int bits
    cdef vector[uint8_t] names
    cdef vector[uint64_t] keys  # They go by code.
    cdef vector[uint8_t] kinds
    cdef int64_t[3] kind_counts
    cdef Name[BATCH] waiting
    cdef int waiting_count
    cdef public object moved_to

    def __cinit__(self):
        self.resize(10)

    @property
    def size(self):
        return self.keys.size()

    @property
    def text_bytes(self):
        return self.names.size()

    def clear(self):
        cdef vector[uint8_t] no_names, no_kinds
        cdef vector[uint64_t] no_keys
        self.names.swap(no_names)
        self.kinds.swap(no_kinds)
        self.keys.swap(no_keys)
        self.kind_counts[0] = self.kind_counts[1] = self.kind_counts[2] = 0
        self.slot_memory = None
        self.resize(10)

    def code(self, bytes name):
        return self.intern(<const uint8_t*><const char*>name, len(name))

    def __contains__(self, bytes text):
        cdef Name name
        if self.is_own_code(<const uint8_t*><const char*>text, len(text), &name):
            return False
        return self.slot_of(&name).code != 0

    def codes(self, const uint8_t[::1] text):
        result = np.empty(np.count_nonzero(np.asarray(text) == 10), np.uint32)
        cdef uint32_t[::1] codes = result
        cdef int64_t i, start = 0, size
        with nogil:
            for i in range(codes.shape[0]):
                if LITTLE_ENDIAN_HOST and text.shape[0] - start >= NUMBER_WINDOW:
                    size = trailing_zeros(non_digits(&text[start], NUMBER_WINDOW))
                    if short_integer(&text[start], size, &codes[i]) and text[start + size] == b"\n":
                        start += size + 1
                        continue
                size = <const uint8_t*>memchr(&text[start], 10, text.shape[0] - start) - &text[start]
                self.ask(&text[start], size, &codes[i])
                start += size + 1
            self.answer()
        return result

    def string_codes(self, const uint8_t[::1] text, const int64_t[::1] offsets):
        result = np.empty(offsets.shape[0] - 1, np.uint32)
        cdef uint32_t[::1] codes = result
        cdef int64_t i
        with nogil:
            for i in range(codes.shape[0]):
                self.ask(&text[offsets[i]], offsets[i + 1] - offsets[i], &codes[i])
            self.answer()
        return result

    def integer_codes(self, values):
        cdef const uint64_t[::1] keys = values.view(np.uint64)
        cdef bint unsigned_values = values.dtype == np.uint64
        result = np.empty(keys.shape[0], np.uint32)
        cdef uint32_t[::1] codes = result
        cdef int64_t i
        with nogil:
            for i in range(keys.shape[0]):
                if keys[i] < FIRST_TEXT_CODE:
                    codes[i] = keys[i]
                else:
                    self.put_off(Name(keys[i], keys[i] >> 63 if unsigned_values else SIGNED, NULL, &codes[i]))
            self.answer()
        return result

    def place_small(self, uint32_t[::1] codes):
        cdef int64_t i
        cdef Name name = Name(0, SIGNED, NULL, NULL)
        with nogil:
            for i in range(codes.shape[0]):
                if i + BATCH < codes.shape[0]:
                    prefetch(&self.slots[self.home(codes[i + BATCH], SIGNED)])
                if codes[i] < FIRST_TEXT_CODE:
                    name.key = codes[i]
                    codes[i] = self.found(&name) - FIRST_TEXT_CODE

    def integers(self):
        if self.kind_counts[<int>TEXT]:
            return None
        keys = np.frombuffer((<char*>self.keys.data())[: 8 * self.keys.size()] if self.size else b"", np.int64)
        if not self.kind_counts[<int>UNSIGNED]:
            return keys
        return keys.view(np.uint64) if np.count_nonzero(keys < 0) == self.kind_counts[<int>UNSIGNED] else None

    def text(self):
        if self.kind_counts[<int>TEXT] == self.size:
            return (<char*>self.names.data())[: self.names.size()] if self.size else b""
        cdef uint8_t[::1] out = np.empty(self.names.size() + 21 * (self.size - self.kind_counts[<int>TEXT]), np.uint8)
        cdef int64_t at = 0, size
        cdef size_t i
        cdef const uint8_t* name
        with nogil:
            for i in range(self.keys.size()):
                if self.kinds[i] == TEXT:
                    name = &self.names[self.keys[i]]
                    size = <const uint8_t*>memchr(name, 10, self.names.size() - self.keys[i]) - name
                    memcpy(&out[at], name, size)
                else:
                    size = put_signed(&out[at], self.keys[i], self.kinds[i] == SIGNED)
                out[at + size] = b"\n"
                at += size + 1
        return (<char*>&out[0])[:at]

    cdef inline size_t home(self, uint64_t key, uint32_t tag) noexcept nogil:
        return ((tag if tag & TEXT else key ^ key >> 32) * GOLDEN) >> (64 - self.bits)

    cdef inline bint is_own_code(self, const uint8_t* text, int64_t size, Name* name) noexcept nogil:
        if size and read_integer(text, size, name):
            return name.key < FIRST_TEXT_CODE
        name.key, name.tag, name.text = size, quick_hash(text, size) | TEXT, text
        return False

    cdef int64_t intern(self, const uint8_t* text, int64_t size) except -1 nogil:
        cdef Name name
        return name.key if self.is_own_code(text, size, &name) else self.found(&name)

    cdef inline int ask(self, const uint8_t* text, int64_t size, uint32_t* code) except -1 nogil:
        """Like `intern`. The code is there after `answer`, and the text must last until then."""
        cdef Name name
        if self.is_own_code(text, size, &name):
            code[0] = name.key
            return 0
        name.code = code
        return self.put_off(name)

    cdef inline int put_off(self, Name name) except -1 nogil:
        prefetch(&self.slots[self.home(name.key, name.tag)])
        self.waiting[self.waiting_count] = name
        self.waiting_count += 1
        return self.answer() if self.waiting_count == BATCH else 0

    cdef int answer(self) except -1 nogil:
        cdef int i, count = self.waiting_count
        cdef Slot* slot
        self.waiting_count = 0
        for i in range(count if self.kind_counts[<int>TEXT] else 0):
            slot = &self.slots[self.home(self.waiting[i].key, self.waiting[i].tag)]
            if slot.tag & TEXT:
                prefetch(&self.names[slot.key])
                prefetch(&self.names[slot.key] + self.waiting[i].key)
        for i in range(count):
            self.waiting[i].code[0] = self.found(&self.waiting[i])
        return 0

    cdef inline bint has_text(self, uint64_t start, const Name* name) noexcept nogil:
        if start + name.key >= self.names.size() or self.names[start + name.key] != b"\n":
            return False
        return memcmp(&self.names[start], name.text, name.key) == 0

    cdef inline Slot* slot_of(self, const Name* name) noexcept nogil:
        """Return the name's slot, or the free one that it would take."""
        cdef size_t mask = (<size_t>1 << self.bits) - 1, place = self.home(name.key, name.tag)
        cdef Slot* slot = &self.slots[place]
        while slot.code:
            if slot.tag == name.tag and (self.has_text(slot.key, name) if name.tag & TEXT else slot.key == name.key):
                break
            place = (place + 1) & mask
            slot = &self.slots[place]
        return slot

    cdef inline int64_t found(self, const Name* name) except -1 nogil:
        cdef Slot* slot = self.slot_of(name)
        return slot.code if slot.code else self.added(slot, name)

    cdef int64_t added(self, Slot* slot, const Name* name) except -1 nogil:
        cdef int64_t code = FIRST_TEXT_CODE + self.keys.size()
        cdef uint8_t kind = TEXT if name.tag & TEXT else name.tag
        if code == 0xFFFFFFFFU:
            with gil:
                raise MemoryError("too many names for 32-bit ids")
        slot[0] = Slot(self.names.size() if kind == TEXT else name.key, name.tag, code)
        if kind == TEXT:
            self.names.resize(slot.key + name.key + 1, 10)
            memcpy(&self.names[slot.key], name.text, name.key)
        self.keys.push_back(slot.key)
        self.kinds.push_back(kind)
        self.kind_counts[kind] += 1
        if 8 * self.keys.size() > <size_t>5 << self.bits:
            with gil:
                self.resize(self.bits + 1)
        return code

    cdef int resize(self, int bits) except -1:
        old_memory, self.slot_memory = self.slot_memory, np.zeros(2 << bits, np.uint64)
        cdef uint64_t[::1] memory = self.slot_memory
        cdef Slot* old = self.slots
        cdef size_t i, place, old_size = 0 if old_memory is None else <size_t>1 << self.bits
        self.slots, self.bits = <Slot*>&memory[0], bits
        with nogil:
            for i in range(old_size):  # Homes keep their order, so this writes from front to back.
                if old[i].code:
                    place = self.home(old[i].key, old[i].tag)
                    while self.slots[place].code:
                        place = (place + 1) & ((<size_t>1 << bits) - 1)
                    self.slots[place] = old[i]
        return 0
