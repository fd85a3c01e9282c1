// One synchronous round on an OpenCL device (programs/opencl.py). The build defines WALK, or for a program that takes
// the minimum, how it extends a path: KEEP, ADD or MAXIMUM.
#pragma OPENCL EXTENSION cl_khr_fp64 : enable

// Kahan's summation, so that rounding does not grow with the number of terms.
void add(double* total, double* lost, double term) {
    double wanted = term + *lost;
    double rounded = *total + wanted;
    *lost = wanted - (rounded - *total);
    *total = rounded;
}

// A work-item for each row of one slice of the matrix, and idle ones that fill the last work-group.
kernel void multiply(ulong first, ulong rows, double damping, double teleported, global const long* offsets,
                     global const uint* sources, global const double* weights, global const double* teleport,
                     global const double* sent, global double* next) {
    size_t row = get_global_id(0);
    size_t vertex = first + row;
    if (row >= rows) return;
#ifdef WALK
    double combined = 0, lost = 0;
#else
    double combined = sent[vertex];
#endif
    for (long edge = offsets[row]; edge < offsets[row + 1]; edge++) {
#ifdef WEIGHTED
        double weight = weights[edge];
#else
        double weight = 1;
#endif
        double value = sent[sources[edge]];
#if defined(WALK)
        add(&combined, &lost, weight * value);
#elif defined(ADD)
        combined = fmin(combined, value + weight);
#elif defined(MAXIMUM)
        combined = fmin(combined, fmax(value, weight));
#else
        combined = fmin(combined, value);
#endif
    }
#ifdef WALK
    combined = damping * combined + teleported * teleport[vertex];
#endif
    next[vertex] = combined;
}

// Takes the new vector over, and leaves each work-item's sums of the change and of the dangling mass.
kernel void publish(ulong size, global double* x, global const double* next, global const double* share,
                    global double* sent, global double* sums) {
    double change = 0, dangling = 0, lost = 0;
    for (size_t vertex = get_global_id(0); vertex < size; vertex += get_global_size(0)) {
#ifdef WALK
        change += fabs(next[vertex] - x[vertex]);
        add(&dangling, &lost, share[vertex] == 0 ? next[vertex] : 0);
#else
        change += next[vertex] != x[vertex];
#endif
        x[vertex] = next[vertex];
        sent[vertex] = next[vertex] * share[vertex];
    }
    sums[2 * get_global_id(0)] = change;
    sums[2 * get_global_id(0) + 1] = dangling;
}
