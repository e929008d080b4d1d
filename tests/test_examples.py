"""The examples in docstrings run, and print what they say.

They may use `vi`, `np`, `plots`, a `grid` of 2 km by 1 km, a `background`, a `simulation` that
has not run yet, and the results of another in the folder `out`.
"""

import doctest
import importlib
import shutil
from pathlib import Path

import numpy as np
import pytest

import dolfinx_vi as vi
from dolfinx_vi import plots

PACKAGE = Path(vi.__file__).parent
MODULES = sorted(
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
    for path in PACKAGE.rglob("*.py")
    if ">>> " in path.read_text(encoding="utf-8")
)


@pytest.fixture(scope="module")
def given():
    grid, background = vi.channel(2000.0, 1000.0, 8, 4), vi.Background.constant_n(0.01)
    return {"vi": vi, "np": np, "plots": plots, "grid": grid, "background": background}


def new_simulation(given):
    return vi.Simulation(vi.Anelastic(given["grid"], given["background"]), 5.0, progress=False)


@pytest.fixture(scope="module")
def results(given, tmp_path_factory):
    folder, simulation = tmp_path_factory.mktemp("out"), new_simulation(given)
    simulation.model.set(theta_perturbation=lambda x: 0.1 * np.sin(np.pi * x[0] / 1000))
    simulation.add(vi.XDMFOutput(folder / "fields.xdmf"), at=[10.0, 50.0])
    simulation.add(vi.DiagnosticsOutput(folder / "diagnostics.csv"))
    simulation.add(vi.Probes([(500.0, 400.0)], folder / "probes.csv"))
    simulation.run(until=50.0)
    return folder


@pytest.mark.parametrize("module", MODULES)
def test_the_examples_of(module, given, results, tmp_path, monkeypatch):
    shutil.copytree(results, tmp_path / "out")
    monkeypatch.chdir(tmp_path)
    names = given | {"simulation": new_simulation(given)}
    failed, tried = doctest.testmod(importlib.import_module(module), globs=names)
    assert tried and not failed
