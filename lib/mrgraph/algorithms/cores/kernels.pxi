# The compiled twin of kernels.py.

def peel(adjacency, uint32_t[::1] degrees, int64_t size):
    """Peel level by level, as in Kabir and Madduri, "Parallel k-Core Decomposition on Multicore Platforms".

    Each vertex is written to the end of a list, and counted only if it belongs there. A branch would be mispredicted.
    """
    cdef Lists lists = view_list(adjacency)
    cdef uint32_t[::1] left = np.arange(degrees.shape[0], dtype=np.uint32)
    cdef uint32_t[::1] queue = np.empty(degrees.shape[0] + 1, np.uint32)
    cdef int64_t count = left.shape[0]
    cdef int64_t level = -1
    cdef int64_t i, kept, head, end, edge
    cdef uint32_t v, least, degree
    cdef bint falls
    with nogil:
        while True:
            # The next level is the least degree among the vertices that are left.
            kept = 0
            least = NONE
            for i in range(count):
                v = left[i]
                left[kept] = v
                if degrees[v] > level:
                    kept += 1
                    least = min(least, degrees[v])
            if not kept or left[0] >= size:
                break
            count = kept
            level = least

            end = 0
            for i in range(count):
                queue[end] = left[i]
                end += degrees[left[i]] == level

            # Taking a vertex out may bring its neighbours down to this level too.
            head = 0
            while head < end:
                prefetch_labels(&lists, &degrees[0], &queue[0], head, end)
                for edge in range(lists.offsets[queue[head]], lists.offsets[queue[head] + 1]):
                    if edge + 32 < lists.offsets[queue[head] + 1]:
                        prefetch(&degrees[lists.targets[edge + 32]])
                    v = lists.targets[edge]
                    queue[end] = v
                    degree = degrees[v]
                    falls = (degree > level) & (v < size)
                    degrees[v] = degree - falls
                    end += falls & (degree == level + 1)
                head += 1
