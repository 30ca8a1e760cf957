/* A 4x4 block, stored by columns, fills 16 / LANES registers. These functions line up four values with one of them. */
#ifndef EEDSIM_BLOCKS_H
#define EEDSIM_BLOCKS_H

#include "lanes.h"

/* In each lane, the value for that lane's row. */
static inline lanes by_row(const double *four, int piece) {
#if LANES == 8
    return _mm512_broadcast_f64x4(_mm256_loadu_pd(four));
#else
    return *(const lanes *)(four + piece * LANES % 4);
#endif
}

/* In each lane, the value for that lane's column. */
static inline lanes by_column(const double *four, int piece) {
#if LANES == 8
    return _mm512_permutexvar_pd(_mm512_setr_epi64(0, 0, 0, 0, 1, 1, 1, 1),
                                 _mm512_castpd128_pd512(_mm_loadu_pd(four + 2 * piece)));
#else
    return lanes_all(four[piece * LANES / 4]);
#endif
}

#if LANES >= 4
static inline __m256d column_of(const lanes *block, int column) {
#if LANES == 8
    return column % 2 ? _mm512_extractf64x4_pd(block[column / 2], 1) : _mm512_castpd512_pd256(block[column / 2]);
#else
    return block[column];
#endif
}
#endif

static inline void scale_four(double *four, const double *factors) {
#if LANES >= 4
    *(__m256d *)four *= *(const __m256d *)factors;
#else
    for (int k = 0; k < 4 / LANES; k++) ((lanes *)four)[k] *= ((const lanes *)factors)[k];
#endif
}

/* four += factor * the sum of each row. */
static inline void add_row_sums(double *four, double factor, const lanes *block) {
#if LANES == 8
    const lanes halves = block[0] + block[1];
    *(__m256d *)four += factor * (column_of(&halves, 0) + column_of(&halves, 1));
#else
    const int step = 4 / LANES;
    for (int k = 0; k < step; k++)
        ((lanes *)four)[k] += factor * ((block[k] + block[step + k]) + (block[2 * step + k] + block[3 * step + k]));
#endif
}

/* four += factor * the sum of each column. */
static inline void add_column_sums(double *four, double factor, const lanes *block) {
#if LANES >= 4
    const __m256d left = _mm256_hadd_pd(column_of(block, 0), column_of(block, 1));
    const __m256d right = _mm256_hadd_pd(column_of(block, 2), column_of(block, 3));
    *(__m256d *)four += factor * (_mm256_blend_pd(left, right, 12) + _mm256_permute2f128_pd(left, right, 0x21));
#else
    const double *entry = (const double *)block;
    for (int k = 0; k < 4; k++, entry += 4) four[k] += factor * ((entry[0] + entry[2]) + (entry[1] + entry[3]));
#endif
}

#endif
