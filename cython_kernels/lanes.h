/* A vector of reals as wide as the processor's registers, and the few operations on it that C's
   operators do not give. A real is a double, or a float where SINGLE is defined. */
#include <float.h>
#include <math.h>

#if defined(__AVX512F__)
#define INSTRUCTIONS "AVX-512"
#define NATIVE_WIDTH 8
#elif defined(__AVX2__)
#define INSTRUCTIONS "AVX2"
#define NATIVE_WIDTH 4
#elif defined(__AVX__)
#define INSTRUCTIONS "AVX"
#define NATIVE_WIDTH 4
#else
#define INSTRUCTIONS "portable"
#define NATIVE_WIDTH 2
#endif

/* The doubles in a vector. With -DWIDTH=8 any processor can test the code for AVX-512, slowly. */
#ifndef WIDTH
#define WIDTH NATIVE_WIDTH
#endif

#ifdef SINGLE
typedef float real;
typedef int real_bits;
#define LANES (2 * WIDTH)
#define EPSILON FLT_EPSILON
#define TINY 1e-30f
#define real_root sqrtf
#else
typedef double real;
typedef long long real_bits;
#define LANES WIDTH
#define EPSILON DBL_EPSILON
#define TINY 1e-200
#define real_root sqrt
#endif

/* An inline function's constant arguments keep its sums in registers, but only if it is inlined. */
#undef CYTHON_INLINE
#define CYTHON_INLINE inline __attribute__((always_inline))

/* Points that are assembled in one pass. */
#define TOGETHER (WIDTH < 4 ? WIDTH : 4)

/* Of work space: a cache line. The spare bytes would hide an overrun from the address sanitiser. */
#if defined(__SANITIZE_ADDRESS__)
#define ALIGNMENT 1
#else
#define ALIGNMENT 64
#endif

typedef real lanes __attribute__((vector_size(8 * WIDTH), aligned(sizeof(real)), may_alias));
typedef real_bits mask __attribute__((vector_size(8 * WIDTH)));

#define lane(x, i) (((real *)(x))[i])
static inline lanes splat(real x) { return x - (lanes){0}; }
static inline lanes magnitude(lanes x) { return (lanes)((mask)x & ~(mask)splat(-0.0)); }
static inline mask above(lanes a, lanes b) { return (mask)(a > b); }
static inline lanes where(mask m, lanes a, lanes b) {
    return (lanes)((m & (mask)a) | (~m & (mask)b));
}
static inline lanes larger(lanes a, lanes b) { return where(above(b, a), b, a); }

/* Or the compiler would load it again for each use, and the loads would set the pace. */
static inline lanes in_register(lanes x) {
#if defined(__AVX__) && WIDTH == NATIVE_WIDTH
    __asm__("" : "+v"(x));
#endif
    return x;
}

static inline int any_lane(mask m) {
    real_bits any = 0;
    for (int i = 0; i < LANES; i++) any |= m[i];
    return any != 0;
}

static inline real lane_sum(lanes x) {
#pragma GCC unroll 4
    for (int half = LANES / 2; half; half /= 2)
        for (int i = 0; i < half; i++) x[i] += x[i + half];
    return x[0];
}

static inline lanes root(lanes x) {
#pragma omp simd
    for (int i = 0; i < LANES; i++) lane(&x, i) = real_root(lane(&x, i));
    return x;
}

/* 0, 1, 2 and so on. */
static inline lanes lane_numbers(void) {
    static const real numbers[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    return *(const lanes *)numbers;
}

/* The compiler vectorises the loops below only if it knows that the arrays do not overlap. */

/* Array i of `count` reals, at apart + i * stride, goes into lane i of `count` vectors. */
static inline void interleave(long count, const real *restrict apart, long stride,
                              real *restrict together) {
    for (long e = 0; e < count; e++)
#pragma GCC unroll 16
        for (int i = 0; i < LANES; i++) together[e * LANES + i] = apart[i * stride + e];
}

/* Add the sum of each of `count` vectors to a real of its own. */
static inline void add_lane_sums(long count, const real *restrict vectors, real *restrict totals) {
    for (long e = 0; e < count; e++) {
        real sum = totals[e];
#pragma GCC unroll 16
        for (int i = 0; i < LANES; i++) sum += vectors[e * LANES + i];
        totals[e] = sum;
    }
}

/* Doubles times a factor, as reals. */
static inline void scaled(long count, double factor, const double *restrict x, real *restrict y) {
    for (long e = 0; e < count; e++) y[e] = (real)(factor * x[e]);
}

/* x = growth (x + change) + shift, for as many doubles as there are lanes. */
static inline void update_doubles(double *restrict x, const double *restrict growth, lanes change,
                                  lanes shift) {
#pragma omp simd
    for (int i = 0; i < LANES; i++) x[i] = growth[i] * (x[i] + lane(&change, i)) + lane(&shift, i);
}
