// Between a field and the coarse level's splines, and the sweeps of its block factors.

#pragma once

#include "vectors.hpp"

// At the node z the splines last[z], last[z] − 1, … have the values[z]. The low mode k is turned
// against its partner by the angle whose cosine and sine are given for each node.
struct CoarseSpace {
    long nodes, components, modes, low, splines_at_node;
    const long *indices, *partners, *last;  // the partners are places among the low modes
    const double *values, *cosines, *sines;
};

// Adds Σ_z B_i(z) (the turned low modes of r) to sums[i].
extern "C" void restrict_to_low(const CoarseSpace *space, const double *r,
                                double *__restrict sums) {
    const long low = space->low, n = space->components;
    double own[low], turned[low];
    for (long z = 0; z < space->nodes; z++)
        for (long j = 0; j < n; j++, r += space->modes) {
            const double *cosines = space->cosines + z * low, *sines = space->sines + z * low;
            for (long k = 0; k < low; k++) own[k] = r[space->indices[k]];
            for (long k = 0; k < low; k++)
                turned[k] = own[k] * cosines[k] - own[space->partners[k]] * sines[k];
            for (long s = 0; s < space->splines_at_node; s++) {
                const double value = space->values[z * space->splines_at_node + s];
                double *sum = sums + ((space->last[z] - s) * n + j) * low;
                for (long k = 0; k < low; k++) sum[k] += value * turned[k];
            }
        }
}

// Its transpose: the field of some coefficients, with zeros in all other modes.
extern "C" void prolong_from_low(const CoarseSpace *space, const double *coefficients,
                                 double *__restrict out) {
    const long low = space->low, n = space->components;
    double own[low];
    for (long z = 0; z < space->nodes; z++)
        for (long j = 0; j < n; j++, out += space->modes) {
            const double *cosines = space->cosines + z * low, *sines = space->sines + z * low;
            for (long k = 0; k < low; k++) own[k] = 0;
            for (long s = 0; s < space->splines_at_node; s++) {
                const double value = space->values[z * space->splines_at_node + s];
                const double *from = coefficients + ((space->last[z] - s) * n + j) * low;
                for (long k = 0; k < low; k++) own[k] += value * from[k];
            }
            std::memset(out, 0, space->modes * sizeof(double));
            for (long k = 0; k < low; k++)
                out[space->indices[k]] = own[k] * cosines[k] + own[space->partners[k]] * sines[k];
        }
}

// Rounds each row of a block to integers of 16 bits, in units of its own `scales`.
extern "C" void round_block(const float *block, long size, long padded, short *__restrict out,
                            float *scales) {
    for (long i = 0; i < size; i++, block += size, out += padded) {
        int largest = 0;  // the bits of a positive number are ordered as it is
        for (long j = 0; j < size; j++) {
            const int bits = load<int>(block + j) & 0x7fffffff;
            largest = bits > largest ? bits : largest;
        }
        scales[i] = load<float>(&largest) / 32767;
        const float factor = scales[i] > 1e-30f ? 1 / scales[i] : 0;
        for (long j = 0; j < size; j++)
            out[j] = int(block[j] * factor + __builtin_copysignf(0.5f, block[j]));
    }
}

// For each of `count` rows: the blocks L, D⁻¹ and D⁻¹U. Their own rows are padded with zeros.
struct BlockFactors {
    long count, size, padded, bytes;  // the last are those of an entry
    const void *blocks;
    const float *scales;
};

// Calls use(i, (block · x)[i]) for each i. x is padded too.
template <class Stored, class T, class Use>
INLINE void multiply(const BlockFactors &factors, long block, const T *x, Use use) {
    constexpr long COUNT = VECTOR_BYTES / sizeof(T), ROWS = 4;
    using Entries = Vector<Stored, COUNT * sizeof(Stored)>;
    const long size = factors.size, padded = factors.padded;
    const Stored *matrix = static_cast<const Stored *>(factors.blocks) + block * size * padded;
    for (long first = 0; first < size; first += ROWS) {
        Vector<T> sums[ROWS] = {};
        for (long j = 0; j < padded; j += COUNT) UNROLLED
            for (long r = 0; r < ROWS; r++) {
                const Stored *from = matrix + least(first + r, size - 1) * padded + j;
                __builtin_prefetch(from + 2 * ROWS * padded);
                Vector<T> entries;
                if constexpr (sizeof(Stored) == 2) {
                    int wide[COUNT];  // compilers widen a plain loop best
                    for (long k = 0; k < COUNT; k++) wide[k] = from[k];
                    entries = __builtin_convertvector(load<Vector<int>>(wide), Vector<T>);
                } else {
                    entries = load<Entries>(from);
                }
                sums[r] += entries * load<Vector<T>>(x + j);
            }
        for (long r = 0; r < least(ROWS, size - first); r++)
            use(first + r,
                sum_of_lanes(sums[r]) *
                    (sizeof(Stored) == 2 ? factors.scales[block * size + first + r] : 1));
    }
}

// Forwards y_k ← D⁻¹ (y_k − L y_{k−1}); backwards y_k ← y_k − D⁻¹U y_{k+1}.
// `known` is the y beyond.
template <class Stored, class T>
void sweep(const BlockFactors &factors, bool forwards, const T *known, T *y) {
    const long size = factors.size;
    T x[factors.padded];
    std::memset(x, 0, sizeof x);
    for (long step = 0; step < factors.count; step++) {
        const long k = forwards ? step : factors.count - 1 - step;
        T *own = y + k * size;
        std::memcpy(x, known, size * sizeof(T));
        multiply<Stored>(factors, 3 * k + (forwards ? 0 : 2), x,
                         [&](long i, T sum) { own[i] -= sum; });
        if (forwards) {
            std::memcpy(x, own, size * sizeof(T));
            multiply<Stored>(factors, 3 * k + 1, x, [&](long i, T sum) { own[i] = sum; });
        }
        known = own;
    }
}

extern "C" void sweep_blocks(const BlockFactors *factors, long forwards, const void *known,
                             void *y) {
    const NoSubnormals mode;
    if (factors->bytes == 8)
        return sweep<double>(*factors, forwards, (const double *)known, (double *)y);
    (factors->bytes == 4 ? sweep<float, float> : sweep<short, float>)(*factors, forwards,
                                                                      (const float *)known,
                                                                      (float *)y);
}
