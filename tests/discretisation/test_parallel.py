"""Any number of ranks gives the answer of one, and fails as one."""

import dolfinx
import numpy as np
import pytest
from mpi4py import MPI
from runs import assert_ranks_agree, make_simulation, seam_blob

import dolfinx_vi as vi
from benchmarks.cases.common import deep_background
from benchmarks.cases.profiles import PROFILES

DEEP = deep_background("anelastic")


def channel(comm):
    return vi.channel(2, 1, 30, 14, jitter=0.3, comm=comm)


def rectangle(comm, counts, cell_type="triangle", ghost_mode="shared_facet"):
    options = getattr(dolfinx.mesh.CellType, cell_type), np.float64
    ghosts = getattr(dolfinx.mesh.GhostMode, ghost_mode)
    mesh = dolfinx.mesh.create_rectangle(
        comm, [[0, 0], [2, 1]], counts, *options, ghost_mode=ghosts
    )
    return vi.Grid(mesh, period=2)


def all_terms():
    heating = vi.Heating(lambda x, t: 0.1 * seam_blob(x))
    return [
        vi.Viscosity(1e-3),
        vi.Diffusion(1e-3),
        vi.Sponge(1, above=0.7),
        vi.Rotation(0.3),
        heating,
    ]


MODELS = {
    "everything": lambda comm: vi.Anelastic(
        channel(comm), PROFILES["thermocline"], transport="upwind", terms=all_terms()
    ),
    "multigrid": lambda comm: vi.Anelastic(
        channel(comm), DEEP, petsc_options={"pc_type": "gamg"} if comm.size > 1 else {}
    ),
    "long step": lambda comm: vi.Boussinesq(channel(comm), deep_background("boussinesq", 2500)),
    "right triangles": lambda comm: vi.Anelastic(
        rectangle(comm, [20, 10]), DEEP, terms=all_terms()
    ),
    "fewer cells than ranks": lambda comm: vi.PseudoIncompressible(
        vi.channel(2, 1, 3, 1, comm=comm), DEEP, transport="upwind", terms=all_terms()
    ),
}


@pytest.mark.ranks(2, 3, 8)
@pytest.mark.slow
def test_ranks_agree_with_one_in_hard_cases():
    def simulation_of(make_model):
        return lambda comm: make_simulation(make_model(comm))

    assert_ranks_agree({name: simulation_of(make) for name, make in MODELS.items()})


@pytest.mark.ranks(2)
def test_functions_are_right_on_ghost_cells():
    """Forms over inner facets read them."""
    model = vi.Boussinesq(rectangle(MPI.COMM_WORLD, [8, 4], "quadrilateral"), DEEP)
    model.set(theta_perturbation=seam_blob)
    function = model.function("theta_perturbation")
    places = function.function_space.tabulate_dof_coordinates().T
    assert places.shape[1] > len(model.grid.centres)
    np.testing.assert_allclose(function.x.array, seam_blob(places), rtol=1e-12)
    model.set(theta_perturbation=lambda x: -seam_blob(x))
    np.testing.assert_allclose(function.x.array, -seam_blob(places), rtol=1e-12)


@pytest.mark.ranks(3)
def test_petsc_operators_are_distributed():
    figures = []
    for comm in (MPI.COMM_SELF, MPI.COMM_WORLD):
        model = vi.Anelastic(vi.channel(8, 1, 120, 8, jitter=0.3, comm=comm), DEEP)
        model.set(velocity=lambda x: (np.sin(3 * x[1]), seam_blob(x)))
        operators, flux = model.operators, model.flux
        element = operators.lie_algebra_element(flux)
        assert (operators.divergence * flux).norm() < 1e-14
        zeta = operators.vorticity * (operators.flat * flux)
        figures.append(
            [zeta.norm(), element.norm(), operators.volumes.norm(), operators.curl.norm()]
        )
    np.testing.assert_allclose(*figures, rtol=1e-11)
    assert model.grid.patch.cells.size < 0.5 * model.grid.num_cells


@pytest.mark.ranks(1, 3)
def test_errors_reach_all_ranks():
    comm = MPI.COMM_WORLD
    model = vi.PseudoIncompressible(channel(comm), DEEP)
    with pytest.raises(ValueError, match="theta is masked, NaN"):
        model.set(theta=lambda x: np.where(x[0] < 0.1, np.nan, 1.0))
    with pytest.raises(ZeroDivisionError):
        model.set(velocity=lambda x: (1 / comm.rank, 0))

    model.set(theta_perturbation=seam_blob, velocity=(0.2, 0))
    before = model.energy()
    starved = vi.Simulation(model, 0.1, petsc_options={"snes_max_it": 1}, progress=False)
    with pytest.raises(
        vi.StepError, match=r"t = 0 did not converge.*Courant number is 0\.\d.*max_it"
    ):
        starved.run(1)
    assert model.energy() == before

    if comm.rank == 0:
        model.state["theta"][0] = np.nan
    with pytest.raises(vi.StepError, match="NaN"):
        vi.Simulation(model, 0.1, progress=False).run(model.time + 1)

    terms = [vi.Heating(lambda x, t: np.where((x[0] < 0.1) & (t > 0.2), np.nan, 0))]
    with pytest.raises(ValueError, match=r"Heating at t = 0\.25 is masked, NaN"):
        vi.Simulation(vi.Anelastic(model.grid, DEEP, terms=terms), 0.1, progress=False).run(1)
