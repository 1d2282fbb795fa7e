// Between the modes and the points of a `Basis`, with one node in z in each lane.
//
// In t, the modes fill real series over the whole period, two of which make one complex FFT. With a
// glide a series holds an even and an odd n, and its two halves count as separate lines. In y, a
// small matrix takes the lines to the points.

#pragma once

#include "fft.hpp"

// out[i][t] = Σ_l matrix[i][l] in[l][t], in blocks of 4 × 4 that stay in registers.
inline void combine(const double *matrix, long outs, long ins, long length, const Doubles *in,
                    Doubles *out) {
    constexpr int BLOCK = 4;
    for (long t = 0; t < length; t += BLOCK)
        for (long i = 0; i < outs; i += BLOCK) {
            long rows[BLOCK], places[BLOCK];  // a block that juts out repeats the last of each
            UNROLLED for (int k = 0; k < BLOCK; k++)
                rows[k] = least(i + k, outs - 1), places[k] = least(t + k, length - 1);
            Doubles sums[BLOCK][BLOCK] = {};
            for (long l = 0; l < ins; l++) UNROLLED
                for (int a = 0; a < BLOCK; a++) UNROLLED
                    for (int b = 0; b < BLOCK; b++)
                        sums[a][b] += matrix[rows[a] * ins + l] * in[l * length + places[b]];
            UNROLLED for (int a = 0; a < BLOCK; a++) UNROLLED
                for (int b = 0; b < BLOCK; b++) out[rows[a] * length + places[b]] = sums[a][b];
        }
}

struct Transform {
    long modes, nt, series, in_y, in_t;  // the last two count the points; `series` is even
    const long *cosines;                 // [series][m]: the mode of cos(m t), or `modes` for none
    const double *to_points, *to_lines;  // [point in y][line], and its transpose
    const double *scale;                 // of each mode, after the sums over the points
    const Complex<double> *roots;

    long points() const { return in_y * in_t; }
    long lines() const { return series * nt / in_t; }
};

// The work arrays of a transform, cut from `memory`, which goes on at `rest`.
struct Workbench {
    const Transform &plan;
    Doubles *modes, *lines, *spare, *rest;

    Workbench(const Transform &plan, Doubles *memory)
        : plan(plan),
          modes(memory),
          lines(modes + plan.modes + 2),
          spare(lines + plan.series * plan.nt),
          rest(spare + 2 * plan.nt) {}

    // For the series x = a cos mt + b sin mt and x′ likewise, 2 (x + i x′) has the amplitudes
    // (a ± b′) + i (a′ ∓ b) at exp(±i m t). They are swapped, as the FFT has exp(−i m t).
    void values(const double *from, long stride, long rows, Doubles *points) const {
        const long nt = plan.nt, half = nt / 2;
        read_columns(from, stride, rows, plan.modes, [&](long k, Doubles a) { modes[k] = a; });
        modes[plan.modes] = modes[plan.modes + 1] = Doubles{};
        for (long s = 0; s < plan.series; s += 2) {
            Series<Doubles> z = {lines + s * nt, lines + (s + 1) * nt}, other = {spare, spare + nt};
            if (ends_in_spare(nt)) std::swap(z, other);
            const long *first = plan.cosines + s * half, *second = first + half;
            z.set(0, {2 * modes[first[0]], 2 * modes[second[0]]}),
                z.set(half, {Doubles{}, Doubles{}});
            for (long m = 1; m < half; m++) {
                const Doubles *x = modes + first[m], *y = modes + second[m];
                z.set(m, {x[0] - y[1], y[0] + x[1]}), z.set(nt - m, {x[0] + y[1], y[0] - x[1]});
            }
            fft(nt, plan.roots, z, other);
        }
        combine(plan.to_points, plan.in_y, plan.lines(), plan.in_t, lines, points);
    }

    // Puts the coefficients of the points, times a factor, into the rows, or adds them.
    template <bool ADD>
    void coefficients(const Doubles *points, double factor, double *to, long stride,
                      long rows) const {
        const long nt = plan.nt, half = nt / 2;
        combine(plan.to_lines, plan.lines(), plan.in_y, plan.in_t, points, lines);
        for (long s = 0; s < plan.series; s += 2) {
            const auto z = fft<double, Doubles>(
                nt, plan.roots, {lines + s * nt, lines + (s + 1) * nt}, {spare, spare + nt});
            const long *first = plan.cosines + s * half, *second = first + half;
            modes[first[0]] = 2 * z.re[0], modes[second[0]] = 2 * z.im[0];
            for (long m = 1; m < half; m++) {
                const auto sum = z[m] + z[nt - m], gap = z[m] - z[nt - m];
                Doubles *x = modes + first[m], *y = modes + second[m];
                x[0] = sum.re, x[1] = -gap.im, y[0] = sum.im, y[1] = gap.re;
            }
        }
        write_columns<ADD>(to, stride, rows, plan.modes,
                           [&](long k) { return factor * plan.scale[k] * modes[k]; });
    }
};

extern "C" void to_values(const Transform *plan, const double *modes, long rows, double *values,
                          Doubles *memory) {
    const Workbench bench(*plan, memory);
    const long points = plan->points();
    for (long row = 0; row < rows; row += LANES) {
        bench.values(modes + row * plan->modes, plan->modes, rows - row, bench.rest);
        write_columns<false>(values + row * points, points, rows - row, points,
                             [&](long k) { return bench.rest[k]; });
    }
}

extern "C" void to_coefficients(const Transform *plan, const double *values, long rows,
                                double *modes, Doubles *memory) {
    const Workbench bench(*plan, memory);
    const long points = plan->points();
    for (long row = 0; row < rows; row += LANES) {
        read_columns(values + row * points, points, rows - row, points,
                     [&](long k, Doubles value) { bench.rest[k] = value; });
        bench.coefficients<false>(bench.rest, 1.0, modes + row * plan->modes, plan->modes,
                                  rows - row);
    }
}
