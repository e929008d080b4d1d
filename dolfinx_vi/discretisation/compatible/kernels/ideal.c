/* The terms of ideal flow: transport, the vortex force and buoyancy. Tests hold them to UFL.
 *
 * `Equations` and `Stratification` define the symbols. A "load" is a force or a source times the
 * quadrature's weight, so that its sum against a test function is an integral. On a facet, n points
 * out of the cell and j is the velocity across less the velocity here.
 */

#include "cell.h"

/* What does not change in a run. */
typedef struct {
    double mean_inertia;  /* r₀ */
    int variable_inertia, dissipates;
    Array rest_inertia, rest_facet_inertia, flux_per_speed, geopotential_slopes, stiffness;
} Medium;

/* The order of the fields on a facet. The velocity comes first, and the tracers last. */
enum { OUTFLOW = COMPONENTS, BUOYANT, FLOW_FIELDS };

/* The first pass: each cell's values on its facets. `scalars` has q′, then the tracers. */
void write_facet_values(const Space *space, const double *flux, const double *scalars,
                        ptrdiff_t scalar_count, double *facets) {
    const int fields = BUOYANT + scalar_count;
    EACH_BATCH(batch, space) {
        real m[COMPONENTS][POINTS], u[COMPONENTS][POINTS];
        real coefficients[VALUES], values[POINTS], traces[FACET_POINTS];
        read_flux(batch, space, flux, m);
        velocity_of(batch, space, m, u);
        FOR(field, fields) {
            if (field >= BUOYANT) {
                read_rows(batch, scalars, (field - BUOYANT) * VALUES, VALUES, coefficients);
                scalar_at_points(space, coefficients, values);
            }
            if (field == OUTFLOW) normal_traces_of(space, m, traces);
            else traces_of(space, field < OUTFLOW ? u[field] : values, traces);
            FOR(p, FACET_POINTS) on_facet(batch, facets, fields, p)[field] = traces[p];
        }
    }
}

/* The load −(m·n) c, with c from the side that the flow comes from. */
INLINE real upwind_inflow(double weight, real outflow, real here, real across) {
    real size = magnitude(outflow);
    return -weight / 2 * ((outflow + size) * here + (outflow - size) * across);
}

/* The rate W⁻¹ T(c) m, where T(c) m = ∫ c m·∇φ dx − ∮ φ c m·n ds. */
ROUTINE void transport(Batch batch, const Space *space, real m[][POINTS], const real *carried,
                       const real *inflow, real *rate) {
    real on_slopes[AXES][POINTS], loads[POINTS];
    FOR(p, POINTS) UNROLLED(a, AXES) on_slopes[a][p] = space->weights[p] * carried[p] * m[a][p];
    from_slopes(space, on_slopes, loads);
    add_from_traces(space, inflow, loads);
    rate_of(batch, space, loads, rate);
}

/* What the facets add. */
typedef struct {
    real on_velocity[COMPONENTS][FACET_POINTS], on_outflow[FACET_POINTS];
    real outflow[FACET_POINTS], inflow[FACET_POINTS];  /* m·n, and the load on q′ */
    real power;                                        /* of the grid's dissipation */
} FacetLoads;

/* For a test flux σv, the vortex sheet exerts −s r [(m·n)(v·j) − (σv·n)(u·j)], which does no work
 * for any s. s is 1 on inflow and 0 on outflow. It turns smoothly where the flow across is slower
 * than the jump, or an implicit step would have no solution there. With grid dissipation s = ½, and
 * ½ r |m·n| v·j is added. Where r varies, the jump in k = ½|u|² has its part in −(r − r₀) ∇k. */
