# Breadth-first searches from 256 vertices at once. exact.py says what they are for.

cdef enum:
    SEARCH_WORDS = 4
    SEARCHES_AHEAD = 16
    VERTEX_WORK = 6  # A vertex of the frontier takes about as long as so many edges,
    SCATTERED_WORK = 4  # and so does an edge of a small frontier.

SEARCHES_AT_ONCE = 64 * SEARCH_WORDS

cdef struct Searches:
    uint64_t[SEARCH_WORDS] words  # Each search has one bit.


cdef inline bint is_none(const Searches* searches) noexcept nogil:
    return not (searches.words[0] | searches.words[1] | searches.words[2] | searches.words[3])


cdef inline void add_searches(Searches* ours, Searches theirs) noexcept nogil:
    cdef int word
    for word in range(SEARCH_WORDS):
        ours.words[word] |= theirs.words[word]


cdef inline int64_t count_searches(const Searches* searches) noexcept nogil:
    """Add up the bits by halves, since not every processor has an instruction for it."""
    cdef uint64_t by_byte = 0
    cdef uint64_t bits
    cdef int word
    for word in range(SEARCH_WORDS):
        bits = searches.words[word]
        bits -= bits >> 1 & 0x5555555555555555ULL
        bits = (bits & 0x3333333333333333ULL) + (bits >> 2 & 0x3333333333333333ULL)
        by_byte += (bits + (bits >> 4)) & 0x0F0F0F0F0F0F0F0FULL
    bits = (by_byte & 0x00FF00FF00FF00FFULL) + (by_byte >> 8 & 0x00FF00FF00FF00FFULL)
    return bits * 0x0001000100010001ULL >> 48


cdef class Searcher:
    """Searches a graph on one thread. It costs only what the searches touch, so a small component is cheap."""

    cdef const int64_t[::1] offsets
    cdef const uint32_t[::1] targets
    cdef vector[Searches] seen, arriving  # Each vertex has both.
    cdef vector[uint32_t] touched, reached, frontier
    cdef vector[Searches] leaving  # These go on from each vertex of the frontier.
    cdef int64_t frontier_edges
    cdef double[::1] _sums
    cdef readonly object sums  # For each vertex, it has the sum of 1 / distance from the sources so far.
    cdef readonly vector[int64_t] pairs  # So many have been found at each distance from 1.
    cdef readonly int64_t work  # It counts in the time that an edge takes.

    def __init__(self, offsets, targets):
        self.offsets = offsets
        self.targets = targets
        self.sums = np.zeros(len(offsets) - 1)
        self._sums = self.sums
        self.seen.resize(len(offsets) - 1)
        self.arriving.resize(len(offsets) - 1)

    def search(self, int64_t first, int64_t last, int64_t most_work):
        """Search from a range of vertices. Returns False, and is of no more use, once `work` passes that limit."""
        cdef int64_t distance = 0
        cdef int64_t source, bit
        cdef uint32_t vertex
        cdef Searches* arriving = self.arriving.data()
        with nogil:
            for source in range(first, last):
                bit = source - first
                arriving[source].words[bit >> 6] = <uint64_t>1 << (bit & 63)
                self.reached.push_back(source)
            while not self.reached.empty() and self.work <= most_work:
                self.settle(distance)
                if 2 * self.frontier_edges > <int64_t>self.seen.size():
                    self.spread_to_all()
                else:
                    self.spread_to_few()
                distance += 1
            for vertex in self.touched:
                memset(&self.seen[vertex], 0, sizeof(Searches))
            self.touched.clear()
        return self.work <= most_work

    cdef int settle(self, int64_t distance) except -1 nogil:
        """Credit the vertices that some search has reached for the first time, and make them the frontier."""
        cdef Searches* seen = self.seen.data()
        cdef Searches* arriving = self.arriving.data()
        cdef Searches fresh
        cdef uint32_t vertex
        cdef int64_t total = 0
        cdef int64_t edges = 0
        cdef int64_t word, count
        cdef double share = 1 / <double>distance if distance else 0
        self.frontier.clear()
        self.leaving.clear()
        for vertex in self.reached:
            for word in range(SEARCH_WORDS):
                fresh.words[word] = arriving[vertex].words[word] & ~seen[vertex].words[word]
                arriving[vertex].words[word] = 0
            if is_none(&fresh):
                continue
            if is_none(&seen[vertex]):
                self.touched.push_back(vertex)
            add_searches(&seen[vertex], fresh)
            self.frontier.push_back(vertex)
            self.leaving.push_back(fresh)
            count = count_searches(&fresh)
            self._sums[vertex] += count * share
            total += count
            edges += self.offsets[vertex + 1] - self.offsets[vertex]
        self.reached.clear()
        self.frontier_edges = edges
        self.work += VERTEX_WORK * self.frontier.size()
        if distance and total:
            self.pairs.resize(max(<int64_t>self.pairs.size(), distance))
            self.pairs[distance - 1] += total
        return 0

    cdef int spread_to_few(self) except -1 nogil:
        """Follow the frontier's edges, and list the vertices at their ends."""
        cdef Searches* arriving = self.arriving.data()
        cdef int64_t place, edge
        for place in range(<int64_t>self.frontier.size()):
            for edge in range(self.offsets[self.frontier[place]], self.offsets[self.frontier[place] + 1]):
                if is_none(&arriving[self.targets[edge]]):
                    self.reached.push_back(self.targets[edge])
                add_searches(&arriving[self.targets[edge]], self.leaving[place])
        self.work += SCATTERED_WORK * self.frontier_edges
        return 0

    cdef int spread_to_all(self) except -1 nogil:
        """Follow so many edges that it is quicker to look at every vertex afterwards, in their order."""
        cdef Searches* arriving = self.arriving.data()
        cdef const uint32_t* targets = &self.targets[0]
        cdef int64_t last = self.targets.shape[0] - 1
        cdef int64_t size = self.seen.size()
        cdef int64_t place, edge, vertex
        cdef Searches leaving
        for place in range(<int64_t>self.frontier.size()):
            leaving = self.leaving[place]
            for edge in range(self.offsets[self.frontier[place]], self.offsets[self.frontier[place] + 1]):
                prefetch(&arriving[targets[min(edge + SEARCHES_AHEAD, last)]])
                add_searches(&arriving[targets[edge]], leaving)
        self.reached.resize(size)
        for vertex in range(size):
            self.reached[vertex] = vertex
        self.work += self.frontier_edges + size
        return 0
