"""PETSc's options take effect or are refused, and its failures are reported as what they are."""

import numpy as np
import pytest
from petsc4py import PETSc

import dolfinx_vi as vi
from benchmarks.cases.common import deep_background
from dolfinx_vi.solvers.options import in_database

STARVED = {"ksp_type": "cg", "pc_type": "jacobi", "ksp_max_it": 3}


@pytest.fixture(scope="module")
def grid():
    return vi.channel(2, 1, 16, 8, jitter=0.3)


def warm(grid, options=None):
    model = vi.Anelastic(grid, deep_background("anelastic"), petsc_options=options)
    model.set(theta_perturbation=lambda x: 0.01 * np.sin(np.pi * x[0]))
    return model


def simulation(grid, dt, options):
    model = warm(grid)
    model.set(velocity=(0.5, 0))
    return vi.Simulation(model, dt, petsc_options=options, progress=False)


@pytest.mark.parametrize(
    ("options", "printed"),
    [
        ({"snes_view": None}, "type: ngs"),
        ({"snes_view": True}, "type: ngs"),
        ({"snes_view_solution": None}, "Vec Object"),
        ({"snes_monitor": ""}, "SNES Function norm"),
        ({"snes_converged_reason": None}, "vi_step_ solve converged"),
        ({"snes_type": "newtonls", "ksp_view": None}, "type: gmres"),
        ({"snes_type": "newtonls", "snes_linesearch_monitor": None}, "Line search"),
    ],
)
def test_the_step_prints_what_is_asked_and_only_while_it_solves(grid, capfd, options, printed):
    asked = simulation(grid, 0.02, options)
    simulation(grid, 0.02, {"snes_view": False}).run(0.02)
    assert capfd.readouterr().out == ""
    asked.run(0.02)
    assert printed in capfd.readouterr().out
    assert not [name for name in PETSc.Options().getAll() if name.startswith("vi_")]


def test_options_reach_the_methods_that_take_over(grid, capfd):
    options = {"snes_anderson_m": 7, "snes_anderson_monitor": True, "snes_view": None}
    simulation(grid, 0.25, options).run(0.25)
    printed = capfd.readouterr().out
    assert "Number of stored past updates: 7" in printed
    # Anderson's method cannot converge in so few evaluations, so Newton's gets its turn.
    options = {"snes_max_funcs": 8, "ksp_max_it": 1, "ksp_converged_reason": None}
    with pytest.raises(vi.StepError, match=r"Newton solve failed.*Raise ksp_max_it from 1,"):
        simulation(grid, 2.0, options).run(2.0)
    assert "vi_step_newton_ solve did not converge" in capfd.readouterr().out


def test_a_log_goes_on_when_anderson_takes_over(grid, tmp_path):
    reasons, norms = tmp_path / "reasons.txt", tmp_path / "norms.txt"
    options = {"snes_converged_reason": f":{reasons}", "snes_monitor": f":{norms}"}
    simulation(grid, 0.25, options).run(0.5)
    outcomes = ["did not converge" in line for line in reasons.read_text().splitlines()]
    assert outcomes == [True, False, False]
    assert norms.read_text().count(" 0 SNES Function norm") == 3


@pytest.mark.parametrize(
    "options",
    [
        {"snes_veiw": None},
        {"snes_view_soluton": None},
        {"snes_anderson_n": 3},
        {"ksp_monitor_tru_residual": None},
        {"snes_anderson_m": "many"},
        {"snes_type": "ngmres", "snes_anderson_beta": 0.5},
    ],
)
def test_the_step_refuses_what_nothing_would_read(grid, options):
    with pytest.raises(ValueError, match=list(options)[-1]):
        simulation(grid, 0.02, options)


