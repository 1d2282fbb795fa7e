// Short vectors of the processor's own width, and the rows of a field.
//
// The recurrences of a transform or of a band solve cannot be vectorised along themselves. So each
// lane of a vector holds one of many independent problems, and the code reads like that for one.

#pragma once

#include <cstring>
#include <initializer_list>
#include <utility>

#if defined(__AVX512F__)
constexpr int VECTOR_BYTES = 64;
#elif defined(__AVX__)
constexpr int VECTOR_BYTES = 32;
#else
constexpr int VECTOR_BYTES = 16;
#endif

#define INLINE inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 32")

template <class T, int BYTES>
struct VectorOf {
    typedef T type __attribute__((vector_size(BYTES)));
};
template <class T, int BYTES = VECTOR_BYTES>
using Vector = typename VectorOf<T, BYTES>::type;

using Doubles = Vector<double>;
constexpr int LANES = VECTOR_BYTES / sizeof(double);

inline long least(long a, long b) { return a < b ? a : b; }

// From memory of any alignment.
template <class V>
INLINE V load(const void *from) {
    V out;
    std::memcpy(&out, from, sizeof out);
    return out;
}

template <class V>
INLINE void store(void *to, V value) {
    std::memcpy(to, &value, sizeof value);
}

template <class V>
INLINE auto sum_of_lanes(V v) {
    if constexpr (sizeof v == 2 * sizeof v[0]) {
        return v[0] + v[1];
    } else {
        Vector<decltype(+v[0]), sizeof v / 2> halves[2];
        std::memcpy(halves, &v, sizeof v);
        return sum_of_lanes(halves[0] + halves[1]);
    }
}

// Lane k is lane places[k] of a, followed by b.
template <class V, class Places>
INLINE V picked(V a, V b, Places places) {
#if defined(__clang__)
    constexpr long COUNT = sizeof a / sizeof a[0];
    V out;
    for (long k = 0; k < COUNT; k++)
        out[k] = places[k] < COUNT ? a[places[k]] : b[places[k] - COUNT];
    return out;
#else
    return __builtin_shuffle(a, b, places);
#endif
}

// The lanes of one half of a and of b, in turn.
template <int HALF, std::size_t... K>
INLINE Doubles zipped(Doubles a, Doubles b, std::index_sequence<K...>) {
#if defined(__clang__)
    return __builtin_shufflevector(a, b, (K / 2 + HALF * LANES / 2 + K % 2 * LANES)...);
#else
    return __builtin_shuffle(a, b, Vector<long>{long(K / 2 + HALF * LANES / 2 + K % 2 * LANES)...});
#endif
}

// Transposes a square, by log2(LANES) perfect shuffles.
INLINE void transpose(Doubles *square) {
    constexpr auto lanes = std::make_index_sequence<LANES>();
    UNROLLED for (int done = 1; done < LANES; done *= 2) {
        Doubles next[LANES];
        UNROLLED for (int k = 0; k < LANES / 2; k++) {
            next[2 * k] = zipped<0>(square[k], square[k + LANES / 2], lanes);
            next[2 * k + 1] = zipped<1>(square[k], square[k + LANES / 2], lanes);
        }
        UNROLLED for (int k = 0; k < LANES; k++)
            square[k] = next[k];
    }
}

// Calls act(k, column) for each column k of up to LANES rows, which lie `stride` apart. The
// columns are no fewer than the lanes. Lanes without a row repeat the last one.
template <class Act>
INLINE void read_columns(const double *from, long stride, long rows, long columns, Act act) {
    const auto read = [&](long first, long skipped) __attribute__((always_inline)) {
        Doubles square[LANES];
        UNROLLED for (int r = 0; r < LANES; r++)
            square[r] = load<Doubles>(from + least(r, rows - 1) * stride + first);
        transpose(square);
        UNROLLED for (int k = 0; k < LANES; k++)
            if (k >= skipped) act(first + k, square[k]);
    };
    for (long first = 0; first + LANES <= columns; first += LANES) read(first, 0);
    if (columns % LANES) read(columns - LANES, LANES - columns % LANES);
}

// The reverse: puts column(k) into the rows, or adds it to them.
template <bool ADD, class Column>
INLINE void write_columns(double *to, long stride, long rows, long columns, Column column) {
    const auto write = [&](long first, long skipped) __attribute__((always_inline)) {
        Doubles square[LANES];
        UNROLLED for (int k = 0; k < LANES; k++)
            square[k] = ADD && k < skipped ? Doubles{} : column(first + k);
        transpose(square);
        UNROLLED for (int r = 0; r < LANES; r++) {
            double *place = to + r * stride + first;
            if (r < rows) store(place, ADD ? square[r] + load<Doubles>(place) : square[r]);
        }
    };
    for (long first = 0; first + LANES <= columns; first += LANES) write(first, 0);
    if (columns % LANES) write(columns - LANES, LANES - columns % LANES);
}

// A rank's `count` rows of a field, each of `length` numbers, and those of its neighbours.
// `before` points just past the last row before its own.
struct Rows {
    const double *before, *own, *after;
    long count, length;

    const double *operator[](long row) const {
        if (row < 0) return before + row * length;
        return row < count ? own + row * length : after + (row - count) * length;
    }
};

// While it lives, results too small to be normal numbers are zero. The tails of band solves decay
// into that range, where arithmetic is a hundred times slower.
struct NoSubnormals {
#if defined(__SSE__)
    const unsigned before = __builtin_ia32_stmxcsr();
    NoSubnormals() { __builtin_ia32_ldmxcsr(before | 0x8040); }
    ~NoSubnormals() { __builtin_ia32_ldmxcsr(before); }
#else
    NoSubnormals() {}
#endif
};
