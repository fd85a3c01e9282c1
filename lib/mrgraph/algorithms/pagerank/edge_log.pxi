# A pass over an unsorted edge list that sorts it a little further. The scheme is in one_machine.py.

def pass_over_edges(edges, const double[::1] sent, double[::1] sums, int64_t regions, int buffers):
    """Add weight * sent[source] to sums[target] for each edge, and sort each column of `buffers` neighbouring regions.

    With no more regions than one, the edges are only read, in order.
    """
    cdef uint32_t[::1] sources = edges[0]
    cdef uint32_t[::1] targets = edges[1]
    cdef double* weights = <double*>optional(edges[2])
    cdef int64_t count = sources.shape[0]
    cdef int64_t group, column, place, edge
    cdef vector[int64_t] starts = vector[int64_t](buffers + 1)
    cdef vector[int64_t] places
    cdef vector[pair[uint64_t, double]] held
    cdef uint64_t key
    cdef size_t k
    with nogil:
        if regions <= 1:
            for edge in range(count):
                sums[targets[edge]] += (weights[edge] if weights else 1.0) * sent[sources[edge]]
        for group in range(regions // buffers):
            for k in range(starts.size()):
                starts[k] = <int64_t>(<double>(group * buffers + k) / regions * count)
            for column in range(count // regions + 2):
                places.clear()
                held.clear()
                for k in range(<size_t>buffers):
                    place = starts[k] + column
                    if place < starts[k + 1]:
                        places.push_back(place)
                        key = <uint64_t>sources[place] << 32 | targets[place]
                        held.push_back(pair[uint64_t, double](key, weights[place] if weights else 1.0))
                        sums[targets[place]] += held.back().second * sent[sources[place]]
                sort(held.begin(), held.end())
                for k in range(held.size()):
                    sources[places[k]] = held[k].first >> 32
                    targets[places[k]] = <uint32_t>held[k].first
                    if weights:
                        weights[places[k]] = held[k].second
