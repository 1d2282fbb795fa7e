// A complex band system along z for each pair of a cosine and its sine, with one pair in each lane.
//
// The matrices are eliminated anew in every solve, without pivoting. Their entries are a few
// numbers for each mode and each node, so that is quicker than reading factors from memory.

#pragma once

#include "fft.hpp"

// Arrays over pairs are padded to whole vectors. Row (z, i) has on its diagonal d the entry
// constant[i][d], plus factors[z][e] · weights[e] for each varying entry e that has this place, plus
// i · frequency on the main diagonal.
struct ModeBands {
    long components, modes, pairs, width, varying;
    const long *cosines, *sines;  // of each pair; the same for a mode that has no sine
    const void *constant, *frequency, *weights, *factors;
    const long *places;  // [e]: i and d
};

// The factor by which a pivot may be smaller than an entry below it, for each row between them.
constexpr double LEAST_PIVOT = 1.0 / 32;

// Adds the solutions to the rank's own rows of `out`. With no `out`, only says whether the pivots
// are large enough. WIDTH is zero if it is not known when compiling.
template <class T, int WIDTH>
bool solve_modes(const ModeBands &bands, const Rows &r, long behind, long ahead, double *out, void *memory) {
    using V = Vector<T>;
    using Z = Complex<V>;
    constexpr long COUNT = VECTOR_BYTES / sizeof(T), AHEAD = 6;
    const long w = WIDTH ? WIDTH : bands.width, n = bands.components, nodes = behind + r.count + ahead;
    const long padded = (bands.pairs + 15) / 16 * 16;
    const auto lanes = [&](const void *array, long k, long pair) {
        return load<V>(static_cast<const T *>(array) + k * padded + pair);
    };
    // For each row: its part of the solution, then its entries of U over its pivot. Zero rows pad it.
    Z *const upper = static_cast<Z *>(memory) + w * (w + 1);
    Z *const end = upper + nodes * n * (w + 1);
    for (long k = 0; k < w * (w + 1); k++) upper[-1 - k] = end[k] = Z{};
    bool sound = true;
    for (long pair = 0; pair < bands.pairs; pair += COUNT) {
        const long *cosines = bands.cosines + pair, *sines = bands.sines + pair;
        const long count = least(COUNT, bands.pairs - pair);
        V has_sine, sizes[w];  // the last are the squared inverses of the latest pivots
        for (long k = 0; k < COUNT; k++) has_sine[k] = cosines[k] != sines[k];
        for (long k = 0; k < w; k++) sizes[k] = V{};
        Z *row = upper;
        for (long z = 0; z < nodes; z++)
            for (long i = 0; i < n; i++, row += w + 1) {
                V entries[2 * w + 1];
                for (long d = 0; d <= 2 * w; d++) entries[d] = lanes(bands.constant, i * (2 * w + 1) + d, pair);
                for (long e = 0; e < bands.varying; e++)
                    if (bands.places[2 * e] == i)
                        entries[bands.places[2 * e + 1]] +=
                            static_cast<const T *>(bands.factors)[z * bands.varying + e] * lanes(bands.weights, e, pair);
                Z fixed[2 * WIDTH + 1], y = {};
                Z *a = WIDTH ? fixed : end + w * (w + 1);
                for (long d = 0; d <= 2 * w; d++) a[d] = {entries[d], V{}};
                a[w].im = lanes(bands.frequency, 0, pair);
                if (WIDTH || out) {
                    const double *right = r[z - behind] + i * bands.modes;
                    const double *later = r[least(z + AHEAD, nodes - 1) - behind] + i * bands.modes + cosines[0];
                    for (long k = 0; k <= 2 * COUNT; k += 8) __builtin_prefetch(later + k);
                    UNROLLED for (long k = 0; k < COUNT; k++) y.re[k] = right[cosines[k]], y.im[k] = right[sines[k]];
                    y.im *= has_sine;
                }
                for (long k = 0; k < w; k++) {
                    const Z *above = row - (w - k) * (w + 1), factor = a[k];
                    const auto subtract = [&](Z &from, Z u) {
                        from.re = from.re - factor.re * u.re + factor.im * u.im;
                        from.im = from.im - factor.re * u.im - factor.im * u.re;
                    };
                    subtract(y, above[0]);
                    for (long d = 1; d <= w; d++) subtract(a[k + d], above[d]);
                    if (!WIDTH && !out) {
                        sizes[k] = (k + 1 < w ? sizes[k + 1] : row[-w - 1].re) * T(LEAST_PIVOT * LEAST_PIVOT);
                        const V ratio = (factor.re * factor.re + factor.im * factor.im) * sizes[k];
                        for (long lane = 0; lane < count; lane++) sound &= ratio[lane] <= 1;
                    }
                }
                const V size = 1 / (a[w].re * a[w].re + a[w].im * a[w].im);
                const Z inverse = a[w].conjugate().scaled(size);
                row[0] = WIDTH || out ? y * inverse : Z{size, V{}};
                for (long d = 1; d <= w; d++) row[d] = a[w + d] * inverse;
            }
        for (long z = r.count + ahead - 1; out && z >= 0; z--)
            for (long i = n - 1; i >= 0; i--) {
                row -= w + 1;
                Z x = row[0];
                for (long d = w; d > 0; d--) x = x - row[d] * row[d * (w + 1)];
                row[0] = x;
                if (z >= r.count) continue;
                double *to = out + z * r.length + i * bands.modes;
                for (long k = 0; z >= AHEAD && k <= 2 * COUNT; k += 8)
                    __builtin_prefetch(to - AHEAD * r.length + cosines[0] + k, 1);
                x.im *= has_sine;
                for (long k = 0; k < count; k++) to[cosines[k]] += x.re[k], to[sines[k]] += x.im[k];
            }
    }
    return sound;
}

extern "C" long solve_single_modes(const ModeBands *bands, long single, const double *before, const double *own,
                                   const double *after, long behind, long rows, long ahead, double *out,
                                   void *memory) {
    const NoSubnormals mode;
    const Rows r = {before, own, after, rows, bands->components * bands->modes};
    // Five is the width for one equation of fourth order, with the usual differences.
    if (single && out && bands->width == 5) return solve_modes<float, 5>(*bands, r, behind, ahead, out, memory);
    return (single ? solve_modes<float, 0> : solve_modes<double, 0>)(*bands, r, behind, ahead, out, memory);
}
