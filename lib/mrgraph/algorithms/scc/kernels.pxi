# The compiled twins of kernels.py.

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
