// A complex band system along z for each pair of a cosine and its sine, with one pair in each lane.
//
// The matrices are eliminated anew in every solve, without pivoting. Their entries are a few
// numbers for each mode and each node, so that is quicker than reading factors from memory.

#pragma once

#include "fft.hpp"

// Arrays over pairs are padded to whole vectors. Row (z, i) has on its diagonal d the entry
// constant[i][d], plus factors[z][e] · weights[e] for each varying entry e that has this place,
// plus i · frequency on the main diagonal.
struct ModeBands {
    long components, modes, pairs, width, varying;
    const long *cosines, *sines;  // of each pair; the same for a mode that has no sine
    const void *constant, *frequency, *weights, *factors;
    const long *places;  // [e]: i and d
};

// Unrolls a loop over a band whose width is known, so that a row stays in registers.
#define FULLY _Pragma("GCC unroll 11")

// The factor by which a pivot may be smaller than an entry below it, for each row between them.
constexpr double LEAST_PIVOT = 1.0 / 32;

// The modes of some successive pairs, which lie within two vectors' length of a row.
template <class T>
struct Window {
    static constexpr long COUNT = VECTOR_BYTES / sizeof(T);
    using V = Vector<T>;
    using Wide = Vector<double, COUNT * sizeof(double)>;
    using Places = decltype(V{} < V{});

    long start, length;
    Places cosines, sines, back[2];
    V has_sine, is_ours[2] = {};

    Window(const ModeBands &bands, long pair) : length(least(2 * COUNT, bands.modes)), back{} {
        start = least(bands.cosines[pair], bands.modes - length);
        for (long k = 0; k < COUNT; k++) {
            const long cosine = bands.cosines[pair + k] - start,
                       sine = bands.sines[pair + k] - start;
            cosines[k] = cosine, sines[k] = sine, has_sine[k] = cosine != sine;
            back[sine / COUNT][sine % COUNT] = COUNT + k, is_ours[sine / COUNT][sine % COUNT] = 1;
            back[cosine / COUNT][cosine % COUNT] = k, is_ours[cosine / COUNT][cosine % COUNT] = 1;
        }
    }

    INLINE void fetch_early(const double *row) const {
        UNROLLED for (long k = 0; k <= 2 * COUNT; k += 8)
            __builtin_prefetch(row + start + k);
    }

    INLINE Complex<V> read(const double *row) const {
        double padded[2 * COUNT];
        const double *from = row + start;
        if (length < 2 * COUNT) {
            for (long k = 0; k < 2 * COUNT; k++) padded[k] = k < length ? from[k] : 0;
            from = padded;
        }
        Wide halves[2];
        std::memcpy(halves, from, sizeof halves);
        const V a = __builtin_convertvector(halves[0], V),
                b = __builtin_convertvector(halves[1], V);
        return {picked(a, b, cosines), picked(a, b, sines) * has_sine};
    }

    INLINE void add_to(double *__restrict row, Complex<V> x) const {
        T own[2 * COUNT];
        for (long half : {0, 1})
            store(own + half * COUNT, picked(x.re, x.im, back[half]) * is_ours[half]);
        if (length < 2 * COUNT)
            for (long k = 0; k < length; k++) row[start + k] += own[k];
        else
            for (long k = 0; k < 2 * COUNT; k++) row[start + k] += own[k];
    }
};