@pytest.mark.ranks(1, 2)
def test_the_pressure_solver_obeys_its_options_and_reports_failure(grid, shared_path):
    reference = warm(grid).cell_values("pressure")
    cases = [
        ({}, "type: preonly"),
        ({"pc_factor_mat_solver_type": "mumps"}, "package used to perform factorization: mumps"),
        ({"mat_mumps_icntl_14": 37}, "package used to perform factorization: mumps"),
        ({"pc_gamg_threshold": 0.03}, "type: gamg"),
        ({"mg_coarse_sub_pc_type": "cholesky"}, "type: cholesky"),
        ({"ksp_rtol": 1e-9}, "relative=1e-09"),
        ({"ksp_gmres_restart": 17}, "restart=17"),
    ]
    for number, (options, printed) in enumerate(cases):
        log = shared_path / f"{number}.txt"
        model = warm(grid, options | {"ksp_view": f"ascii:{log}"})
        np.testing.assert_allclose(
            model.cell_values("pressure"), reference, atol=1e-8 * np.abs(reference).max()
        )
        assert grid.comm.rank or printed in log.read_text()
    for name in ("pc_factor_mat_solver_typ", "ksp_veiw", "pc_gamg_treshold", "mat_mumps_icntl"):
        with pytest.raises(ValueError, match=f"{name}.*spelling"):
            warm(grid, {name: 1})

    model = warm(grid, STARVED)
    energy, run = model.energy(), vi.Simulation(model, 0.1, progress=False)
    message = r"pressure solve failed.*jacobi.*Raise ksp_max_it from 3.*model's petsc_options\.$"
    with pytest.raises(RuntimeError, match=message):
        model.set(velocity=lambda x: (x[1], x[0]))
    with pytest.raises(RuntimeError, match=message):
        model.cell_values("pressure")
    for stepper in (run, vi.Simulation(model, 0.1, stepper="cayley", progress=False)):
        with pytest.raises(vi.StepError, match=message):
            stepper.run(0.1)
    assert (model.time, model.energy()) == (0, energy)

    model.ksp.setTolerances(max_it=1000)
    assert run.run(0.1)
    assert model.energy() == pytest.approx(energy, rel=1e-8)


def test_a_failed_wave_solve_or_newton_solve_is_named(grid):
    with in_database("vi_waves_", {}, STARVED | {"ksp_type": "gmres"}):
        long_steps = vi.Simulation(warm(grid), 5.0, progress=False)
    with pytest.raises(vi.StepError, match=r"wave solve failed.*ksp_max_it.*-vi_waves_"):
        long_steps.run(5.0)
    with pytest.raises(vi.StepError, match=r"Newton solve failed.*simulation's petsc_options"):
        simulation(grid, 0.25, {"snes_type": "newtonls", "ksp_max_it": 1}).run(0.25)


def test_an_inexact_solver_projects_to_round_off_or_says_that_it_cannot(grid):
    loose = warm(grid, {"pc_type": "jacobi", "ksp_rtol": 0.1})
    loose.set(velocity=lambda x: (x[1], x[0]))
    assert loose.diagnostics()["divergence"] < 1e-9
    with pytest.raises(RuntimeError, match=r"jacobi\) leaves a divergence.*more exact solver"):
        warm(grid, {"ksp_type": "preonly", "pc_type": "jacobi"}).set(velocity=(0, 1))


def test_a_nan_in_the_flow_is_not_blamed_on_the_ksp(grid):
    model = warm(grid, {"pc_type": "gamg"})
    model.state["theta"][0] = np.nan
    with pytest.raises(vi.StepError, match="met a NaN") as raised:
        vi.Simulation(model, 0.1, progress=False).run(0.1)
    assert "KSP" not in str(raised.value)


@pytest.mark.parametrize(
    ("scalar", "words"),
    [
        (np.complex128, "complex numbers in double"),
        (np.complex64, "complex numbers in single"),
        (np.float32, "real numbers in single"),
    ],
)
def test_another_kind_of_petsc_is_refused_by_name(grid, monkeypatch, scalar, words):
    monkeypatch.setattr(PETSc, "ScalarType", scalar)
    with pytest.raises(RuntimeError, match=f"PETSc is built for {words} precision"):
        warm(grid)
