/* The model's transposes between (field, column) and (column, field). Fortran cannot ask for vector
   shuffles, and without them these two take a sixth of a forecast. */

enum { BUNDLE = 16, BLOCK = 32 }; /* `bundle` in fft.f90, and `width` in constants.f90 */

/* Four values from each of eight rows go to four rows of eight, which lie `stride` apart. */
#ifdef __AVX__
#include <immintrin.h>
static inline void turn(const float *const rows[8], int at, float *to, int stride) {
    __m256 x[4];
    for (int i = 0; i < 4; i++)
        x[i] = _mm256_insertf128_ps(_mm256_castps128_ps256(_mm_loadu_ps(rows[i] + at)),
                                    _mm_loadu_ps(rows[i + 4] + at), 1);
    __m256 a = _mm256_unpacklo_ps(x[0], x[2]), b = _mm256_unpacklo_ps(x[1], x[3]);
    __m256 c = _mm256_unpackhi_ps(x[0], x[2]), d = _mm256_unpackhi_ps(x[1], x[3]);
    _mm256_storeu_ps(to, _mm256_unpacklo_ps(a, b));
    _mm256_storeu_ps(to + stride, _mm256_unpackhi_ps(a, b));
    _mm256_storeu_ps(to + 2 * stride, _mm256_unpacklo_ps(c, d));
    _mm256_storeu_ps(to + 3 * stride, _mm256_unpackhi_ps(c, d));
}
#else
static inline void turn(const float *const rows[8], int at, float *restrict to, int stride) {
    for (int j = 0; j < 4; j++)
        for (int i = 0; i < 8; i++) to[j * stride + i] = rows[i][at + j];
}
#endif

/* One block of columns, as y[field][column]. Longitude j's pair of them is z[place[j]][2][field]. */
void speedy_to_columns(const float *z, const int *place, float *y) {
    const float *rows[8];
    for (int c = 0; c < BLOCK; c += 8) {
        for (int i = 0; i < 8; i++) rows[i] = z + (2 * place[(c + i) / 2] + i % 2) * BUNDLE;
        for (int f = 0; f < BUNDLE; f += 4) turn(rows, f, y + f * BLOCK + c, BLOCK);
    }
}

/* From y[field][column] to z[column][field]. */
void speedy_to_fields(const float *y, float *z) {
    const float *rows[8];
    for (int f = 0; f < BUNDLE; f += 8) {
        for (int i = 0; i < 8; i++) rows[i] = y + (f + i) * BLOCK;
        for (int c = 0; c < BLOCK; c += 4) turn(rows, c, z + c * BUNDLE + f, BUNDLE);
    }
}
