# Loops over adjacency lists: simple graphs, strong components, cores and triangles.

cdef extern from "places.h" nogil:
    cppclass Places:
        int64_t count
        void start(int64_t) except +
        int64_t of(uint32_t) noexcept

cdef extern from *:
    """#define add_atomically(total, term) __atomic_fetch_add(total, term, __ATOMIC_RELAXED)"""
    void add_atomically(int64_t*, int64_t) noexcept nogil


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
    cdef int64_t size = len(outgoing.offsets) - 1, most = len(outgoing.targets) + len(incoming.targets)
    result = np.zeros(size + 1, np.int64), np.empty(most, np.uint32), np.zeros(most, np.uint8)
    cdef int64_t[::1] offsets = result[0]
    cdef uint32_t[::1] targets = result[1]
    cdef uint8_t[::1] ways = result[2]
    cdef int64_t row, side, edge, place, done = 0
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
        for place in range(done):
            ways[place] = 1 + (ways[place] == 3)
    return result[0], result[1][:done], result[2][:done]


cdef struct Visit:
    uint32_t vertex
    uint32_t index
    int64_t edge


def strong_components(adjacency):
    """It keeps one number for each vertex, as in Pearce, "A Space-Efficient Algorithm for Finding Strongly Connected
    Components". That is 0 before its visit, then the least index that it reaches, and at last `size` minus its
    component, which is above all indexes in use.
    """
    cdef Lists lists = view_list(adjacency)
    cdef int64_t size = len(adjacency.offsets) - 1, root, edge, end
    result = np.zeros(size, np.uint32)
    cdef uint32_t[::1] low = result
    cdef vector[Visit] path
    cdef vector[uint32_t] unassigned
    cdef uint32_t v, least, index = 1, component = size
    with nogil:
        for root in range(size):
            if low[root]:
                continue
            path.push_back(Visit(root, index, lists.offsets[root]))
            low[root], index = index, index + 1
            while not path.empty():
                v, edge = path.back().vertex, path.back().edge
                least, end = low[v], lists.offsets[v + 1]
                while edge < end and low[lists.targets[edge]]:
                    least = min(least, low[lists.targets[edge]])
                    edge += 1
                low[v], path.back().edge = least, edge
                if edge < end:
                    v = lists.targets[edge]
                    for edge in range(edge + 1, min(edge + 5, end)):  # The next visits will be to some of these.
                        prefetch(&lists.targets[lists.offsets[lists.targets[edge]]])
                    path.push_back(Visit(v, index, lists.offsets[v]))
                    low[v], index = index, index + 1
                    for edge in range(lists.offsets[v], min(lists.offsets[v + 1], lists.offsets[v] + 32)):
                        prefetch(&low[lists.targets[edge]])
                        prefetch(&lists.offsets[lists.targets[edge]])
                    continue
                if least == path.back().index:
                    while not unassigned.empty() and low[unassigned.back()] >= least:
                        low[unassigned.back()] = component
                        unassigned.pop_back()
                    low[v], component, index = component, component - 1, least
                else:
                    unassigned.push_back(v)
                path.pop_back()
        for root in range(size):
            low[root] -= component + 1
    return result


def lower_along(const uint32_t[::1] sources, const uint32_t[::1] targets, uint64_t[::1] values):
    cdef int64_t edge
    with nogil:
        for edge in range(sources.shape[0]):
            values[targets[edge]] = min(values[targets[edge]], values[sources[edge]])


def peel(adjacency, uint32_t[::1] degrees, int64_t size):
    """It goes level by level, as in Kabir and Madduri, "Parallel k-Core Decomposition on Multicore Platforms"."""
    cdef Lists lists = view_list(adjacency)
    cdef uint32_t[::1] left = np.arange(degrees.shape[0], dtype=np.uint32)
    cdef uint32_t[::1] queue = np.empty(degrees.shape[0] + 1, np.uint32)
    cdef int64_t count = left.shape[0], level = -1, i, kept, head, end, edge
    cdef uint32_t v, least, degree
    cdef bint falls
    with nogil:
        while True:
            kept, least = 0, NONE
            for i in range(count):
                left[kept] = v = left[i]
                if degrees[v] > level:
                    kept, least = kept + 1, min(least, degrees[v])
            if not kept or left[0] >= size:
                break
            count, level, head, end = kept, least, 0, 0
            for i in range(count):
                queue[end] = left[i]
                end += degrees[left[i]] == level
            while head < end:
                prefetch_labels(&lists, &degrees[0], &queue[0], head, end)
                for edge in range(lists.offsets[queue[head]], lists.offsets[queue[head] + 1]):
                    if edge + 32 < lists.offsets[queue[head] + 1]:
                        prefetch(&degrees[lists.targets[edge + 32]])
                    queue[end] = v = lists.targets[edge]
                    degree = degrees[v]
                    falls = (degree > level) & (v < size)
                    degrees[v] = degree - falls
                    end += falls & (degree == level + 1)
                head += 1


