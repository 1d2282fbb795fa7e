// A front's linear part, and its whole Jacobian in one pass over memory.

#pragma once

#include "transforms.hpp"

// (L v)[z, i, k] = Σ_oj taps[o, i, j, k] v[z + o − reach, j, k]
//                  − frequency[k] v[z, i, partner of k]
struct Frame {
    long components, modes, reach;
    const double *taps;
    const long *reaches;  // [i][j]: how far the taps of this pair are not zero; −1 if all are
    // The frequency of each cosine, whose partner follows it; and that of each sine. Else zero.
    const double *of_cosines, *of_sines;
};

constexpr int TILE = 8;  // rows at a time, whose sums stay in registers

// out = base + sign · (L − shift) v on a tile of rows, from the `first` on. `base` may be null.
inline void frame_tile(const Frame &frame, const Rows &v, long first, double shift, double sign,
                       const double *base, double *out) {
    const long n = frame.components, modes = frame.modes, reach = frame.reach;
    const long count = least(TILE, v.count - first);
    const double *rows[TILE + 2 * reach];
    for (long r = 0; r < TILE + 2 * reach; r++)
        rows[r] = v[first + least(r, count - 1 + 2 * reach) - reach];
    Vector<long> lanes;
    for (long k = 0; k < LANES; k++) lanes[k] = k;
    Doubles near[n][TILE + 2 * reach];
    for (long done = 0; done < modes; done += LANES) {
        const long k = least(done, modes - LANES);
        for (long j = 0; j < n; j++)
            for (long r = 0; r < TILE + 2 * reach; r++)
                near[j][r] = load<Doubles>(rows[r] + j * modes + k);
        const auto cosines = load<Doubles>(frame.of_cosines + k),
                   sines = load<Doubles>(frame.of_sines + k);
        // The first mode is no sine and the last no cosine, so any number may stand beyond them.
        const long before = k > 0 ? k - 1 : k, after = least(k + LANES, modes - 1);
        for (long i = 0; i < n; i++) {
            Doubles sums[TILE];
            UNROLLED for (int r = 0; r < TILE; r++) {
                const double *row = rows[r + reach] + i * modes;
                const Doubles own = near[i][r + reach];
                const Doubles next = picked(own, row[after] - Doubles{}, lanes + 1);
                const Doubles previous = picked(row[before] - Doubles{}, own, lanes + (LANES - 1));
                sums[r] = -shift * own - cosines * next - sines * previous;
            }
            for (long j = 0; j < n; j++)
                for (long o = reach - frame.reaches[i * n + j];
                     o <= reach + frame.reaches[i * n + j]; o++) {
                    const auto tap = load<Doubles>(frame.taps + ((o * n + i) * n + j) * modes + k);
                    UNROLLED for (int r = 0; r < TILE; r++)
                        sums[r] += tap * near[j][r + o];
                }
            UNROLLED for (int r = 0; r < TILE; r++) {
                const long place = (first + r) * v.length + i * modes + k;
                if (r < count)
                    store(out + place,
                          sign * sums[r] + (base ? load<Doubles>(base + place) : Doubles{}));
            }
        }
    }
}

// The derivative of the rate of one component in another, at each node and point.
struct Slope {
    long row, column;
    const double *values;
};

// out = base + sign · (L + Σ slopes − shift) v. Each tile goes to the points and back in cache.
extern "C" void apply_jacobian(const Frame *frame, const Transform *plan, const Slope *slopes,
                               long count, const double *before, const double *own,
                               const double *after, long rows, double shift, double sign,
                               const double *base, double *out, Doubles *memory) {
    const long n = frame->components, modes = frame->modes;
    const Rows v = {before, own, after, rows, n * modes};
    for (long first = 0; first < rows; first += TILE) {
        frame_tile(*frame, v, first, shift, sign, base, out);
        for (long row = first; count && row < least(first + TILE, rows); row += LANES) {
            const Workbench bench(*plan, memory);
            const long points = plan->points();
            // One component is multiplied in place.
            Doubles *fields = bench.rest, *rate = n > 1 ? fields + n * points : fields;
            for (long j = 0; j < n; j++)
                bench.values(v[row] + j * modes, v.length, rows - row, fields + j * points);
            for (const Slope *slope = slopes; slope < slopes + count; slope++) {  // sorted by row
                const bool starts = slope == slopes || slope[-1].row != slope->row;
                const Doubles *field = fields + slope->column * points;
                read_columns(slope->values + row * points, points, rows - row, points,
                             [&](long p, Doubles s) {
                                 rate[p] = starts ? s * field[p] : rate[p] + s * field[p];
                             });
                if (slope + 1 == slopes + count || slope[1].row != slope->row)
                    bench.coefficients<true>(rate, sign, out + row * v.length + slope->row * modes,
                                             v.length, rows - row);
            }
        }
    }
}
