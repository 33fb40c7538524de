/* The inner loops over vectors, each built for several instruction sets and chosen at run time.
 *
 * Sums run in LANES fixed partial sums, so every path rounds alike and gives the same bits. */
#pragma once

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "_dispatch.h"

enum { LANES = 16 };

/* The sum over i < n of TERM, an expression in i. */
#define RETURN_SUM(n, TERM)                                               \
    double lanes[LANES] = {0}, total = 0;                                 \
    size_t first = 0;                                                     \
    for (; first + LANES <= (n); first += LANES) {                        \
        _Pragma("GCC unroll 1")                                           \
        for (size_t lane = 0; lane < LANES; lane++) {                     \
            size_t i = first + lane;                                      \
            lanes[lane] += (TERM);                                        \
        }                                                                 \
    }                                                                     \
    for (size_t i = first; i < (n); i++) total += (TERM);                 \
    if (first)                                                            \
        for (size_t lane = 0; lane < LANES; lane++) total += lanes[lane]; \
    return total

INLINE double square(double x) { return x * x; }
INLINE double positive_part(double x) { return x > 0 ? x : 0; }

/* |fa * a - fb * b|^2 */
INLINE double gap_loop(const float *a, double fa, const float *b, double fb, size_t n) {
    RETURN_SUM(n, square(fa * a[i] - fb * b[i]));
}

/* Writes factor * x - centre, and returns its squared length. */
INLINE double shift_loop(const float *restrict x, double factor, const double *restrict centre,
                         float *restrict out, size_t n) {
    for (size_t i = 0; i < n; i++) out[i] = (float)(factor * x[i] - centre[i]);
    RETURN_SUM(n, square(out[i]));
}

/* How much nearer than `best` a row of distances comes, in all. */
INLINE double saving_loop(const double *best, const float *row, size_t n) {
    RETURN_SUM(n, positive_part(best[i] - row[i]));
}

/* What x adds to the sum of the square roots of `totals`, which are `roots`. */
INLINE double root_gain_loop(const double *totals, const double *roots, const float *x, size_t n) {
    RETURN_SUM(n, sqrt(totals[i] + x[i]) - roots[i]);
}

/* A squared distance under this share of |a|^2 + |b|^2 has lost too many bits to cancellation. */
#define CLOSE_SHARE (1.0f / 64)
/* Below this, squares and products may have underflowed. */
#define UNDERFLOW 1e-30f

/* Whether a distance is not a positive, finite number. */
INLINE int is_doubtful(float distance) {
    uint32_t bits;
    memcpy(&bits, &distance, sizeof bits);
    return bits - 1 >= 0x7f7fffffu;
}

/* Turns the products a.b into keep * (|a|^2 + |b|^2) - 2 a.b, or its root. A close pair comes out
 * negative. Returns whether any result is doubtful. */
INLINE int finish_loop(float *restrict row, float own, const float *restrict norms, float keep,
                       int root, size_t n) {
    int doubts = 0;
    for (size_t i = 0; i < n; i++) {
        float both = own + norms[i], squared = keep * both - 2 * row[i];
        float distance = root ? sqrtf(fabsf(squared)) : squared;
        row[i] = copysignf(distance, squared - (CLOSE_SHARE * both + UNDERFLOW));
        doubts |= is_doubtful(row[i]);
    }
    return doubts;
}

DISPATCH(double, gap, (const float *a, double fa, const float *b, double fb, size_t n),
         (a, fa, b, fb, n))
DISPATCH(double, shift, (const float *x, double factor, const double *centre, float *out, size_t n),
         (x, factor, centre, out, n))
DISPATCH(double, saving, (const double *best, const float *row, size_t n), (best, row, n))
DISPATCH(double, root_gain, (const double *totals, const double *roots, const float *x, size_t n),
         (totals, roots, x, n))
DISPATCH(int, finish, (float *row, float own, const float *norms, float keep, int root, size_t n),
         (row, own, norms, keep, root, n))
