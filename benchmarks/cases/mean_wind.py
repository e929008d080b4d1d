"""A uniform wind of 0.15 over N² = 0.6, in a channel of length 3."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.linalg

import dolfinx_vi as vi
from dolfinx_vi.discretisation.circumcentric import stencils
from dolfinx_vi.physics.state import FLUX, THETA

from .common import MODELS, deep_background, integral


def windy_model(name: str, nz: int, jitter: float, **options: Any) -> vi.Model:
    """The wind with no perturbation."""
    grid = vi.channel(3.0, 1.0, 3 * nz, nz, jitter=jitter)
    model = MODELS[name](grid, deep_background(name, n_squared=0.6), **options)
    model.set(velocity=(0.15, 0.0))
    return model


def growth_rate(model: vi.Model) -> float:
    """The largest real part in the spectrum of the linearised equations. One rank; small meshes.

    Not for the pseudo-incompressible model, whose inertia would have to be linearised too.
    """
    equations, state = model.discretisation.equations, model.state
    inertia, ones = equations.rest_inertia, equations.rest_cell_inertia
    # An orthonormal basis, in the kinetic energy, of the fluxes without divergence.
    constraint = stencils.gradient(model.grid.patch).T.toarray() / np.sqrt(inertia)
    basis = scipy.linalg.null_space(constraint) / np.sqrt(inertia)[:, None]
    flows = basis.shape[1]
    equations.begin_step(state)

    def rates(change: np.ndarray) -> np.ndarray:
        now = {FLUX: state[FLUX] + basis @ change[:flows], THETA: state[THETA] + change[flows:]}
        tendencies, force = equations.transport_active(now, equations.conjugates(now, now))
        equations.add_vortex_force(now[FLUX], ones, inertia, force, 1.0)
        return np.concatenate([force @ basis, tendencies[THETA](now[FLUX])])

    step = 1e-7
    changes = step * np.eye(flows + len(ones))
    jacobian = np.array([rates(change) - rates(-change) for change in changes]) / (2 * step)
    return float(scipy.linalg.eigvals(jacobian).real.max())


def long_run(name: str, steps: int = 10_000, **options: Any) -> dict[str, float]:
    """A blob with θ′/θ̄ of 5e-4 rms in that wind, on 36 × 12 pairs of triangles, with Δt = 0.15.

    Returns:
        The largest rms jump of θ′ between cells over its first value, and the largest change of
        energy over the energy of the blob.
    """
    model = windy_model(name, 12, 0.3, **options)
    grid, wind_energy = model.grid, model.energy()

    def blob(x: np.ndarray) -> np.ndarray:
        return np.exp(-((x[0] - 1.5) ** 2 + (x[1] - 0.5) ** 2) / 0.25**2)

    scale = 5e-4 / np.sqrt(integral(grid, blob(grid.centres.T) ** 2) / 3)
    model.set(theta_perturbation=lambda x: scale * blob(x) * model.background.theta(x[1]))
    jumps, energies = [], []

    def measure(_: vi.Simulation) -> None:
        theta = grid.patch.cells.extended(model.cell_values("theta_perturbation"))
        differences = np.diff(theta[grid.patch.facet_cells[: grid.patch.facets.owned]])
        jumps.append(grid.comm.allreduce(np.sum(differences**2)) ** 0.5)
        energies.append(model.energy())

    simulation = vi.Simulation(model, dt=0.15, progress=False)
    simulation.add(measure, every_steps=10)
    simulation.run(until=steps * simulation.dt)
    return {
        "noise": max(jumps) / jumps[0],
        "final_noise": jumps[-1] / jumps[0],
        "energy": float(np.ptp(energies)) / abs(energies[0] - wind_energy),
    }
