# Best-first propagation for monotone programs. algorithms/programs/settle.py says when it applies.

from libcpp.deque cimport deque
from libcpp.queue cimport priority_queue
from posix.unistd cimport pread

cdef enum:
    KEEP, ADD, MAXIMUM, MULTIPLY
    EDGES_A_READ = 1 << 14  # So many edges are read from a file at once.

EXTENSIONS = {"keep": KEEP, "add": ADD, "maximum": MAXIMUM, "multiply": MULTIPLY}


cdef class ListsFile:
    """Reads stretches of lists from graph/lists.py's DiskLists. A map of that file would stay in memory."""

    cdef int descriptor
    cdef int64_t weights_start
    cdef uint32_t[EDGES_A_READ] targets
    cdef double[EDGES_A_READ] weights

    def __cinit__(self, int descriptor, int64_t weights_start):
        self.descriptor, self.weights_start = descriptor, weights_start

    cdef int read(self, int64_t first, int64_t count, Lists* into) except -1 nogil:
        cdef bint is_whole = pread(self.descriptor, self.targets, 4 * count, 4 * first) == 4 * count
        into.targets = self.targets
        into.weights = NULL
        if self.weights_start >= 0:
            is_whole &= pread(self.descriptor, self.weights, 8 * count, self.weights_start + 8 * first) == 8 * count
            into.weights = self.weights
        if not is_whole:
            with gil:
                raise OSError("a temporary file cannot be read")
        return 0


ctypedef pair[double, uint32_t] Reached


cdef void drop_outdated(priority_queue[Reached]& heap, const double* x) noexcept nogil:
    cdef priority_queue[Reached] current
    while not heap.empty():
        if x[heap.top().second] == -heap.top().first:
            current.push(heap.top())
        heap.pop()
    heap.swap(current)


