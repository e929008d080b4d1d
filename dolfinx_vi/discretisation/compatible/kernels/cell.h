/* The operations on one reference cell that the kernels are written with.
 *
 * The code reads as if for one cell, but each `real` holds LANES cells side by side, so every
 * operation is a vector instruction. All sizes are constants, which `compiler.py` supplies:
 *
 *   AXES        2 or 3
 *   COMPONENTS  Of the velocity: AXES, or 3 in a slice with rotation
 *   FACTORS     AXES if the cell is a product of intervals, and 1 if it is a simplex
 *   N, N_ALONG  One factor's basis functions: of a scalar, and of a flux along its own axis
 *   P, ENDS     One factor's quadrature points, and its points on the facets
 */

#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define INLINE static inline __attribute__((always_inline))
#define ROUTINE static __attribute__((noinline, unused))
#define FOR(i, count) for (int i = 0; i < (count); i++)
#define UNROLLED(i, count) _Pragma("GCC unroll 16") FOR(i, count)
#define VECTORISED(i, count) _Pragma("omp simd") FOR(i, count)
#define POWER(base, n) ((n) == 0 ? 1 : (n) == 1 ? (base) : (base) * (base) * ((n) == 3 ? (base) : 1))

enum {
    VALUES = POWER(N, FACTORS),                     /* of a scalar in a cell */
    FLUX_VALUES = N_ALONG * POWER(N, FACTORS - 1),  /* of one component of the flux */
    POINTS = POWER(P, FACTORS),
    POINTS_OF_ENDS = ENDS * POWER(P, FACTORS - 1),  /* on the facets that one factor ends at */
    FACET_POINTS = FACTORS * POINTS_OF_ENDS,
};

typedef double real __attribute__((vector_size(8 * LANES)));
typedef double unaligned __attribute__((vector_size(8 * LANES), aligned(8)));
static const real zero = {0};

/* A copy of a NumPy array (component, row, cell) that does not change; `Bound` makes it. Rows that
 * are alike are kept once, as (batch, distinct row, lane), and `places` tells where each is. */
typedef struct { const unaligned *data; const int32_t *places; ptrdiff_t rows, distinct; } Array;

/* The tables of `ReferenceCell` and the arrays of `Spaces`, which define them. */
typedef struct {
    ptrdiff_t cells;
    const double *scalar, *along, *slopes, *trace, *normal_traces, *weights, *facet_weights;
    const int32_t *partners;
    Array jacobians, dilutions, inverse_mass;
} Space;

/* The cells that are worked on together. The last batch is filled up with its first cell. */
typedef struct { ptrdiff_t first, cells; bool full; } Batch;
#define EACH_BATCH(batch, space) \
    for (Batch batch = {0, (space)->cells, false}; \
         batch.full = batch.first + LANES <= batch.cells, batch.first < batch.cells; \
         batch.first += LANES)

/* Reading and writing arrays */

INLINE real at(Batch batch, Array array, int component, int row) {
    const unaligned *own = array.data + (size_t)batch.first / LANES * array.distinct;
    return own[array.places[component * array.rows + row]];
}

/* Rows of a NumPy array (row, cell) lie far apart, so those of later batches are asked for early. */
enum { AHEAD = 2 * LANES };

ROUTINE void read_rows(Batch batch, const double *array, int first_row, int rows, real *values) {
    FOR(i, rows) {
        const double *start = array + (first_row + i) * batch.cells + batch.first;
        __builtin_prefetch(start + AHEAD, 0, 2);
        if (batch.full) values[i] = *(const unaligned *)start;
        else FOR(lane, LANES) values[i][lane] = start[batch.first + lane < batch.cells ? lane : 0];
    }
}

ROUTINE void write_rows(Batch batch, const real *values, int first_row, int rows, double *array) {
    FOR(i, rows) {
        double *start = array + (first_row + i) * batch.cells + batch.first;
        __builtin_prefetch(start + AHEAD, 1, 2);
        if (batch.full) *(unaligned *)start = values[i];
        else FOR(lane, batch.cells - batch.first) start[lane] = values[i][lane];
    }
}

/* Values on the facets are kept as (batch, facet point, field, lane); see `FacetValues`. */

