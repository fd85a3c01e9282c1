# Union-find, on ids and on the codes of names that are still being read.

def unite(uint32_t[::1] parent, const uint32_t[::1] ones, const uint32_t[::1] others):
    cdef int64_t count = ones.shape[0]
    cdef int64_t i
    cdef uint32_t a, b
    with nogil:
        for i in range(count):
            if i + 64 < count:
                prefetch(&parent[ones[i + 64]])
                prefetch(&parent[others[i + 64]])
                prefetch(&parent[parent[ones[i + 32]]])
                prefetch(&parent[parent[others[i + 32]]])
            a = root_of(&parent[0], ones[i])
            b = root_of(&parent[0], others[i])
            parent[max(a, b)] = min(a, b)


cdef inline uint32_t root_of(uint32_t* parent, uint32_t item) noexcept nogil:
    while parent[item] != item:
        parent[item] = parent[parent[item]]
        item = parent[item]
    return item


def flatten(uint32_t[::1] parent):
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
    if code < FIRST_TEXT_CODE:
        return forest.small + code
    return forest.others + (code - FIRST_TEXT_CODE)


cdef inline bint has_space(const Forest* forest, uint32_t one, uint32_t other) noexcept nogil:
    return not (forest.small_count <= one < FIRST_TEXT_CODE or forest.small_count <= other < FIRST_TEXT_CODE)


cdef inline uint32_t coded_root(const Forest* forest, uint32_t code) noexcept nogil:
    cdef uint32_t* link = link_of(forest, code)
    if not link[0]:  # A new vertex is its own root.
        link[0] = code + 1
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
            a = sources[i]
            b = targets[i]
            if not has_space(&forest, a, b):
                continue
            needed[i] = not (link_of(&forest, a)[0] and link_of(&forest, b)[0])
            a = coded_root(&forest, a)
            b = coded_root(&forest, b)
            if a == b or (weight and weight[i] < least_weight):
                continue
            link_of(&forest, max(a, b))[0] = min(a, b) + 1
            needed[i] = True
    return result.view(bool)