def settle(
    adjacencies, double[::1] x, const uint32_t[::1] frontier, int extension, double sign, int64_t most_taken,
    ListsFile file=None,
):
    """Lower x along the edges, least value first (Dijkstra). `frontier` is in that order.

    It ends when nothing changes or it has taken that many vertices, and returns the frontier that is left.

    A vertex that is reached in order joins a plain queue, and only the others pay for a heap. So where all edges are
    alike this is breadth-first search. With `extension` MAXIMUM, weights count as sign * weight.
    """
    cdef vector[Lists] lists = view_lists(adjacencies)
    cdef double[::1] first_values = np.asarray(x)[frontier]
    cdef deque[Reached] queue
    cdef priority_queue[Reached] heap  # It gives its largest first, so values are negated.
    cdef int64_t taken = 0, edge, start, end, count, most_waiting = x.shape[0]
    cdef bint is_on_disk = file is not None
    cdef double value, offer, weight
    cdef uint32_t u, v
    cdef vector[uint32_t] left
    cdef Lists some
    cdef size_t k
    with nogil:
        while taken < frontier.shape[0] or not queue.empty() or not heap.empty():
            if not queue.empty() and (heap.empty() or queue.front().first <= -heap.top().first) and (
                taken == frontier.shape[0] or queue.front().first <= first_values[taken]
            ):
                value, u = queue.front().first, queue.front().second
                queue.pop_front()
                if queue.size() > 8:
                    for k in range(lists.size()):
                        prefetch(&lists[k].offsets[queue[8].second])
                        prefetch(&lists[k].targets[lists[k].offsets[queue[4].second]])
            elif not heap.empty() and (taken == frontier.shape[0] or -heap.top().first <= first_values[taken]):
                value, u = -heap.top().first, heap.top().second
                heap.pop()
            else:
                value, u = first_values[taken], frontier[taken]
                taken += 1
            if value != x[u]:  # It has been lowered since, and has been or will be taken for that.
                continue
            most_taken -= 1
            if most_taken < 0:
                left.push_back(u)
                continue
            if is_on_disk and <int64_t>heap.size() > most_waiting:  # It could grow to an entry for each edge.
                drop_outdated(heap, &x[0])
                most_waiting = max(most_waiting, <int64_t>heap.size() * 5 // 4)
            for k in range(lists.size()):
                start, end = lists[k].offsets[u], lists[k].offsets[u + 1]
                while start < end:
                    if is_on_disk:
                        count = min(end - start, EDGES_A_READ)
                        file.read(start, count, &some)
                    else:
                        count, some.targets, some.weights = end - start, lists[k].targets + start, lists[k].weights
                        if some.weights:
                            some.weights += start
                    start += count
                    for edge in range(count):
                        v = some.targets[edge]
                        weight = some.weights[edge] if some.weights else 1.0
                        if extension == KEEP:
                            offer = value
                        elif extension == ADD:
                            offer = value + weight
                        else:
                            offer = value * weight if extension == MULTIPLY else max(value, sign * weight)
                        if offer < x[v]:
                            x[v] = offer
                            if queue.empty() or offer >= queue.back().first:
                                queue.push_back(Reached(offer, v))
                            else:
                                heap.push(Reached(-offer, v))
    return np.frombuffer((<char*>left.data())[: 4 * left.size()] if left.size() else b"", np.uint32)


def unite(uint32_t[::1] parent, const uint32_t[::1] ones, const uint32_t[::1] others):
    cdef int64_t i, count = ones.shape[0]
    cdef uint32_t a, b
    with nogil:
        for i in range(count):
            if i + 64 < count:
                prefetch(&parent[ones[i + 64]])
                prefetch(&parent[others[i + 64]])
                prefetch(&parent[parent[ones[i + 32]]])
                prefetch(&parent[parent[others[i + 32]]])
            a, b = root_of(&parent[0], ones[i]), root_of(&parent[0], others[i])
            parent[max(a, b)] = min(a, b)


cdef inline uint32_t root_of(uint32_t* parent, uint32_t item) noexcept nogil:
    while parent[item] != item:
        parent[item] = parent[parent[item]]
        item = parent[item]
    return item


def flatten(uint32_t[::1] parent):
    """Make each item's parent its root, in a forest as `unite` leaves it."""
    cdef int64_t item
    with nogil:
        for item in range(parent.shape[0]):
            if item + 64 < parent.shape[0]:
                prefetch(&parent[parent[item + 64]])
            parent[item] = parent[parent[item]]


cdef struct Forest:
    uint32_t* small  # Each code that is an integer name has 1 + its parent, or 0 if it has not been seen.
    uint32_t* others
    uint32_t small_count


cdef inline uint32_t* link_of(const Forest* forest, uint32_t code) noexcept nogil:
    return forest.small + code if code < FIRST_TEXT_CODE else forest.others + (code - FIRST_TEXT_CODE)


cdef inline bint has_space(const Forest* forest, uint32_t one, uint32_t other) noexcept nogil:
    return not (forest.small_count <= one < FIRST_TEXT_CODE or forest.small_count <= other < FIRST_TEXT_CODE)


cdef inline uint32_t coded_root(const Forest* forest, uint32_t code) noexcept nogil:
    cdef uint32_t* link = link_of(forest, code)
    link[0] = link[0] or code + 1
    while link[0] != code + 1:
        link[0] = link_of(forest, link[0] - 1)[0]
        code = link[0] - 1
        link = link_of(forest, code)
    return code


def add_to_forest(
    uint32_t[::1] small, uint32_t[::1] others, const uint32_t[::1] sources, const uint32_t[::1] targets,
    const double[::1] weights, double least_weight,
):
    """Unite the ends of the edges, by their codes. Returns which edges joined two trees, or brought a new vertex.

    So does one with an end that `small` is too short for.
    """
    cdef Forest forest = Forest(&small[0], &others[0], small.shape[0])
    cdef const double* weight = optional(weights)
    result = np.ones(sources.shape[0], np.uint8)
    cdef uint8_t[::1] needed = result
    cdef int64_t i
    cdef uint32_t a, b
    with nogil:
        for i in range(sources.shape[0]):
            if i + 32 < sources.shape[0] and has_space(&forest, sources[i + 32], targets[i + 32]):
                prefetch(link_of(&forest, sources[i + 32]))
                prefetch(link_of(&forest, targets[i + 32]))
            a, b = sources[i], targets[i]
            if not has_space(&forest, a, b):
                continue
            needed[i] = not (link_of(&forest, a)[0] and link_of(&forest, b)[0])
            a, b = coded_root(&forest, a), coded_root(&forest, b)
            if a != b and not (weight and weight[i] < least_weight):
                link_of(&forest, max(a, b))[0], needed[i] = min(a, b) + 1, True
    return result.view(bool)
