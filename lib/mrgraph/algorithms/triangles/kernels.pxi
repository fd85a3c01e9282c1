# The compiled twins of kernels.py.

cdef extern from *:
    """#define add_atomically(total, term) __atomic_fetch_add(total, term, __ATOMIC_RELAXED)"""
    void add_atomically(int64_t*, int64_t) noexcept nogil


def orient(adjacency, const uint8_t[::1] ways, const uint32_t[::1] vertices, const uint32_t[::1] rank):
    cdef Lists lists = view_list(adjacency)
    cdef int64_t count = vertices.shape[0]
    cdef int64_t most = 0
    cdef int64_t done = 0
    cdef int64_t i, edge
    for i in range(count):
        most += lists.offsets[vertices[i] + 1] - lists.offsets[vertices[i]]
    result = np.zeros(count + 1, np.int64), np.empty(most + 1, np.uint32), np.empty(most + 1, np.uint8)
    cdef int64_t[::1] offsets = result[0]
    cdef uint32_t[::1] out_targets = result[1]
    cdef uint8_t[::1] out_ways = result[2]
    cdef uint32_t least, other
    with nogil:
        for i in range(count):
            prefetch_lists(&lists, &vertices[0], i, count)
            if i + 4 < count:
                prefetch(&ways[lists.offsets[vertices[i + 4]]])
            least = rank[vertices[i]]
            for edge in range(lists.offsets[vertices[i]], lists.offsets[vertices[i] + 1]):
                other = rank[lists.targets[edge]]
                out_targets[done] = other
                out_ways[done] = ways[edge]
                done += other > least  # Otherwise the next entry takes its place.
            offsets[i + 1] = done
    return result[0], result[1][:done], result[2][:done]


def count_triangles(firsts, seconds, const uint32_t[::1] vertices, int64_t[:, ::1] credits):
    """Take each vertex's neighbours in turn as the middle corner, and look for the last among the others."""
    cdef Lists first = view_list(firsts[0])
    cdef Lists second = view_list(seconds[0])
    cdef const uint8_t[::1] first_ways = firsts[1]
    cdef const uint8_t[::1] second_ways = seconds[1]
    cdef int64_t total = len(firsts[0].targets)
    cdef uint32_t[::1] places = np.zeros(credits.shape[0], np.uint32)  # Each has 1 + its place in the first list.
    cdef vector[uint64_t] earned  # For each place, this has the triangles above the ways of their opposite edges.
    cdef vector[uint64_t] hits  # Each has a last corner's place above the position of the edge that closes it.
    cdef int64_t i, j, start, degree, edge, middles_start, length, found, triangles, opposite
    cdef const uint32_t* ends
    cdef uint32_t middle
    cdef uint64_t place, of_last, of_middle
    with nogil:
        for i in range(vertices.shape[0]):
            start = first.offsets[vertices[i]]
            degree = first.offsets[vertices[i] + 1] - start
            earned.assign(degree + 1, 0)
            hits.resize(degree + 1)
            for j in range(degree):
                places[first.targets[start + j]] = j + 1
            triangles = 0
            opposite = 0
            for j in range(degree):
                prefetch_lists(&second, first.targets, start + j, total)
                if start + j + 4 < total:
                    prefetch(&second_ways[second.offsets[first.targets[start + j + 4]]])
                    prefetch(&credits[first.targets[start + j + 4], 0])
                middle = first.targets[start + j]
                middles_start = second.offsets[middle]
                length = second.offsets[middle + 1] - middles_start
                ends = second.targets + middles_start

                found = 0
                for edge in range(length):  # Hits are collected without a branch, which would be mispredicted.
                    place = places[ends[edge]]
                    hits[found] = place << 32 | edge
                    found += place != 0

                of_last = <uint64_t>1 << 32 | first_ways[start + j]
                of_middle = found << 32
                for edge in range(found):
                    place = hits[edge] >> 32
                    earned[place] += of_last
                    of_middle += first_ways[start + place - 1]
                    opposite += second_ways[middles_start + <uint32_t>hits[edge]]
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
