// One step of ETDRK4 for a single field between mirrors, whose nonlinear term is a polynomial.
//
// It serves first guesses, and works in single precision. The lanes lie along y. In x, the cosine
// transform of length n = 2h is an FFT of length h: see Makhoul, IEEE Trans. ASSP 28 (1980). The
// points come out of order, which a pointwise function does not mind.

#pragma once

#include "fft.hpp"

constexpr int LINE_BYTES = VECTOR_BYTES < 32 ? VECTOR_BYTES : 32;
using Line = Vector<float, LINE_BYTES>;
constexpr long LINE_LANES = LINE_BYTES / sizeof(float);

// Arrays over the modes have axes (x, y), with y padded to `height`.
struct StripBox {
    long nx, ny, height, degree;
    const float *polynomial;            // the highest power first
    const float *to_points, *to_modes;  // in y: [from][to]
    const float *factors;               // six arrays over the modes: see `Etdrk4`
    // For k ≤ h: exp(−iπ k/2n), and exp(−2πi k/n). Then the roots for the FFT.
    const Complex<float> *quarter, *whole, *roots;
};

// `from` and `to` have axes (vector of lanes in y, x).
inline void along_y(const StripBox &box, const float *matrix, const Line *from, Line *to) {
    const long vectors = box.height / LINE_LANES, n = box.nx;
    for (long v = 0; v < vectors; v++)
        for (long x = 0; x < n; x += 2) {
            Line sums[2] = {};
            for (long y = 0; y < box.ny; y++) {
                const Line row = load<Line>(matrix + y * box.height + v * LINE_LANES);
                const float *own =
                    reinterpret_cast<const float *>(from + y / LINE_LANES * n + x) + y % LINE_LANES;
                sums[0] += own[0] * row, sums[1] += own[LINE_LANES] * row;
            }
            to[v * n + x] = sums[0], to[v * n + x + 1] = sums[1];
        }
}

// N(v), for the coefficients v of Σ_k v_k cos(k x). `work` has room for two such arrays.
inline void nonlinear_term(const StripBox &box, const Line *v, Line *out, Line *work) {
    using Z = Complex<Line>;
    const long n = box.nx, h = n / 2, vectors = box.height / LINE_LANES, size = vectors * n;
    Line *points = work, *other = work + size;
    for (long start = 0; start < size; start += n) {
        Series<Line> z = {other + start, other + start + h}, spare = {out, out + h};
        if (ends_in_spare(h)) std::swap(z, spare);
        const Line *a = v + start;
        // The spectrum of the reordered points is V_k = e^(iπk/2n) (a_k − i a_(n−k)) / 2.
        const auto spectrum = [&](long k) {
            return k ? Z{a[k], -a[n - k]} * box.quarter[k].conjugate().scaled(0.5f)
                     : Z{a[0], Line{}};
        };
        for (long k = 0; 2 * k <= h; k++) {
            const Z low = spectrum(k), high = spectrum(h - k).conjugate();
            const Z even = low + high,
                    odd = ((low - high) * box.whole[k].conjugate()).times_minus_i();
            z.set(k ? h - k : 0, even - odd);  // reversed, as the FFT runs forwards
            if (k) z.set(k, (even + odd).conjugate());
        }
        fft(h, box.roots, z, spare);
    }
    along_y(box, box.to_points, other, points);
    for (long k = 0; k < size; k++) {
        Line value = {};
        for (long power = 0; power <= box.degree; power++)
            value = value * points[k] + box.polynomial[power];
        points[k] = value;
    }
    along_y(box, box.to_modes, points, other);
    for (long start = 0; start < size; start += n) {
        const auto z = fft<float, Line>(h, box.roots, {other + start, other + start + h},
                                        {points, points + h});
        Line *a = out + start;
        for (long k = 0; k <= h; k++) {
            const Z low = z[k < h ? k : 0], high = z[k ? h - k : 0].conjugate();
            const Z own =
                (low + high + ((low - high) * box.whole[k]).times_minus_i()) * box.quarter[k];
            if (k) a[n - k] = -own.im * (1.0f / n);
            a[k] = own.re * ((k ? 1.0f : 0.5f) / n);
        }
    }
}

// `field` has axes (y, x), and is multiplied by `scale` in x on its way in.
extern "C" void step_strip(const StripBox *plan, const double *field, const double *scale,
                           double *out, Line *memory) {
    const NoSubnormals mode;
    const StripBox &box = *plan;
    const long n = box.nx, size = box.height / LINE_LANES * n;
    Line *v = memory, *a = v + size, *b = a + size, *at_v = b + size, *at_a = at_v + size,
         *at_b = at_a + size;
    Line *work = at_b + size;
    const auto factor = [&](long which, long k) {
        const long vector = size == n ? 0 : k / n, x = k - vector * n;
        return load<Line>(box.factors + (which * n + x) * box.height + vector * LINE_LANES);
    };
    const auto entry = [&](long y, long x) -> float & {
        return reinterpret_cast<float *>(v + y / LINE_LANES * n + x)[y % LINE_LANES];
    };
    enum { WHOLE, HALF, MIDWAY, FIRST, MIDDLE, LAST };
    std::memset(v, 0, size * sizeof(Line));
    for (long y = 0; y < box.ny; y++)
        for (long x = 0; x < n; x++) entry(y, x) = field[y * n + x] * scale[x];
    nonlinear_term(box, v, at_v, work);
    for (long k = 0; k < size; k++) a[k] = factor(HALF, k) * v[k] + factor(MIDWAY, k) * at_v[k];
    nonlinear_term(box, a, at_a, work);
    for (long k = 0; k < size; k++) b[k] = factor(HALF, k) * v[k] + factor(MIDWAY, k) * at_a[k];
    nonlinear_term(box, b, at_b, work);
    for (long k = 0; k < size; k++) {
        b[k] = factor(HALF, k) * a[k] + factor(MIDWAY, k) * (2 * at_b[k] - at_v[k]);
        v[k] = factor(WHOLE, k) * v[k] + factor(FIRST, k) * at_v[k] +
               factor(MIDDLE, k) * (at_a[k] + at_b[k]);
    }
    nonlinear_term(box, b, at_b, work);
    for (long k = 0; k < size; k++) v[k] += factor(LAST, k) * at_b[k];
    for (long y = 0; y < box.ny; y++)
        for (long x = 0; x < n; x++) out[y * n + x] = entry(y, x) / scale[x];
}
