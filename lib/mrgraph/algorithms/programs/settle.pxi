# Best-first propagation for monotone programs. settle.py says when it applies.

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
        self.descriptor = descriptor
        self.weights_start = weights_start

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


cdef inline double extended(double value, double weight, int extension, double sign) noexcept nogil:
    """Return the value of a path with one more edge."""
    if extension == KEEP:
        return value
    if extension == ADD:
        return value + weight
    if extension == MULTIPLY:
        return value * weight
    return max(value, sign * weight)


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
    cdef int64_t taken = 0
    cdef int64_t most_waiting = x.shape[0]
    cdef int64_t edge, start, end, count
    cdef bint is_on_disk = file is not None
    cdef bint has_frontier, queue_leads
    cdef double value, offer, weight
    cdef uint32_t u, v
    cdef vector[uint32_t] left
    cdef Lists some
    cdef size_t k
    with nogil:
        while taken < frontier.shape[0] or not queue.empty() or not heap.empty():
            # The least value is at the head of the queue, of the heap or of the frontier.
            has_frontier = taken < frontier.shape[0]
            queue_leads = not queue.empty() and (heap.empty() or queue.front().first <= -heap.top().first)
            if queue_leads and (not has_frontier or queue.front().first <= first_values[taken]):
                value = queue.front().first
                u = queue.front().second
                queue.pop_front()
                if queue.size() > 8:
                    for k in range(lists.size()):
                        prefetch(&lists[k].offsets[queue[8].second])
                        prefetch(&lists[k].targets[lists[k].offsets[queue[4].second]])
            elif not heap.empty() and (not has_frontier or -heap.top().first <= first_values[taken]):
                value = -heap.top().first
                u = heap.top().second
                heap.pop()
            else:
                value = first_values[taken]
                u = frontier[taken]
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
                start = lists[k].offsets[u]
                end = lists[k].offsets[u + 1]
                while start < end:
                    if is_on_disk:
                        count = min(end - start, EDGES_A_READ)
                        file.read(start, count, &some)
                    else:
                        count = end - start
                        some.targets = lists[k].targets + start
                        some.weights = lists[k].weights
                        if some.weights:
                            some.weights += start
                    start += count
                    for edge in range(count):
                        v = some.targets[edge]
                        weight = some.weights[edge] if some.weights else 1.0
                        offer = extended(value, weight, extension, sign)
                        if offer < x[v]:
                            x[v] = offer
                            if queue.empty() or offer >= queue.back().first:
                                queue.push_back(Reached(offer, v))
                            else:
                                heap.push(Reached(-offer, v))
    if left.empty():
        return np.empty(0, np.uint32)
    return np.frombuffer((<char*>left.data())[: 4 * left.size()], np.uint32)
