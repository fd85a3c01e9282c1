# The three steps of a level of Leiden. leiden.py puts them together.

cdef struct Accumulator:
    double* sums  # Each label has one, which is 0 between two vertices.
    uint32_t* labels  # These have a sum above 0, in the order in which they got it.
    int64_t count

cdef struct Moving:
    Lists lists
    const double* volume
    uint32_t* community
    double* totals
    double scale


cdef Accumulator view_accumulator(accumulator) except *:
    cdef double[::1] sums = accumulator[0]
    cdef uint32_t[::1] labels = accumulator[1]
    return Accumulator(&sums[0], &labels[0], 0)


cdef Moving view_moving(moving) except *:
    cdef const double[::1] volume = moving.volume
    cdef uint32_t[::1] community = moving.community
    cdef double[::1] totals = moving.totals
    return Moving(view_list(moving.lists), &volume[0], &community[0], &totals[0], moving.scale)


cdef inline void add_term(Accumulator* accumulator, uint32_t label, double term) noexcept nogil:
    """Whether a label is new cannot be predicted, so there is no branch on that."""
    cdef double before = accumulator.sums[label]
    accumulator.labels[accumulator.count] = label
    accumulator.count += (before == 0) & (term > 0)
    accumulator.sums[label] = before + term


cdef inline double take_sum(Accumulator* accumulator, uint32_t label) noexcept nogil:
    cdef double total = accumulator.sums[label]
    accumulator.sums[label] = 0
    return total


cdef inline void sum_by_label(const Lists* lists, const uint32_t* label, uint32_t v, Accumulator* into) noexcept nogil:
    """Add each of a vertex's edges, but for loops, to the label of its other end."""
    cdef int64_t end = lists.offsets[v + 1]
    cdef int64_t edge
    cdef Accumulator accumulator = into[0]  # A copy can stay in registers.
    for edge in range(lists.offsets[v], end):
        if edge + 32 < end:
            prefetch(&label[lists.targets[edge + 32]])
            prefetch(&accumulator.sums[label[lists.targets[edge + 16]]])
        if lists.targets[edge] != v:
            add_term(&accumulator, label[lists.targets[edge]], lists.weights[edge] if lists.weights else 1)
    into.count = accumulator.count


cdef inline void best_move(
    const Moving* moving, uint32_t v, Accumulator* accumulator, uint32_t* best, double* lead
) noexcept nogil:
    cdef uint32_t chosen = moving.community[v]
    cdef double pull = moving.volume[v] * moving.scale
    cdef double weight, gain, best_gain, staying, chosen_weight
    cdef uint32_t label
    cdef int64_t place
    accumulator.count = 0
    sum_by_label(&moving.lists, moving.community, v, accumulator)
    staying = take_sum(accumulator, chosen)
    chosen_weight = staying
    best_gain = staying - pull * (moving.totals[chosen] - moving.volume[v])
    for place in range(accumulator.count):
        label = accumulator.labels[place]
        weight = take_sum(accumulator, label)
        if weight > best_gain and weight:  # Otherwise it cannot win, and its total need not be fetched.
            gain = weight - pull * moving.totals[label]
            if gain > best_gain:
                chosen = label
                chosen_weight = weight
                best_gain = gain
    best[0] = chosen
    lead[0] = chosen_weight - staying


def propose_moves(state, const uint32_t[::1] vertices, uint32_t[::1] best, double[::1] lead, scratch):
    cdef Moving moving = view_moving(state)
    cdef Accumulator accumulator = view_accumulator(scratch)
    cdef int64_t i
    with nogil:
        for i in range(vertices.shape[0]):
            prefetch_labels(&moving.lists, moving.community, &vertices[0], i, vertices.shape[0])
            best_move(&moving, vertices[i], &accumulator, &best[i], &lead[i])


