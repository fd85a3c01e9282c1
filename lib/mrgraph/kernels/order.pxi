# Vertex orderings. graph/clusters.py says what they are for.

cdef uint32_t NONE = 0xFFFFFFFFU

cdef struct Link:
    uint32_t cluster
    float weight

cdef struct Member:
    uint32_t parent
    float weight  # The links from the cluster being merged to this one weigh this much.

cdef struct Cluster:
    uint32_t volume
    float weight  # The edges from the vertex being moved to this cluster weigh this much.


cdef inline uint32_t find(Member* members, uint32_t vertex) noexcept nogil:
    while members[vertex].parent != vertex:
        members[vertex].parent = members[members[vertex].parent].parent
        vertex = members[vertex].parent
    return vertex


cdef inline int count_link(Member* members, vector[uint32_t]& seen, uint32_t vertex, float weight) except -1 nogil:
    cdef uint32_t cluster = find(members, vertex)
    if members[cluster].weight == 0:
        seen.push_back(cluster)
    members[cluster].weight += weight
    return 0


def aggregate(adjacencies, const uint32_t[::1] queue, double[::1] volume, double resolution, bint must_gain):
    """One pass of incremental aggregation: each vertex of the queue joins the neighbour that most raises modularity.

    Returns the dendrogram's leaves in depth-first order, and each vertex's cluster. `volume` starts as the degrees, and
    ends with each cluster's total at its root.
    """
    cdef vector[Lists] lists = view_lists(adjacencies)
    cdef int64_t count = queue.shape[0], i, edge, place = 0
    cdef vector[Member] members = vector[Member](count)
    cdef vector[vector[Link]] inherited = vector[vector[Link]](count)
    cdef vector[uint32_t] seen, following = vector[uint32_t](count, NONE), tail = vector[uint32_t](count)
    cdef vector[uint8_t] visited = vector[uint8_t](count)
    cdef double scale = resolution / max(float(np.sum(volume)), 1.0), gain, best_gain, weight
    cdef uint32_t u, v, best
    cdef size_t k
    order, clusters = np.empty(count, np.uint32), np.empty(count, np.uint32)
    cdef uint32_t[::1] leaves = order, roots = clusters
    with nogil:
        for i in range(count):
            members[i].parent = tail[i] = i
        for i in range(count):
            u = queue[i]
            visited[u] = True
            seen.clear()
            for k in range(lists.size()):
                if i + 8 < count:
                    prefetch(&lists[k].offsets[queue[i + 8]])
                    prefetch(&lists[k].targets[lists[k].offsets[queue[i + 4]]])
                    for edge in range(lists[k].offsets[queue[i + 1]], lists[k].offsets[queue[i + 1] + 1]):
                        prefetch(&members[lists[k].targets[edge]])
                for edge in range(lists[k].offsets[u], lists[k].offsets[u + 1]):
                    weight = lists[k].weights[edge] if lists[k].weights else 1
                    count_link(members.data(), seen, lists[k].targets[edge], weight)
            for k in range(inherited[u].size()):
                count_link(members.data(), seen, inherited[u][k].cluster, inherited[u][k].weight)
            inherited[u].clear()
            inherited[u].shrink_to_fit()

            best, best_gain = NONE, 0 if must_gain else -1e300
            for v in seen:
                gain = members[v].weight - volume[u] * volume[v] * scale  # Arai et al., equation 3, times m
                if v != u and gain > best_gain:
                    best, best_gain = v, gain
            for v in seen:
                if best != NONE and not visited[best] and v != u and v != best:
                    inherited[best].push_back(Link(v, members[v].weight))
                members[v].weight = 0
            if best != NONE:
                members[u].parent = best
                volume[best] += volume[u]
                # A cluster is a linked list of its leaves, so joining two lists is the depth-first order.
                following[tail[best]], tail[best] = u, tail[u]
        for i in range(count):
            v = i if members[i].parent == i else NONE
            while v != NONE:
                leaves[place], roots[v] = v, i
                place += 1
                v = following[v]
    return order, clusters


