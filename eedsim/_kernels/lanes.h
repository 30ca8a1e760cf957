/* `lanes`: as many doubles as the target's widest register holds, one scenario in each. GCC and Clang give it the
   ordinary arithmetic operators, also against a plain double. Elsewhere, or with EEDSIM_SCALAR, it is one double.
   The width must be the target's own: a wider type is split through memory and runs ten times slower. */
#ifndef EEDSIM_LANES_H
#define EEDSIM_LANES_H

#include <math.h>

#if defined(EEDSIM_SCALAR) || !defined(__GNUC__) || !(defined(__SSE2__) || defined(__aarch64__))
#define LANES 1
#define lanes_max(a, b) ((a) > (b) ? (a) : (b))
#define lanes_sqrt sqrt
#elif defined(__AVX512F__)
#include <immintrin.h>
#define LANES 8
#define lanes_max _mm512_max_pd
#define lanes_sqrt _mm512_sqrt_pd
#elif defined(__AVX2__)
#include <immintrin.h>
#define LANES 4
#define lanes_max _mm256_max_pd
#define lanes_sqrt _mm256_sqrt_pd
#elif defined(__SSE2__)
#include <emmintrin.h>
#define LANES 2
#define lanes_max _mm_max_pd
#define lanes_sqrt _mm_sqrt_pd
#else
#include <arm_neon.h>
#define LANES 2
#define lanes_max(a, b) ((lanes)vmaxq_f64((float64x2_t)(a), (float64x2_t)(b)))
#define lanes_sqrt(a) ((lanes)vsqrtq_f64((float64x2_t)(a)))
#endif

#if LANES == 1
typedef double lanes;
#define lane(x, k) (x)
static inline lanes lanes_keep(lanes x, lanes flag) { return flag != 0 ? x : 0; }
#else
typedef double lanes __attribute__((vector_size(8 * LANES)));
typedef long long lane_bits __attribute__((vector_size(8 * LANES)));
#define lane(x, k) ((x)[k])
static inline lanes lanes_keep(lanes x, lanes flag) { return (lanes)((lane_bits)x & (lane_bits)(flag != 0)); }
#endif

/* Left alone, a compiler may fuse either product of a*b + c*d, and choose differently in two copies of one loop. */
#if LANES == 8
#define lanes_fma(a, b, c) _mm512_fmadd_pd((a) - (lanes){0}, b, c)
#elif LANES == 4 && defined(__FMA__)
#define lanes_fma(a, b, c) _mm256_fmadd_pd((a) - (lanes){0}, b, c)
#elif LANES == 2 && defined(__aarch64__)
#define lanes_fma(a, b, c) ((lanes)vfmaq_f64((float64x2_t)(c), (float64x2_t)((a) - (lanes){0}), (float64x2_t)(b)))
#else
#define lanes_fma(a, b, c) ((a) * (b) + (c))
#endif

#ifdef __GNUC__
#define prefetch(address) __builtin_prefetch((const void *)(address), 0, 2)
#else
#define prefetch(address) ((void)0)
#endif

#define set_lane(x, k, value) (lane(*(x), k) = (value))

static inline lanes lanes_all(double value) {
    const lanes zero = {0};
    return value - zero;
}

static inline int lanes_any_positive(lanes x) {
#if LANES == 8
    return _mm512_cmp_pd_mask(x, lanes_all(0), _CMP_GT_OQ);
#elif LANES == 4
    return _mm256_movemask_pd((lanes)(x > 0));
#else
    int any = 0;
    for (int k = 0; k < LANES; k++) any |= lane(x, k) > 0;
    return any;
#endif
}

static inline lanes lanes_gather(const double **rows, Py_ssize_t column) {
    lanes values = {0};
    for (int k = 0; k < LANES; k++) lane(values, k) = rows[k][column];
    return values;
}

static inline void lanes_gather_pairs(const double **rows, Py_ssize_t column, lanes *pair) {
#if LANES == 8
    __m512d half[2];
    for (int k = 0; k < 2; k++) {
        half[k] = _mm512_castpd256_pd512(_mm256_loadu2_m128d(rows[k + 2] + column, rows[k] + column));
        half[k] = _mm512_insertf64x4(half[k], _mm256_loadu2_m128d(rows[k + 6] + column, rows[k + 4] + column), 1);
    }
    pair[0] = _mm512_unpacklo_pd(half[0], half[1]), pair[1] = _mm512_unpackhi_pd(half[0], half[1]);
#elif LANES == 4
    const __m256d even = _mm256_loadu2_m128d(rows[2] + column, rows[0] + column);
    const __m256d odd = _mm256_loadu2_m128d(rows[3] + column, rows[1] + column);
    pair[0] = _mm256_unpacklo_pd(even, odd), pair[1] = _mm256_unpackhi_pd(even, odd);
#else
    pair[0] = lanes_gather(rows, column), pair[1] = lanes_gather(rows, column + 1);
#endif
}

static inline void lanes_scatter_pairs(double **rows, Py_ssize_t column, lanes a, lanes b) {
#if LANES == 8
    const __m512d half[2] = {_mm512_unpacklo_pd(a, b), _mm512_unpackhi_pd(a, b)};
    for (int k = 0; k < 2; k++) {
        _mm256_storeu2_m128d(rows[k + 2] + column, rows[k] + column, _mm512_castpd512_pd256(half[k]));
        _mm256_storeu2_m128d(rows[k + 6] + column, rows[k + 4] + column, _mm512_extractf64x4_pd(half[k], 1));
    }
#elif LANES == 4
    const __m256d even = _mm256_unpacklo_pd(a, b), odd = _mm256_unpackhi_pd(a, b);
    _mm256_storeu2_m128d(rows[2] + column, rows[0] + column, even);
    _mm256_storeu2_m128d(rows[3] + column, rows[1] + column, odd);
#else
    for (int k = 0; k < LANES; k++) rows[k][column] = lane(a, k), rows[k][column + 1] = lane(b, k);
#endif
}

#endif
