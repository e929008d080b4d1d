/* The loops over cells in the pressure solvers. */

#include "cell.h"

INLINE void copy_rows(int run, bool backwards, double *restrict values, ptrdiff_t stride,
                      const int64_t *cells, const int64_t *places, ptrdiff_t count,
                      double *restrict arranged) {
    if (backwards) FOR(n, count) UNROLLED(k, run) values[k * stride + cells[n]] = arranged[places[n] + k];
    else FOR(n, count) UNROLLED(k, run) arranged[places[n] + k] = values[k * stride + cells[n]];
}

/* Copies between `values`, (row, cell), and an array in which the value of a row of `cells[n]` has
 * the place row_places[row] + cell_places[n]; see `Slabs`. Each `run` rows have places side by side.
 * They stay in the cache while the cells are taken in the order of their places. */
void rearrange(ptrdiff_t stride, const int64_t *cells, ptrdiff_t count,
               ptrdiff_t rows, ptrdiff_t run, const int64_t *row_places, const int64_t *cell_places,
               double *arranged, ptrdiff_t backwards, double *values) {
    for (ptrdiff_t row = 0; row < rows; row += run) {
        double *by_cell = values + row * stride, *by_place = arranged + row_places[row];
        /* The usual cases get loops of their own, for the compiler to unroll. */
        if (run == N) copy_rows(N, backwards, by_cell, stride, cells, cell_places, count, by_place);
        else if (run == N + 1) copy_rows(N + 1, backwards, by_cell, stride, cells, cell_places, count, by_place);
        else copy_rows(run, backwards, by_cell, stride, cells, cell_places, count, by_place);
    }
}

/* A box's amplitudes are (component, mode in x, line); see `BoxTransform`. The wavenumber in x
 * belongs to the first index, and the others, (axis - 1, line), to the second. */
typedef struct { ptrdiff_t modes, lines; const double *in_x, *beside; } Wavenumbers;

void divergence_of_modes(const Wavenumbers *k, const double *amplitudes, double *divergence) {
    const ptrdiff_t lines = k->lines, size = k->modes * lines;
    FOR(mode, k->modes) VECTORISED(line, lines) {
        const ptrdiff_t i = mode * lines + line;
        double sum = k->in_x[mode] * amplitudes[i];
        UNROLLED(b, AXES - 1) sum += k->beside[b * lines + line] * amplitudes[(b + 1) * size + i];
        divergence[i] = sum;
    }
}

void subtract_gradient(const Wavenumbers *k, const double *pressure, double *amplitudes) {
    const ptrdiff_t lines = k->lines, size = k->modes * lines;
    FOR(mode, k->modes) VECTORISED(line, lines) {
        const ptrdiff_t i = mode * lines + line;
        amplitudes[i] -= k->in_x[mode] * pressure[i];
        UNROLLED(b, AXES - 1) amplitudes[(b + 1) * size + i] -= k->beside[b * lines + line] * pressure[i];
    }
}

/* A symmetric matrix for each cell, with its lower triangle by rows. */
typedef struct { ptrdiff_t size; Array triangles; } Blocks;

/* Each cell's matrix times its vector. */
void multiply_blocks(const Space *space, const Blocks *blocks, const double *vectors, double *products) {
    const int size = blocks->size;
    EACH_BATCH(batch, space) {
        real x[AXES * FLUX_VALUES], y[AXES * FLUX_VALUES];
        read_rows(batch, vectors, 0, size, x);
        int entry = 0;
        FOR(i, size) {
            real sum = zero;
            FOR(j, i) {
                real value = at(batch, blocks->triangles, 0, entry++);
                sum += value * x[j];
                y[j] += value * x[i];
            }
            y[i] = sum + at(batch, blocks->triangles, 0, entry++) * x[i];
        }
        write_rows(batch, y, 0, size, products);
    }
}
