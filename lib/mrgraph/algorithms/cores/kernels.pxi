# The compiled twin of kernels.py.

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