def apply_moves(state, const uint32_t[::1] vertices, uint32_t[::1] best, double[::1] lead, scratch):
    cdef Moving moving = view_moving(state)
    cdef uint8_t[::1] flags = state.is_active.view(np.uint8)
    cdef uint8_t* is_active = &flags[0]
    cdef const uint32_t* targets = moving.lists.targets
    cdef Accumulator accumulator = view_accumulator(scratch)
    cdef int64_t i, edge
    cdef uint32_t v, old
    cdef double gained = 0
    cdef double gain, volume
    with nogil:
        for i in range(vertices.shape[0]):
            if i + 8 < vertices.shape[0]:
                prefetch(&moving.totals[best[i + 8]])
                prefetch(&moving.totals[moving.community[vertices[i + 8]]])
            v = vertices[i]
            old = moving.community[v]
            volume = moving.volume[v]
            if best[i] != old and is_active[v]:
                is_active[v] = False
                best_move(&moving, v, &accumulator, &best[i], &lead[i])
            if best[i] == old:
                continue
            gain = lead[i] - volume * moving.scale * (moving.totals[best[i]] - moving.totals[old] + volume)
            if not gain > 0:
                is_active[v] = True
                continue
            gained += gain
            moving.totals[old] -= volume
            moving.totals[best[i]] += volume
            moving.community[v] = best[i]
            for edge in range(moving.lists.offsets[v], moving.lists.offsets[v + 1]):
                is_active[targets[edge]] = True
    return gained


def refine(adjacency, const double[::1] volume, double scale, const uint32_t[::1] members, const int64_t[::1] starts,
           uint32_t[::1] cluster):
    cdef Lists lists = view_list(adjacency)
    cdef int64_t largest = np.diff(starts).max()
    cdef int64_t group, first, size, i, edge, place, best
    scratch = np.zeros(largest + 1), np.empty(largest + 1, np.uint32)
    cdef Accumulator accumulator = view_accumulator(scratch)
    cdef vector[double] totals
    cdef vector[uint8_t] was_joined
    cdef uint32_t v, other
    cdef double weight, gain, best_gain
    with nogil:
        for group in range(starts.shape[0] - 1):
            first = starts[group]
            size = starts[group + 1] - first
            totals.resize(size)
            was_joined.assign(size, False)
            for i in range(size):
                totals[i] = volume[members[first + i]]
            for i in range(size):
                prefetch_labels(&lists, &cluster[0], &members[0], first + i, members.shape[0])
                if was_joined[i] or size == 1:
                    continue
                v = members[first + i]
                accumulator.count = 0
                for edge in range(lists.offsets[v], lists.offsets[v + 1]):
                    # Another thread may be changing this cluster, but only within the range of its own community.
                    other = cluster[lists.targets[edge]] - first
                    weight = lists.weights[edge] if lists.weights else 1
                    add_term(&accumulator, other if other < size else i, weight)
                accumulator.sums[i] = 0  # That took its loops, and its edges to other communities.

                best = i
                best_gain = 0
                for place in range(accumulator.count):
                    other = accumulator.labels[place]
                    gain = take_sum(&accumulator, other) - volume[v] * scale * totals[other]
                    if gain > best_gain:
                        best = other
                        best_gain = gain
                if best != i:
                    cluster[v] = first + best
                    was_joined[best] = True
                    totals[best] += volume[v]


def contract(adjacency, const uint32_t[::1] cluster, const uint32_t[::1] members, const int64_t[::1] starts,
             uint32_t first, scratch):
    cdef Lists lists = view_list(adjacency)
    cdef Accumulator accumulator = view_accumulator(scratch)
    cdef int64_t count = starts.shape[0] - 1
    cdef int64_t most = 0
    cdef int64_t done = 0
    cdef int64_t group, i
    cdef uint32_t label
    with nogil:
        for i in range(starts[0], starts[count]):
            most += lists.offsets[members[i] + 1] - lists.offsets[members[i]]
    most = min(most, count * len(scratch[0]))
    result = np.zeros(count + 1, np.int64), np.empty(most + 1, np.uint32), np.empty(most + 1)
    cdef int64_t[::1] offsets = result[0]
    cdef uint32_t[::1] targets = result[1]
    cdef double[::1] weights = result[2]
    with nogil:
        for group in range(count):
            accumulator.count = 0
            for i in range(starts[group], starts[group + 1]):
                prefetch_labels(&lists, &cluster[0], &members[0], i, members.shape[0])
                sum_by_label(&lists, &cluster[0], members[i], &accumulator)
            for i in range(accumulator.count):
                label = accumulator.labels[i]
                targets[done] = label
                weights[done] = take_sum(&accumulator, label)
                done += label != first + group  # The next entry takes the place of a loop.
            offsets[group + 1] = done
    return result[0], result[1][:done], result[2][:done]
