/* Between a flux and its velocity at the quadrature points, for terms that are written in NumPy. */

#include "cell.h"

void velocity_at_points(const Space *space, const double *flux, double *velocity) {
    EACH_BATCH(batch, space) {
        real m[COMPONENTS][POINTS], u[COMPONENTS][POINTS];
        read_flux(batch, space, flux, m);
        velocity_of(batch, space, m, u);
        write_rows(batch, u[0], 0, COMPONENTS * POINTS, velocity);
    }
}

/* The transpose of `velocity_at_points`. */
void test_velocity(const Space *space, const double *loads, double *tested) {
    EACH_BATCH(batch, space) {
        real on_velocity[COMPONENTS][POINTS], on_flux[COMPONENTS][POINTS];
        read_rows(batch, loads, 0, COMPONENTS * POINTS, on_velocity[0]);
        FOR(a, COMPONENTS) FOR(p, POINTS) on_flux[a][p] = zero;
        add_from_velocity(batch, space, on_velocity, on_flux);
        write_tested_flux(batch, space, on_flux, tested);
    }
}