// Adds the solutions to the rank's own rows of `out`. With no `out`, only says whether the pivots
// are large enough. WIDTH is zero if it is not known when compiling.
template <class T, int WIDTH>
bool solve_modes(const ModeBands &bands, const Rows &r, long behind, long ahead, double *out,
                 void *memory) {
    using V = Vector<T>;
    using Z = Complex<V>;
    constexpr long COUNT = Window<T>::COUNT,
                   EARLY = 8;  // rows by which memory is asked for in advance
    const long w = WIDTH ? WIDTH : bands.width, n = bands.components,
               nodes = behind + r.count + ahead;
    const long padded = (bands.pairs + 15) / 16 * 16;
    const bool solving = WIDTH || out;
    const auto lanes = [&](const void *array, long k, long pair) {
        return load<V>(static_cast<const T *>(array) + k * padded + pair);
    };
    const auto subtract = [](Z &from, Z a, Z b) {
        from = {from.re - a.re * b.re + a.im * b.im, from.im - a.re * b.im - a.im * b.re};
    };
    // For each row: its part of the solution, then its entries of U over its pivot.
    // Zero rows pad it.
    Z *const upper = static_cast<Z *>(memory) + w * (w + 1);
    Z *const end = upper + nodes * n * (w + 1);
    for (long k = 0; k < w * (w + 1); k++) upper[-1 - k] = end[k] = Z{V{}, V{}};
    V entries[2 * w + 1], inverses[w];  // the last are those of the latest pivots, squared
    bool sound = true;
    for (long pair = 0; pair < bands.pairs; pair += COUNT) {
        const Window<T> window(bands, pair);
        for (long k = 0; k < w; k++) inverses[k] = V{};
        Z *row = upper;
        for (long z = 0; z < nodes; z++)
            for (long i = 0; i < n; i++, row += w + 1) {
                FULLY for (long d = 0; d <= 2 * w; d++) entries[d] =
                    lanes(bands.constant, i * (2 * w + 1) + d, pair);
                const T *factors = static_cast<const T *>(bands.factors) + z * bands.varying;
                for (long e = 0; e < bands.varying; e++)
                    if (bands.places[2 * e] == i)
                        entries[bands.places[2 * e + 1]] +=
                            factors[e] * lanes(bands.weights, e, pair);
                Z in_registers[2 * WIDTH + 1], y = {V{}, V{}};
                Z *const a = WIDTH ? in_registers : end + w * (w + 1);
                FULLY for (long d = 0; d <= 2 * w; d++) a[d] = {entries[d], V{}};
                a[w].im = lanes(bands.frequency, 0, pair);
                if (solving) {
                    window.fetch_early(r[least(z + EARLY, nodes - 1) - behind] + i * bands.modes);
                    y = window.read(r[z - behind] + i * bands.modes);
                }
                FULLY for (long k = 0; k < w; k++) {
                    const Z *above = row - (w - k) * (w + 1), factor = a[k];
                    subtract(y, factor, above[0]);
                    FULLY for (long d = 1; d <= w; d++) subtract(a[k + d], factor, above[d]);
                    if (solving) continue;
                    inverses[k] =
                        (k + 1 < w ? inverses[k + 1] : above[0].re) * T(LEAST_PIVOT * LEAST_PIVOT);
                    const V ratio = (factor.re * factor.re + factor.im * factor.im) * inverses[k];
                    for (long lane = 0; lane < COUNT; lane++) sound &= ratio[lane] <= 1;
                }
                const V size = 1 / (a[w].re * a[w].re + a[w].im * a[w].im);
                const Z inverse = a[w].conjugate().scaled(size);
                row[0] = solving ? y * inverse : Z{size, V{}};
                FULLY for (long d = 1; d <= w; d++) row[d] = a[w + d] * inverse;
            }
        for (long z = r.count + ahead - 1; solving && z >= 0; z--)
            for (long i = n - 1; i >= 0; i--) {
                row -= w + 1;
                Z x = row[0];
                FULLY for (long d = w; d > 0; d--) subtract(x, row[d], row[d * (w + 1)]);
                row[0] = x;
                if (z >= r.count) continue;
                double *to = out + z * r.length + i * bands.modes;
                if (z >= EARLY) window.fetch_early(to - EARLY * r.length);
                window.add_to(to, x);
            }
    }
    return sound;
}

extern "C" long solve_single_modes(const ModeBands *bands, long single, const double *before,
                                   const double *own, const double *after, long behind, long rows,
                                   long ahead, double *out, void *memory) {
    const NoSubnormals mode;
    const Rows r = {before, own, after, rows, bands->components * bands->modes};
    // Five is the width for one equation of fourth order, with the usual differences.
    if (single && out && bands->width == 5)
        return solve_modes<float, 5>(*bands, r, behind, ahead, out, memory);
    return (single ? solve_modes<float, 0> : solve_modes<double, 0>)(*bands, r, behind, ahead, out,
                                                                     memory);
}
