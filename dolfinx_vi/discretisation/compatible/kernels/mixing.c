/* Viscosity and diffusion: the divergence of a coefficient times the gradient of `calculus.py`.
 *
 * `Coefficients` defines the symbols. Three passes are parted by two exchanges on the facets, first
 * of values and then of fluxes. Walls play no part here: `WallConditions` fills in what lies across.
 * The fields on a facet are the components of the velocity, if there is a flux, then the scalars.
 */

#include "cell.h"

/* What does not change in a run. */
typedef struct {
    double compression, inverse_prandtl;
    const int32_t *partners;
    Array inverse_jacobians;
    Array viscosity[3];   /* ν along, ν up, and νₜ */
    Array diffusivity[2]; /* κ along and κ up */
    Array eddy_area, rest_slope, buoyancy_per_kelvin; /* The first two are (C Δ)² and dθ̄/dz. */
} Mixer;

enum { UP = AXES - 1 };

INLINE int mixed_components(const double *flux) { return flux ? COMPONENTS : 0; }

INLINE void read_velocity(Batch batch, const Space *space, const double *flux, real u[][POINTS]) {
    real m[COMPONENTS][POINTS];
    read_flux(batch, space, flux, m);
    velocity_of(batch, space, m, u);
}

INLINE void read_scalar(Batch batch, const Space *space, const double *scalars, int k, real *values) {
    real nodal[VALUES];
    read_rows(batch, scalars, k * VALUES, VALUES, nodal);
    scalar_at_points(space, nodal, values);
}

/* The first pass: each cell's values on its facets. */
void write_mixed_values(const Space *space, const double *flux, const double *scalars,
                        ptrdiff_t scalar_count, double *facets) {
    const int first = mixed_components(flux), fields = first + scalar_count;
    EACH_BATCH(batch, space) {
        real u[COMPONENTS][POINTS], values[POINTS], traces[FACET_POINTS];
        if (flux) read_velocity(batch, space, flux, u);
        FOR(field, fields) {
            if (field >= first) read_scalar(batch, space, scalars, field - first, values);
            traces_of(space, field < first ? u[field] : values, traces);
            FOR(p, FACET_POINTS) on_facet(batch, facets, fields, p)[field] = traces[p];
        }
    }
}

/* Half the facet's weight times one field's value across less its value here. */
ROUTINE void half_jumps(Batch batch, const Space *space, const Mixer *mixer, double *facets,
                        int fields, int field, real *jumps) {
    Space with_walls = *space;
    with_walls.partners = mixer->partners;
    FOR(p, FACET_POINTS) {
        real across, here = on_facet(batch, facets, fields, p)[field];
        read_across(batch, &with_walls, facets + field * LANES, fields, p, 1, &across);
        jumps[p] = space->facet_weights[p] / 2 * (across - here);
    }
}

/* ∂/∂xⱼ of `values`, with half of each jump. */
ROUTINE void lifted_gradient(Batch batch, const Space *space, const Mixer *mixer, const real *values,
                             const real *jumps, real gradient[][POINTS]) {
    real slopes[AXES][POINTS];
    slopes_of(space, values, slopes);
    UNROLLED(a, AXES) FOR(p, POINTS) slopes[a][p] *= space->weights[p];
    add_from_normal_traces(space, jumps, slopes);
    FOR(p, POINTS) {
        const double unweighting = 1 / space->weights[p];
        UNROLLED(j, AXES) {
            real sum = zero;
            UNROLLED(a, AXES) sum += at(batch, mixer->inverse_jacobians, a * AXES + j, p) * slopes[a][p];
            gradient[j][p] = unweighting * sum;
        }
    }
}

/* Writes the loads −∫ σ S·∇φ dx of the cell alone, and σ S·n on its facets. `volumes` is σ |det J|. */
ROUTINE void write_divergence(Batch batch, const Space *space, const Mixer *mixer, const real *volumes,
                              real s[][POINTS], int fields, int field, double *outward, double *loads) {
    real along_axes[AXES][POINTS], traces[FACET_POINTS], inside[POINTS];
    FOR(p, POINTS) UNROLLED(a, AXES) {
        real sum = zero;
        UNROLLED(j, AXES) sum += at(batch, mixer->inverse_jacobians, a * AXES + j, p) * s[j][p];
        along_axes[a][p] = volumes[p] * sum;
    }
    normal_traces_of(space, along_axes, traces);
    FOR(p, FACET_POINTS) on_facet(batch, outward, fields, p)[field] = traces[p];
    UNROLLED(a, AXES) FOR(p, POINTS) along_axes[a][p] *= -space->weights[p];
    from_slopes(space, along_axes, inside);
    /* Until the last pass the loads are kept as (batch, field, point, lane). */
    unaligned *kept = (unaligned *)loads + (batch.first / LANES * fields + field) * POINTS;
    FOR(p, POINTS) kept[p] = inside[p];
}

INLINE real expansion_of(real g[][AXES][POINTS], int p) {
    real sum = zero;
    UNROLLED(j, AXES) sum += g[j][j][p];
    return sum;
}

