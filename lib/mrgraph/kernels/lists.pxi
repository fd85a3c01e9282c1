# What all loops over adjacency lists share, and the lists of a simple graph.

cdef extern from "places.h" nogil:
    cppclass Places:
        int64_t count
        void start(int64_t) except +
        int64_t of(uint32_t) noexcept


cdef Lists view_list(adjacency) except *:
    return view_lists([adjacency])[0]


cdef inline void prefetch_lists(const Lists* lists, const uint32_t* queue, int64_t at, int64_t end) noexcept nogil:
    """Ask for the lists of the vertices that come a little later in a queue."""
    if at + 8 < end:
        prefetch(&lists.offsets[queue[at + 8]])
        prefetch(&lists.targets[lists.offsets[queue[at + 4]]])
        prefetch(&lists.targets[lists.offsets[queue[at + 4]] + 16])


cdef inline void prefetch_labels(
    const Lists* lists, const uint32_t* label, const uint32_t* queue, int64_t at, int64_t end
) noexcept nogil:
    """Ask for the lists of later vertices in a queue, and for the labels of one's first neighbours."""
    cdef int64_t edge
    if at + 8 < end:
        prefetch_lists(lists, queue, at, end)
        if lists.weights:
            prefetch(&lists.weights[lists.offsets[queue[at + 4]]])
        edge = lists.offsets[queue[at + 2]]
        for edge in range(edge, min(lists.offsets[queue[at + 2] + 1], edge + 32)):
            prefetch(&label[lists.targets[edge]])


def simplify(outgoing, incoming, uint32_t first):
    cdef vector[Lists] sides = view_lists([outgoing, incoming])
    cdef int64_t size = len(outgoing.offsets) - 1
    cdef int64_t most = len(outgoing.targets) + len(incoming.targets)
    result = np.zeros(size + 1, np.int64), np.empty(most, np.uint32), np.zeros(most, np.uint8)
    cdef int64_t[::1] offsets = result[0]
    cdef uint32_t[::1] targets = result[1]
    cdef uint8_t[::1] ways = result[2]
    cdef int64_t done = 0
    cdef int64_t row, side, edge, place
    cdef Places seen
    with nogil:
        for row in range(size):
            most = sides[0].offsets[row + 1] - sides[0].offsets[row] + sides[1].offsets[row + 1] - sides[1].offsets[row]
            seen.start(most)
            for side in range(2):
                for edge in range(sides[side].offsets[row], sides[side].offsets[row + 1]):
                    if sides[side].targets[edge] != first + row:
                        place = done + seen.of(sides[side].targets[edge]) - 1
                        targets[place] = sides[side].targets[edge]
                        ways[place] |= 1 + side
            done += seen.count
            offsets[row + 1] = done
        for place in range(done):  # So far there is a bit for each direction.
            ways[place] = 1 + (ways[place] == 3)
    return result[0], result[1][:done], result[2][:done]