INLINE unaligned *on_facet(Batch batch, double *buffer, int fields, int point) {
    return (unaligned *)buffer + (batch.first / LANES * FACET_POINTS + point) * fields;
}

/* The first `count` fields at the same facet point of the cell across. */
INLINE void read_across(Batch batch, const Space *space, const double *buffer, int fields,
                        int point, int count, real *values) {
    const int32_t *partners = space->partners + batch.first * FACET_POINTS + point * LANES;
    UNROLLED(lane, LANES) {
        size_t slot = partners[lane];
        const double *start = buffer + slot / LANES * fields * LANES + slot % LANES;
        FOR(i, count) values[i][lane] = start[i * LANES];
    }
}

INLINE real square_root(real x) {
    UNROLLED(lane, LANES) x[lane] = __builtin_sqrt(x[lane]);
    return x;
}

INLINE real magnitude(real x) {
    UNROLLED(lane, LANES) x[lane] = __builtin_fabs(x[lane]);
    return x;
}

/* Sum factorisation: a reference matrix is applied along one axis at a time. */

typedef struct { const double *entries; int rows, columns, row_step, column_step; } Matrix;

INLINE Matrix matrix(const double *entries, int rows, int columns) {
    return (Matrix){entries, rows, columns, columns, 1};
}

INLINE Matrix transposed(Matrix m) {
    return (Matrix){m.entries, m.columns, m.rows, m.column_step, m.row_step};
}

/* Rows `first` to `first + count` of `contract`, whose sums stay in registers. */
INLINE void contract_rows(Matrix m, int first, int count, int step, bool add,
                          const real *restrict in, real *restrict out) {
    real sums[12];
    UNROLLED(i, count) sums[i] = add ? out[(first + i) * step] : zero;
    _Pragma("GCC unroll 4") FOR(j, m.columns) UNROLLED(i, count)
        sums[i] += m.entries[(first + i) * m.row_step + j * m.column_step] * in[j * step];
    UNROLLED(i, count) out[(first + i) * step] = sums[i];
}

/* out[b, i, a] = Σⱼ m[i, j] in[b, j, a], or that added to `out`. */
INLINE void contract(Matrix m, int before, int after, bool add, const real *in, real *out) {
    const int block = m.rows <= 12 ? m.rows : 8;
    FOR(b, before) FOR(a, after) {
        const real *x = in + b * m.columns * after + a;
        real *y = out + b * m.rows * after + a;
        FOR(k, m.rows / block) contract_rows(m, k * block, block, after, add, x, y);
        contract_rows(m, m.rows - m.rows % block, m.rows % block, after, add, x, y);
    }
}

/* The product with `usual` along every factor, but `special` along that of `axis`. */
INLINE void kronecker(Matrix usual, Matrix special, int axis, const real *in, real *out) {
    real stages[2][POINTS];
    int before = 1, after = special.columns * POWER(usual.columns, FACTORS - 1);
    UNROLLED(factor, FACTORS) {
        Matrix m = factor == axis % FACTORS ? special : usual;
        real *result = factor == FACTORS - 1 ? out : stages[factor % 2];
        after /= m.columns;
        contract(m, before, after, false, in, result);
        before *= m.rows, in = result;
    }
}

/* The product with `m` along one axis of values at the points. */
INLINE void along_axis(Matrix m, int axis, bool add, const real *in, real *out) {
    const int factor = axis % FACTORS;
    contract(m, POWER(P, factor), POWER(P, FACTORS - 1 - factor), add, in, out);
}

/* Between coefficients and values at the points. To "test" is to apply the transpose. */

ROUTINE void scalar_at_points(const Space *space, const real *coefficients, real *values) {
    Matrix table = matrix(space->scalar, P, N);
    kronecker(table, table, 0, coefficients, values);
}

ROUTINE void test_scalar(const Space *space, const real *loads, real *tested) {
    Matrix table = transposed(matrix(space->scalar, P, N));
    kronecker(table, table, 0, loads, tested);
}

ROUTINE void read_flux(Batch batch, const Space *space, const double *flux, real values[][POINTS]) {
    real coefficients[FLUX_VALUES];
    UNROLLED(a, COMPONENTS) {
        read_rows(batch, flux, a * FLUX_VALUES, a < AXES ? FLUX_VALUES : VALUES, coefficients);
        if (a >= AXES || FACTORS == 1) scalar_at_points(space, coefficients, values[a]);
        else kronecker(matrix(space->scalar, P, N), matrix(space->along, P, N_ALONG), a,
                       coefficients, values[a]);
    }
}

