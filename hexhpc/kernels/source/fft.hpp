// The discrete Fourier transform X_k = Σ_j x_j exp(−2πi jk/n), of a series in each lane.
//
// This is Stockham's form, which sorts as it goes: a pass of radix r turns s interleaved series of
// length r·m into r·s interleaved series of length m.

#pragma once

#include "vectors.hpp"

template <class V>
struct Complex {
    V re, im;

    INLINE Complex operator+(Complex b) const { return {re + b.re, im + b.im}; }
    INLINE Complex operator-(Complex b) const { return {re - b.re, im - b.im}; }
    INLINE Complex conjugate() const { return {re, -im}; }
    INLINE Complex times_minus_i() const { return {im, -re}; }
    template <class T>
    INLINE Complex scaled(T factor) const {
        return {re * factor, im * factor};
    }
    template <class T>
    INLINE Complex operator*(Complex<T> b) const {
        return {re * b.re - im * b.im, re * b.im + im * b.re};
    }
};

// Real and imaginary parts are kept apart, so that each is a real series in its own right.
template <class V>
struct Series {
    V *re, *im;

    INLINE Complex<V> operator[](long k) const { return {re[k], im[k]}; }
    INLINE void set(long k, Complex<V> value) const { re[k] = value.re, im[k] = value.im; }
};

// The transform of length R, in place.
template <int R, class T, class V>
INLINE void butterfly(Complex<V> *a) {
    if constexpr (R == 2) {
        const auto sum = a[0] + a[1];
        a[1] = a[0] - a[1], a[0] = sum;
    } else if constexpr (R == 3) {
        const auto sum = a[1] + a[2], middle = a[0] - sum.scaled(T(0.5));
        const auto turn = (a[1] - a[2]).scaled(T(0.86602540378443864676)).times_minus_i();
        a[0] = a[0] + sum, a[1] = middle + turn, a[2] = middle - turn;
    } else if constexpr (R == 4) {
        const auto even = a[0] + a[2], odd = a[1] + a[3];
        const auto gap = a[0] - a[2], turn = (a[1] - a[3]).times_minus_i();
        a[0] = even + odd, a[1] = gap + turn, a[2] = even - odd, a[3] = gap - turn;
    } else {  // the cosines and sines of 72° and 144°
        constexpr T c1 = 0.30901699437494742410, c2 = -0.80901699437494742410;
        constexpr T s1 = 0.95105651629515357212, s2 = 0.58778525229247312917;
        const auto p1 = a[1] + a[4], p2 = a[2] + a[3], m1 = a[1] - a[4], m2 = a[2] - a[3];
        const auto r1 = a[0] + p1.scaled(c1) + p2.scaled(c2);
        const auto r2 = a[0] + p1.scaled(c2) + p2.scaled(c1);
        const auto t1 = (m1.scaled(s1) + m2.scaled(s2)).times_minus_i();
        const auto t2 = (m1.scaled(s2) - m2.scaled(s1)).times_minus_i();
        a[0] = a[0] + p1 + p2, a[1] = r1 + t1, a[2] = r2 + t2, a[3] = r2 - t2, a[4] = r1 - t1;
    }
}

template <int R, class T, class V>
void pass(long m, long s, const Complex<T> *roots, Series<V> from, Series<V> to) {
    for (long p = 0; p < m; p++)
        for (long q = 0; q < s; q++) {
            Complex<V> a[R];
            UNROLLED for (int k = 0; k < R; k++)
                a[k] = from[q + s * (p + k * m)];
            butterfly<R, T>(a);
            UNROLLED for (int j = 0; j < R; j++)
                to.set(q + s * (R * p + j), j && p ? a[j] * roots[p * j * s] : a[j]);
        }
}

// The last pass, of any odd radix r, by plain sums over pairs of opposite inputs.
template <class T, class V>
void odd_pass(long r, long s, const Complex<T> *roots, Series<V> from, Series<V> to) {
    for (long q = 0; q < s; q++) {
        Complex<V> total = from[q];
        for (long k = 1; 2 * k < r; k++) {
            const auto a = from[q + s * k], b = from[q + s * (r - k)];
            from.set(q + s * k, a + b), from.set(q + s * (r - k), a - b);
            total = total + a + b;
        }
        for (long j = 1; 2 * j < r; j++) {
            Complex<V> cosines = from[q], sines = {};
            for (long k = 1, turn = j; 2 * k < r; k++, turn += turn + j < r ? j : j - r) {
                cosines = cosines + from[q + s * k].scaled(roots[turn * s].re);
                sines = sines + from[q + s * (r - k)].scaled(roots[turn * s].im);
            }
            to.set(q + s * j, cosines - sines.times_minus_i());
            to.set(q + s * (r - j), cosines + sines.times_minus_i());
        }
        to.set(q, total);
    }
}

inline long radix_of(long n) {
    return n % 4 == 0 ? 4 : n % 2 == 0 ? 2 : n % 3 == 0 ? 3 : n % 5 == 0 ? 5 : n;
}

// Whether a transform of this length ends in its spare series.
inline bool ends_in_spare(long n) { return n > 1 && !ends_in_spare(n / radix_of(n)); }

// Returns whichever of the two series holds the result. roots[k] = exp(−2πi k/n).
template <class T, class V>
Series<V> fft(long n, const Complex<T> *roots, Series<V> data, Series<V> spare) {
    for (long s = 1; n > 1; std::swap(data, spare)) {
        const long r = radix_of(n);
        n /= r;
        switch (r) {
            case 2: pass<2>(n, s, roots, data, spare); break;
            case 3: pass<3>(n, s, roots, data, spare); break;
            case 4: pass<4>(n, s, roots, data, spare); break;
            case 5: pass<5>(n, s, roots, data, spare); break;
            default: odd_pass(r, s, roots, data, spare);
        }
        s *= r;
    }
    return data;
}