/* (C Δ)² √(|S|² − N²/Pr) where that is real, for g[i][j] = ∂uᵢ/∂xⱼ and `lapse` = ∂θ′/∂z. */
ROUTINE void eddy_viscosity(Batch batch, const Mixer *mixer, real g[][AXES][POINTS], const real *lapse,
                            real *eddy) {
    FOR(p, POINTS) {
        real expansion = expansion_of(g, p), excess = -2.0 / 3 * expansion * expansion;
        UNROLLED(i, COMPONENTS) UNROLLED(j, AXES)
            excess += g[i][j][p] * (i < AXES ? g[i][j][p] + g[j][i % AXES][p] : g[i][j][p]);
        real frequency_squared =
            at(batch, mixer->buoyancy_per_kelvin, 0, p) * (at(batch, mixer->rest_slope, 0, p) + lapse[p]);
        excess -= mixer->inverse_prandtl * frequency_squared;
        eddy[p] = at(batch, mixer->eddy_area, 0, p) * square_root((excess + magnitude(excess)) / 2);
    }
}

/* The stress on uᵢ: r [νⱼ ∂ⱼuᵢ + νₜ (∂ᵢuⱼ − c δᵢⱼ div u)]. */
INLINE void stress_of(Batch batch, const Mixer *mixer, real g[][AXES][POINTS], int i, const real *eddy,
                      const real *r, real s[][POINTS]) {
    FOR(p, POINTS) {
        real transposed = at(batch, mixer->viscosity[2], 0, p) + eddy[p];
        UNROLLED(j, AXES) {
            real stress = (at(batch, mixer->viscosity[j == UP], 0, p) + eddy[p]) * g[i][j][p];
            if (i < AXES) stress += transposed * g[j][i % AXES][p];
            if (i == j) stress -= transposed * mixer->compression * expansion_of(g, p);
            s[j][p] = r[p] * stress;
        }
    }
}

/* The second pass. `inertia` is r, or null for 1. `eddies` is the eddy viscosity, or null for none;
 * with `closes` it is found here, and the first scalar is θ′. `gradients` is written if given. */
void write_mixed_fluxes(const Space *space, const Mixer *mixer, const double *flux,
                        const double *scalars, ptrdiff_t scalar_count, const double *inertia,
                        double *eddies, ptrdiff_t closes, double *facets, double *outward,
                        double *loads, double *gradients) {
    const int first = mixed_components(flux), fields = first + scalar_count;
    EACH_BATCH(batch, space) {
        real u[COMPONENTS][POINTS], g[COMPONENTS][AXES][POINTS], s[AXES][POINTS];
        real values[POINTS], jumps[FACET_POINTS], volumes[POINTS], eddy[POINTS];
        FOR(p, POINTS) volumes[p] = 1 / at(batch, space->dilutions, 0, p), eddy[p] = zero;
        if (eddies && !closes) read_rows(batch, eddies, 0, POINTS, eddy);
        if (flux) read_velocity(batch, space, flux, u);

        FOR(field, fields) {
            const bool is_scalar = field >= first, is_whole = closes && field == first;
            if (is_scalar) read_scalar(batch, space, scalars, field - first, values);
            real (*gradient)[POINTS] = is_scalar ? s : g[field];
            half_jumps(batch, space, mixer, facets, fields, field, jumps);
            lifted_gradient(batch, space, mixer, is_scalar ? values : u[field], jumps, gradient);
            if (gradients) write_rows(batch, gradient[0], field * AXES * POINTS, AXES * POINTS, gradients);
            if (!is_scalar) continue;
            if (is_whole) {
                eddy_viscosity(batch, mixer, g, s[UP], eddy);
                write_rows(batch, eddy, 0, POINTS, eddies);
            }
            FOR(p, POINTS) {
                real kappa = mixer->inverse_prandtl * eddy[p];
                UNROLLED(j, AXES) s[j][p] *= at(batch, mixer->diffusivity[j == UP], 0, p) + kappa;
                if (is_whole) s[UP][p] += kappa * at(batch, mixer->rest_slope, 0, p);
            }
            write_divergence(batch, space, mixer, volumes, s, fields, field, outward, loads);
        }

        if (!flux) continue;
        if (inertia) read_rows(batch, inertia, 0, POINTS, values);
        else FOR(p, POINTS) values[p] = zero + 1;
        UNROLLED(i, COMPONENTS) {
            stress_of(batch, mixer, g, i, eddy, values, s);
            write_divergence(batch, space, mixer, volumes, s, fields, i, outward, loads);
        }
    }
}

/* The last pass adds the mean flux through each facet. It gives the scalars' rates, and the force
 * as loads on u at the points or tested with the flux's basis, whichever is not null. */
void add_mixed_fluxes(const Space *space, const Mixer *mixer, ptrdiff_t scalar_count, double *outward,
                      const double *loads, double *at_points, double *tested, double *rates) {
    const int first = at_points || tested ? COMPONENTS : 0, fields = first + scalar_count;
    EACH_BATCH(batch, space) {
        real force[COMPONENTS][POINTS], on_flux[COMPONENTS][POINTS];
        real source[POINTS], passing[FACET_POINTS], rate[VALUES];
        FOR(field, fields) {
            const unaligned *kept = (unaligned *)loads + (batch.first / LANES * fields + field) * POINTS;
            real *total = field < first ? force[field] : source;
            FOR(p, POINTS) total[p] = kept[p];
            half_jumps(batch, space, mixer, outward, fields, field, passing);
            FOR(p, FACET_POINTS) passing[p] = -passing[p];
            add_from_traces(space, passing, total);
            if (field < first) continue;
            rate_of(batch, space, source, rate);
            write_rows(batch, rate, (field - first) * VALUES, VALUES, rates);
        }
        if (at_points) write_rows(batch, force[0], 0, COMPONENTS * POINTS, at_points);
        if (tested) {
            FOR(a, COMPONENTS) FOR(p, POINTS) on_flux[a][p] = zero;
            add_from_velocity(batch, space, force, on_flux);
            write_tested_flux(batch, space, on_flux, tested);
        }
    }
}
