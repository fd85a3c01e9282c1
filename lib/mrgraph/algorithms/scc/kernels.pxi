# The compiled twins of kernels.py.

cdef struct Visit:
    uint32_t vertex
    uint32_t index
    int64_t edge


def strong_components(adjacency):
    """Search as in Pearce, "A Space-Efficient Algorithm for Finding Strongly Connected Components".

    A vertex has one number. That is 0 before its visit, then the least index that it reaches, and at last `size` minus
    its component, which is above all indexes in use.
    """
    cdef Lists lists = view_list(adjacency)
    cdef int64_t size = len(adjacency.offsets) - 1
    cdef int64_t root, edge, end
    result = np.zeros(size, np.uint32)
    cdef uint32_t[::1] low = result
    cdef vector[Visit] path
    cdef vector[uint32_t] unassigned
    cdef uint32_t index = 1
    cdef uint32_t component = size
    cdef uint32_t v, least
    with nogil:
        for root in range(size):
            if low[root]:
                continue
            path.push_back(Visit(root, index, lists.offsets[root]))
            low[root] = index
            index += 1
            while not path.empty():
                # Pass over the targets that have been visited.
                v = path.back().vertex
                edge = path.back().edge
                end = lists.offsets[v + 1]
                least = low[v]
                while edge < end and low[lists.targets[edge]]:
                    least = min(least, low[lists.targets[edge]])
                    edge += 1
                low[v] = least
                path.back().edge = edge

                if edge < end:  # This target is new, so the search goes down to it.
                    v = lists.targets[edge]
                    for edge in range(edge + 1, min(edge + 5, end)):  # The next visits will be to some of these.
                        prefetch(&lists.targets[lists.offsets[lists.targets[edge]]])
                    path.push_back(Visit(v, index, lists.offsets[v]))
                    low[v] = index
                    index += 1
                    for edge in range(lists.offsets[v], min(lists.offsets[v + 1], lists.offsets[v] + 32)):
                        prefetch(&low[lists.targets[edge]])
                        prefetch(&lists.offsets[lists.targets[edge]])
                    continue

                if least == path.back().index:  # It reaches no earlier vertex, so it closes a component.
                    while not unassigned.empty() and low[unassigned.back()] >= least:
                        low[unassigned.back()] = component
                        unassigned.pop_back()
                    low[v] = component
                    component -= 1
                    index = least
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