def orient(adjacency, const uint8_t[::1] ways, const uint32_t[::1] vertices, const uint32_t[::1] rank):
    cdef Lists lists = view_list(adjacency)
    cdef int64_t count = vertices.shape[0], i, edge, done = 0
    for i in range(count):
        done += lists.offsets[vertices[i] + 1] - lists.offsets[vertices[i]]
    result = np.zeros(count + 1, np.int64), np.empty(done + 1, np.uint32), np.empty(done + 1, np.uint8)
    cdef int64_t[::1] offsets = result[0]
    cdef uint32_t[::1] out_targets = result[1]
    cdef uint8_t[::1] out_ways = result[2]
    cdef uint32_t least, other
    with nogil:
        done = 0
        for i in range(count):
            prefetch_lists(&lists, &vertices[0], i, count)
            if i + 4 < count:
                prefetch(&ways[lists.offsets[vertices[i + 4]]])
            least = rank[vertices[i]]
            for edge in range(lists.offsets[vertices[i]], lists.offsets[vertices[i] + 1]):
                other = rank[lists.targets[edge]]
                out_targets[done], out_ways[done] = other, ways[edge]
                done += other > least
            offsets[i + 1] = done
    return result[0], result[1][:done], result[2][:done]


def count_triangles(firsts, seconds, const uint32_t[::1] vertices, int64_t[:, ::1] credits):
    cdef Lists first = view_list(firsts[0]), second = view_list(seconds[0])
    cdef const uint8_t[::1] first_ways = firsts[1], second_ways = seconds[1]
    cdef uint32_t[::1] places = np.zeros(credits.shape[0], np.uint32)  # Each has 1 + its place in the first list.
    cdef vector[uint64_t] earned  # For each place, this has the triangles above the ways of their opposite edges.
    cdef vector[uint64_t] hits
    cdef int64_t i, j, start, degree, edge, other, length, found, triangles, opposite, total = len(firsts[0].targets)
    cdef const uint32_t* ends
    cdef uint64_t place, gain, of_middle
    with nogil:
        for i in range(vertices.shape[0]):
            start = first.offsets[vertices[i]]
            degree = first.offsets[vertices[i] + 1] - start
            earned.assign(degree + 1, 0)
            hits.resize(degree + 1)
            for j in range(degree):
                places[first.targets[start + j]] = j + 1
            triangles = opposite = 0
            for j in range(degree):
                prefetch_lists(&second, first.targets, start + j, total)
                if start + j + 4 < total:
                    prefetch(&second_ways[second.offsets[first.targets[start + j + 4]]])
                    prefetch(&credits[first.targets[start + j + 4], 0])
                other = second.offsets[first.targets[start + j]]
                ends, length = second.targets + other, second.offsets[first.targets[start + j] + 1] - other
                found = 0
                for edge in range(length):  # Hits are collected without a branch, which would be mispredicted.
                    place = places[ends[edge]]
                    hits[found] = place << 32 | edge
                    found += place != 0
                gain, of_middle = <uint64_t>1 << 32 | first_ways[start + j], found << 32
                for edge in range(found):
                    place = hits[edge] >> 32
                    earned[place] += gain
                    of_middle += first_ways[start + place - 1]
                    opposite += second_ways[other + <uint32_t>hits[edge]]
                earned[j + 1] += of_middle
                triangles += found
            for j in range(degree):
                places[first.targets[start + j]] = 0
                if earned[j + 1]:
                    add_atomically(&credits[first.targets[start + j], 0], earned[j + 1] >> 32)
                    add_atomically(&credits[first.targets[start + j], 1], <uint32_t>earned[j + 1])
            if triangles:
                add_atomically(&credits[vertices[i], 0], triangles)
                add_atomically(&credits[vertices[i], 1], opposite)