ROUTINE void facet_loads(Batch batch, const Space *space, const Medium *medium, double *facets,
                         int fields, FacetLoads *loads) {
    loads->power = zero;
    FOR(p, FACET_POINTS) {
        const unaligned *here = on_facet(batch, facets, fields, p);
        const double weight = space->facet_weights[p];
        real across[FLOW_FIELDS], jump[COMPONENTS], u_dot_jump = zero, jump_squared = zero;
        read_across(batch, space, facets, fields, p, FLOW_FIELDS, across);
        UNROLLED(i, COMPONENTS) {
            jump[i] = across[i] - here[i];
            u_dot_jump += here[i] * jump[i];
            jump_squared += jump[i] * jump[i];
        }
        /* The mean of both sides makes transport conservative, and is zero on a wall. */
        real outflow = loads->outflow[p] = (here[OUTFLOW] - across[OUTFLOW]) / 2;
        real r = at(batch, medium->rest_facet_inertia, 0, p), s = zero + 0.5, sink = zero;
        if (medium->variable_inertia) r -= (here[BUOYANT] + across[BUOYANT]) / 2;
        if (medium->dissipates) sink = weight * r * magnitude(outflow) / 2;
        else {
            real scale = at(batch, medium->flux_per_speed, 0, p);
            s -= s * outflow / square_root(outflow * outflow + scale * scale * jump_squared + 1e-300);
        }
        real kinetic_jump = u_dot_jump + jump_squared / 2;
        UNROLLED(i, COMPONENTS) loads->on_velocity[i][p] = (sink - weight * s * r * outflow) * jump[i];
        loads->on_outflow[p] =
            weight * (s * r * u_dot_jump - (r - medium->mean_inertia) * kinetic_jump / 2);
        loads->inflow[p] = upwind_inflow(weight, outflow, here[BUOYANT], across[BUOYANT]);
        loads->power += sink * u_dot_jump;
    }
}

INLINE void inertia_of(Batch batch, const Medium *medium, const real *buoyant, real *r) {
    FOR(p, POINTS) r[p] = at(batch, medium->rest_inertia, 0, p);
    if (medium->variable_inertia) FOR(p, POINTS) r[p] -= buoyant[p];  /* r = −q */
}

/* Adds −r u·∇u + r₀ ∇k, which is the vortex force −r ω × u where r = r₀, and the facets' loads. */
ROUTINE void add_inertial_force(Batch batch, const Space *space, const Medium *medium, const real *r,
                                real m[][POINTS], real u[][POINTS], FacetLoads *facets,
                                real force[][POINTS]) {
    real on_velocity[COMPONENTS][POINTS], slopes[AXES][POINTS];
    FOR(i, COMPONENTS) {
        slopes_of(space, u[i], slopes);
        FOR(p, POINTS) {
            real advection = zero, momentum = space->weights[p] * medium->mean_inertia * u[i][p];
            UNROLLED(a, AXES) {
                advection += m[a][p] * slopes[a][p];
                force[a][p] += momentum * slopes[a][p];
            }
            on_velocity[i][p] = -space->weights[p] * r[p] * advection;
        }
        add_from_traces(space, facets->on_velocity[i], on_velocity[i]);
    }
    add_from_velocity(batch, space, on_velocity, force);
    add_from_normal_traces(space, facets->on_outflow, force);
}

/* Sets `force` to the buoyancy Gᵀq′ and `source` to −W⁻¹ N W⁻¹ G m. Returns buoyancy's power. */
ROUTINE real gravity_wave(Batch batch, const Space *space, const Medium *medium, real m[][POINTS],
                          const real *buoyant, real force[][POINTS], real *source) {
    real ascent[POINTS], power = zero;
    FOR(p, POINTS) {
        ascent[p] = force[COMPONENTS - 1][p] = zero;
        UNROLLED(a, AXES) {
            real slope = space->weights[p] * at(batch, medium->geopotential_slopes, a, p);
            force[a][p] = buoyant[p] * slope;
            ascent[p] += m[a][p] * slope;
        }
        power += buoyant[p] * ascent[p];
    }
    rate_of(batch, space, ascent, source);
    scalar_at_points(space, source, ascent);
    FOR(p, POINTS) ascent[p] *= -at(batch, medium->stiffness, 0, p);
    rate_of(batch, space, ascent, source);
    return power;
}

/* Sets `gradient` to the derivative of the kinetic energy by r, and returns that energy. */
ROUTINE real kinetic_energy(Batch batch, const Space *space, const real *r, real u[][POINTS],
                            real *gradient) {
    real loads[POINTS], energy = zero;
    FOR(p, POINTS) {
        real squared = zero;
        UNROLLED(i, COMPONENTS) squared += u[i][p] * u[i][p];
        loads[p] = space->weights[p] / 2 * squared / at(batch, space->dilutions, 0, p);
        energy += r[p] * loads[p];
    }
    test_scalar(space, loads, gradient);
    return energy;
}

