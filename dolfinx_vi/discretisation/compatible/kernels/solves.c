/* The loops over cells in the pressure solvers. */

#include "cell.h"

/* A block of so many cells stays in the cache while its values are dealt out. */
enum { BLOCK = 64 };

/* Copies between `values`, (row, cell), and an array in which the value of a row of `cells[n]` has
 * the place row_places[row] + cell_places[n]. `Slabs` uses it. */
void rearrange(double *values, ptrdiff_t stride, const int64_t *cells, ptrdiff_t count,
               ptrdiff_t rows, const int64_t *row_places, const int64_t *cell_places,
               double *arranged, ptrdiff_t backwards) {
    for (ptrdiff_t first = 0; first < count; first += BLOCK) {
        const ptrdiff_t last = first + BLOCK < count ? first + BLOCK : count;
        FOR(row, rows) {
            double *by_cell = values + row * stride, *by_place = arranged + row_places[row];
            if (backwards) for (ptrdiff_t n = first; n < last; n++) by_cell[cells[n]] = by_place[cell_places[n]];
            else for (ptrdiff_t n = first; n < last; n++) by_place[cell_places[n]] = by_cell[cells[n]];
        }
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
