"""Runs small simulations with the copy of dolfinx_vi in the folder named on the command line."""

import sys
from pathlib import Path

import numpy as np

import dolfinx_vi as vi
from dolfinx_vi import examples

package = Path(vi.__file__).parent
assert package.parent.samefile(sys.argv[1]), f"{package} was imported, not the installed copy"
assert (package / "py.typed").exists(), "py.typed was not installed"
assert examples.folder() == package / "demos", "the demos were not installed"

background = vi.Background(theta=np.exp, density=lambda z: np.exp(-z), g=1.0, cp=1.0)
grid = vi.channel(length=2.0, height=1.0, nx=12, nz=6, jitter=0.2)

for degree in (0, 2):  # The second compiles the package's C sources.
    model = vi.PseudoIncompressible(grid, background, degree=degree)
    model.set(theta_perturbation=lambda x: 0.01 * np.cos(np.pi * x[0]) * np.sin(np.pi * x[1]))
    energy = model.energy()

    simulation = vi.Simulation(model, dt=0.25, stepper="midpoint", progress=False)
    simulation.run(until=1.0)

    assert model.kinetic_energy() > 1e-7, "the fluid did not move"
    assert abs(model.energy() - energy) < 1e-6 * model.kinetic_energy(), "energy was not conserved"
print(f"Ran to t = 1 with {package}")
