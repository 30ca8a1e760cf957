/* `lanes32`: the register of `lanes` in single precision, where it holds PARTS times as many scenarios. */
#ifndef EEDSIM_LANES32_H
#define EEDSIM_LANES32_H

#include "lanes.h"

#if LANES == 1
#define PARTS 1
typedef float lanes32;
#define lanes32_max lanes_max
#define lanes32_sqrt sqrtf
static inline lanes32 lanes32_less(lanes32 a, lanes32 b) { return a < b; }
static inline lanes32 lanes32_join(const lanes *parts) { return (float)parts[0]; }
#define lanes32_part(x, part) ((lanes)(x))
#else
#define PARTS 2
typedef float lanes32 __attribute__((vector_size(8 * LANES)));
static inline lanes32 lanes32_less(lanes32 a, lanes32 b) { return __builtin_convertvector(-(a < b), lanes32); }
#endif

#if LANES == 8
#define lanes32_max _mm512_max_ps
#define lanes32_sqrt _mm512_sqrt_ps
#define lanes32_join(parts) \
    _mm512_insertf32x8(_mm512_castps256_ps512(_mm512_cvtpd_ps((parts)[0])), _mm512_cvtpd_ps((parts)[1]), 1)
#define lanes32_part(x, part) _mm512_cvtps_pd((part) ? _mm512_extractf32x8_ps(x, 1) : _mm512_castps512_ps256(x))
#elif LANES == 4
#define lanes32_max _mm256_max_ps
#define lanes32_sqrt _mm256_sqrt_ps
#define lanes32_join(parts) _mm256_set_m128(_mm256_cvtpd_ps((parts)[1]), _mm256_cvtpd_ps((parts)[0]))
#define lanes32_part(x, part) _mm256_cvtps_pd((part) ? _mm256_extractf128_ps(x, 1) : _mm256_castps256_ps128(x))
#elif LANES == 2
#ifdef __SSE2__
#define lanes32_max _mm_max_ps
#define lanes32_sqrt _mm_sqrt_ps
#else
#define lanes32_max(a, b) ((lanes32)vmaxq_f32((float32x4_t)(a), (float32x4_t)(b)))
#define lanes32_sqrt(a) ((lanes32)vsqrtq_f32((float32x4_t)(a)))
#endif
#define lanes32_join(parts) ((lanes32){(parts)[0][0], (parts)[0][1], (parts)[1][0], (parts)[1][1]})
#define lanes32_part(x, part) ((lanes){(x)[2 * (part)], (x)[2 * (part) + 1]})
#endif

#if LANES == 8
#define lanes32_fma(a, b, c) _mm512_fmadd_ps((a) - (lanes32){0}, b, c)
#define lanes32_fnma(a, b, c) _mm512_fnmadd_ps((a) - (lanes32){0}, b, c)
#elif LANES == 4 && defined(__FMA__)
#define lanes32_fma(a, b, c) _mm256_fmadd_ps((a) - (lanes32){0}, b, c)
#define lanes32_fnma(a, b, c) _mm256_fnmadd_ps((a) - (lanes32){0}, b, c)
#elif LANES == 2 && defined(__aarch64__)
#define lanes32_fma(a, b, c) \
    ((lanes32)vfmaq_f32((float32x4_t)(c), (float32x4_t)((a) - (lanes32){0}), (float32x4_t)(b)))
#define lanes32_fnma(a, b, c) lanes32_fma(-(a), b, c)
#else
#define lanes32_fma(a, b, c) ((a) * (b) + (c))
#define lanes32_fnma(a, b, c) ((c) - (a) * (b))
#endif

static inline lanes32 lanes32_all(float value) {
    const lanes32 zero = {0};
    return value - zero;
}

#endif