def breadth_first(adjacencies, const uint32_t[::1] starts, const double[::1] degree):
    """Cuthill-McKee: breadth first from each unvisited start, with each vertex's neighbours by rising degree."""
    cdef vector[Lists] lists = view_lists(adjacencies)
    cdef int64_t count = starts.shape[0], i, edge, head = 0, end = 0
    cdef vector[uint8_t] visited = vector[uint8_t](count)
    cdef vector[pair[double, uint32_t]] found
    cdef uint32_t u, v
    cdef size_t k
    order = np.empty(count, np.uint32)
    cdef uint32_t[::1] queue = order
    with nogil:
        for i in range(count):
            if not visited[starts[i]]:
                visited[starts[i]], queue[end] = True, starts[i]
                end += 1
            while head < end:
                u = queue[head]
                head += 1
                found.clear()
                for k in range(lists.size()):
                    for edge in range(lists[k].offsets[u], lists[k].offsets[u + 1]):
                        v = lists[k].targets[edge]
                        if not visited[v]:
                            visited[v] = True
                            found.push_back(pair[double, uint32_t](degree[v], v))
                sort(found.begin(), found.end())
                for k in range(found.size()):
                    queue[end] = found[k].second
                    end += 1
    return order


cdef inline bint is_on_border(vector[Lists]& lists, const uint32_t* label, int64_t row, uint32_t ours) noexcept nogil:
    cdef uint32_t differs = 0
    cdef int64_t edge
    cdef size_t k
    for k in range(lists.size()):
        for edge in range(lists[k].offsets[row], lists[k].offsets[row + 1]):
            differs |= label[lists[k].targets[edge]] ^ ours
    return differs != 0


def propagate(adjacencies, int64_t first, const uint32_t[::1] own, uint32_t[::1] label, clusters, double scale,
              int64_t cap, const uint32_t[::1] degree=None):
    """Label propagation: each vertex of the lists, from `first` on, joins the cluster that most raises modularity.

    `clusters` has a row for each label: its volume, which is the sum of `own` and stays within `cap`, and a zero. With
    a `scale` of 0 a vertex goes where most of its edges do. Returns the weight of the edges that are then inside.

    With `degree`, only vertices on a border are visited, and an edge weighs what it costs if it is cut: one value
    serves all the edges of its busier end.
    """
    cdef vector[Lists] lists = view_lists(adjacencies)
    cdef uint32_t[:, ::1] rows = clusters
    cdef Cluster* table = <Cluster*>&rows[0, 0]
    cdef vector[uint32_t] seen
    cdef int64_t count = len(adjacencies[0].offsets) - 1, i, edge, end
    cdef double gain, best_gain, inside = 0, pull
    cdef uint32_t v, u, cluster, best
    cdef bint by_values = degree is not None
    cdef size_t k
    with nogil:
        for i in range(count):
            v = first + i
            if by_values and not is_on_border(lists, &label[0], i, label[v]):
                continue
            seen.clear()
            for k in range(lists.size()):
                end = lists[k].offsets[count]
                for edge in range(lists[k].offsets[i], lists[k].offsets[i + 1]):
                    if edge + 32 < end:
                        prefetch(&label[lists[k].targets[edge + 32]])
                        prefetch(&table[label[lists[k].targets[edge + 16]]])
                    u = lists[k].targets[edge]
                    if u != v:
                        cluster = label[u]
                        if table[cluster].weight == 0:
                            seen.push_back(cluster)
                        if by_values:
                            table[cluster].weight += 1.0 / max(degree[v], degree[u])
                        else:
                            table[cluster].weight += lists[k].weights[edge] if lists[k].weights else 1
            best, pull = label[v], own[v] * scale
            table[best].volume -= own[v]
            best_gain = table[best].weight - pull * table[best].volume
            for cluster in seen:
                gain = table[cluster].weight - pull * table[cluster].volume
                if gain > best_gain and <int64_t>table[cluster].volume + own[v] <= cap:
                    best, best_gain = cluster, gain
            label[v] = best
            table[best].volume += own[v]
            inside += table[best].weight
            for cluster in seen:
                table[cluster].weight = 0
    return inside


def places_by_key(uint32_t[::1] keys, int64_t count):
    """Replace each key, which is below `count`, by its place in a stable sort."""
    cdef vector[uint32_t] cursors = vector[uint32_t](count + 1)
    cdef int64_t i
    cdef uint32_t key
    with nogil:
        for i in range(keys.shape[0]):
            cursors[<int64_t>keys[i] + 1] += 1
        for i in range(count):
            cursors[i + 1] += cursors[i]
        for i in range(keys.shape[0]):
            key = keys[i]
            keys[i] = cursors[key]
            cursors[key] += 1