/* The second pass, after the ranks have exchanged facet values. `IdealRates` describes the results.
 * `untested_force`, if given, gets the force as loads on m̂ at the points. */
void ideal_rates(const Space *space, const Medium *medium, const double *flux, const double *scalars,
                 ptrdiff_t scalar_count, double *facets, double *tested_force, double *rates,
                 double *background_rate, double *kinetic_gradient, double *sums,
                 double *untested_force) {
    const int fields = BUOYANT + scalar_count;
    EACH_BATCH(batch, space) {
        real m[COMPONENTS][POINTS], u[COMPONENTS][POINTS], force[COMPONENTS][POINTS];
        real nodal[VALUES], carried[POINTS], r[POINTS], totals[3] = {zero, zero, zero};
        FacetLoads loads;
        facet_loads(batch, space, medium, facets, fields, &loads);
        totals[0] = loads.power;
        read_flux(batch, space, flux, m);
        velocity_of(batch, space, m, u);
        read_rows(batch, scalars, 0, VALUES, nodal);
        scalar_at_points(space, nodal, carried);
        inertia_of(batch, medium, carried, r);

        totals[1] = gravity_wave(batch, space, medium, m, carried, force, nodal);
        write_rows(batch, nodal, 0, VALUES, background_rate);
        add_inertial_force(batch, space, medium, r, m, u, &loads, force);
        write_tested_flux(batch, space, force, tested_force);
        if (untested_force) write_rows(batch, force[0], 0, COMPONENTS * POINTS, untested_force);
        if (medium->variable_inertia) {
            totals[2] = kinetic_energy(batch, space, r, u, nodal);
            write_rows(batch, nodal, 0, VALUES, kinetic_gradient);
        }
        write_rows(batch, totals, 0, 3, sums);

        FOR(k, scalar_count) {
            if (k > 0) {  /* A tracer. All of this is at hand for q′. */
                read_rows(batch, scalars, k * VALUES, VALUES, nodal);
                scalar_at_points(space, nodal, carried);
                FOR(p, FACET_POINTS) {
                    real across, here = on_facet(batch, facets, fields, p)[BUOYANT + k];
                    read_across(batch, space, facets + (BUOYANT + k) * LANES, fields, p, 1, &across);
                    loads.inflow[p] =
                        upwind_inflow(space->facet_weights[p], loads.outflow[p], here, across);
                }
            }
            transport(batch, space, m, carried, loads.inflow, nodal);
            write_rows(batch, nodal, k * VALUES, VALUES, rates);
        }
    }
}

/* M m, where M = ∫ σ r u·v dx. Without `buoyant`, r is that of rest. */
void momentum(const Space *space, const Medium *medium, const double *flux, const double *buoyant,
              double *tested) {
    EACH_BATCH(batch, space) {
        real m[COMPONENTS][POINTS], nodal[VALUES], inside[POINTS], r[POINTS];
        read_flux(batch, space, flux, m);
        if (buoyant) {
            read_rows(batch, buoyant, 0, VALUES, nodal);
            scalar_at_points(space, nodal, inside);
        } else FOR(p, POINTS) inside[p] = zero;
        inertia_of(batch, medium, inside, r);
        FOR(p, POINTS) {
            real jacobian[COMPONENTS][COMPONENTS], loads[COMPONENTS];
            real density = space->weights[p] * r[p] * at(batch, space->dilutions, 0, p);
            UNROLLED(i, COMPONENTS) {
                loads[i] = zero;
                UNROLLED(a, COMPONENTS) {
                    jacobian[i][a] = at(batch, space->jacobians, i * COMPONENTS + a, p);
                    loads[i] += jacobian[i][a] * m[a][p];
                }
            }
            UNROLLED(a, COMPONENTS) {
                real sum = zero;
                UNROLLED(i, COMPONENTS) sum += jacobian[i][a] * loads[i];
                m[a][p] = density * sum;
            }
        }
        write_tested_flux(batch, space, m, tested);
    }
}
