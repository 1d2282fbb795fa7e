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
extern "C" void restrict_to_low(const CoarseSpace *space, const double *r, double *__restrict sums) {
    const long low = space->low, n = space->components;
    double own[low], turned[low];
    for (long z = 0; z < space->nodes; z++)
        for (long j = 0; j < n; j++, r += space->modes) {
            const double *cosines = space->cosines + z * low, *sines = space->sines + z * low;
            for (long k = 0; k < low; k++) own[k] = r[space->indices[k]];
            for (long k = 0; k < low; k++) turned[k] = own[k] * cosines[k] - own[space->partners[k]] * sines[k];
            for (long s = 0; s < space->splines_at_node; s++) {
                const double value = space->values[z * space->splines_at_node + s];
                double *sum = sums + ((space->last[z] - s) * n + j) * low;
                for (long k = 0; k < low; k++) sum[k] += value * turned[k];
            }
        }
}

// Its transpose: the field of some coefficients, with zeros in all other modes.
extern "C" void prolong_from_low(const CoarseSpace *space, const double *coefficients, double *__restrict out) {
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