ROUTINE void write_tested_flux(Batch batch, const Space *space, real loads[][POINTS], double *force) {
    real tested[FLUX_VALUES];
    UNROLLED(a, COMPONENTS) {
        if (a >= AXES || FACTORS == 1) test_scalar(space, loads[a], tested);
        else kronecker(transposed(matrix(space->scalar, P, N)),
                       transposed(matrix(space->along, P, N_ALONG)), a, loads[a], tested);
        write_rows(batch, tested, a * FLUX_VALUES, a < AXES ? FLUX_VALUES : VALUES, force);
    }
}

/* W⁻¹ times the tested `loads`: the rate of change that they cause. */
ROUTINE void rate_of(Batch batch, const Space *space, const real *loads, real *rate) {
    real tested[VALUES];
    test_scalar(space, loads, tested);
    FOR(i, VALUES) {
        if (FACTORS > 1) rate[i] = at(batch, space->inverse_mass, 0, i) * tested[i];
        else {
            real sum = zero;
            FOR(j, VALUES) sum += at(batch, space->inverse_mass, i, j) * tested[j];
            rate[i] = sum;
        }
    }
}

/* Derivatives and traces of values at the points, each with its transpose. */

ROUTINE void slopes_of(const Space *space, const real *values, real slopes[][POINTS]) {
    UNROLLED(a, AXES) along_axis(matrix(space->slopes + a * P * P, P, P), a, false, values, slopes[a]);
}

ROUTINE void from_slopes(const Space *space, real on_slopes[][POINTS], real *loads) {
    UNROLLED(a, AXES)
        along_axis(transposed(matrix(space->slopes + a * P * P, P, P)), a, a > 0, on_slopes[a], loads);
}

ROUTINE void traces_of(const Space *space, const real *values, real *traces) {
    UNROLLED(a, FACTORS)
        along_axis(matrix(space->trace, ENDS, P), a, false, values, traces + a * POINTS_OF_ENDS);
}

ROUTINE void add_from_traces(const Space *space, const real *on_traces, real *loads) {
    Matrix lift = transposed(matrix(space->trace, ENDS, P));
    UNROLLED(a, FACTORS) along_axis(lift, a, true, on_traces + a * POINTS_OF_ENDS, loads);
}

ROUTINE void normal_traces_of(const Space *space, real vectors[][POINTS], real *traces) {
    UNROLLED(a, AXES)
        along_axis(matrix(space->normal_traces + a * ENDS * P, ENDS, P), a, a >= FACTORS,
                   vectors[a], traces + a % FACTORS * POINTS_OF_ENDS);
}

ROUTINE void add_from_normal_traces(const Space *space, const real *on_traces, real loads[][POINTS]) {
    UNROLLED(a, AXES)
        along_axis(transposed(matrix(space->normal_traces + a * ENDS * P, ENDS, P)), a, true,
                   on_traces + a % FACTORS * POINTS_OF_ENDS, loads[a]);
}

/* The Piola map u = J m̂ / (σ |det J|), and its transpose, from loads on u to loads on m̂. */

ROUTINE void velocity_of(Batch batch, const Space *space, real flux[][POINTS], real velocity[][POINTS]) {
    FOR(p, POINTS) {
        real dilution = at(batch, space->dilutions, 0, p);
        UNROLLED(i, COMPONENTS) {
            real sum = zero;
            UNROLLED(a, COMPONENTS) sum += at(batch, space->jacobians, i * COMPONENTS + a, p) * flux[a][p];
            velocity[i][p] = dilution * sum;
        }
    }
}

ROUTINE void add_from_velocity(Batch batch, const Space *space, real on_velocity[][POINTS],
                               real loads[][POINTS]) {
    FOR(p, POINTS) {
        real dilution = at(batch, space->dilutions, 0, p);
        UNROLLED(a, COMPONENTS) {
            real sum = zero;
            UNROLLED(i, COMPONENTS)
                sum += at(batch, space->jacobians, i * COMPONENTS + a, p) * on_velocity[i][p];
            loads[a][p] += dilution * sum;
        }
    }
}
