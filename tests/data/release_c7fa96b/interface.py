"""A program that uses all that the manual of release c7fa96b names, and nothing else.

Each part runs on one rank in an empty working folder, and yields `(name, figure)` pairs.
`figures.json` holds those that the release gave.
"""

import contextlib
import importlib
import io
import json
import runpy
import sys
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

from mpi4py import MPI  # isort: skip

import dolfinx
import numpy as np
import ufl
from dolfinx import fem
from PIL import Image

import dolfinx_vi as vi
from dolfinx_vi import plots

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[2]
MODELS = (vi.Boussinesq, vi.Anelastic, vi.PseudoIncompressible)
HEIGHTS = np.array([0.0, 400.0, 1300.0])


def digest(values):
    """Return the extremes of an array, and two means that depend on the place of each item."""
    values = np.asarray(values, dtype=float).ravel()
    means = [np.mean(values * np.cos(k * np.arange(len(values)))) for k in (0.1, 1.0)]
    return [values.min(), values.max(), *means]


def field(model, name):
    return digest(model.cell_values(name)[np.argsort(model.grid.cell_ids)])


def flow(model):
    """Return the figures of a model's state."""
    figures = {name: field(model, name) for name in ("theta_perturbation", "velocity", "pressure")}
    figures |= model.diagnostics()
    return figures | {"divergence": figures["divergence"] < 1e-10}


def raises(kind, call, *arguments):
    try:
        call(*arguments)
    except kind:
        return True
    return False


def is_picture(path):
    with Image.open(path) as image:
        return np.asarray(image.convert("L")).std() > 5


def start(run, *arguments):
    """Call `run` as a command with these arguments, and return its status and what it prints."""
    printed, status = io.StringIO(), 0
    with mock.patch("sys.argv", list(map(str, arguments))), contextlib.redirect_stdout(printed):
        try:
            run(run_name="__main__")
        except SystemExit as stop:
            status = stop.code or 0
    return status, printed.getvalue()


def command(line):
    return start(lambda **how: runpy.run_module("dolfinx_vi", **how), "dolfinx-vi", *line.split())


def demo_command(name, line):
    path = str(ROOT / "demos" / f"{name}.py")
    with mock.patch("sys.path", [str(ROOT / "demos"), *sys.path]):
        return start(lambda **how: runpy.run_path(path, **how), path, *line.split())


def small_grid():
    return vi.channel(2.0, 1.0, 12, 6, jitter=0.3)


def scaled_air(theta=np.exp, **options):
    return vi.Background(theta, lambda z: np.exp(-2 * z), g=1.0, cp=1.0, **options)


def blob(x):
    return np.exp(2 * (np.cos(np.pi * (x[0] - 0.3)) - 1)) * np.sin(np.pi * x[1]) ** 2


def stirred(model):
    model.set(theta_perturbation=lambda x: 0.05 * blob(x), velocity=lambda x: (0.2 * x[1], 0.0))
    return model


def advanced(model, **options):
    vi.Simulation(model, dt=0.1, progress=False, **options).run(until=0.5)
    return model


def describe(grid):
    order = np.argsort(grid.cell_ids)
    points = [(0.37, 0.21), (1.53, 0.77), (0.5, 9.0)]
    return {
        "centres": digest(grid.centres[order]),
        "volumes": digest(grid.volumes[order]),
        "corners": digest(np.sort(grid.corners[order], axis=1)),
        "shapes": [str(array.shape) for array in (grid.centres, grid.volumes, grid.corners)],
        "num_cells": grid.num_cells,
        "bounds": grid.bounds,
        "period": grid.period,
        "ranks": grid.comm.size,
        "dimension": grid.mesh.topology.dim,
        "located": [grid.cell_ids[cell] if cell >= 0 else cell for cell in grid.locate(points)],
        "quality": grid.quality(),
        "distortion": grid.distortion(),
    }


# Two rectangles, in Gmsh's format 2.2.
NODES = "$Nodes\n6\n1 0 0 0\n2 1 0 0\n3 2 0 0\n4 0 1 0\n5 1 1 0\n6 2 1 0\n$EndNodes\n"
RECTANGLES = "$Elements\n2\n1 3 2 1 1 1 2 5 4\n2 3 2 1 1 2 3 6 5\n$EndElements\n"


def meshes():
    yield "jittered", describe(small_grid())
    sizes = {"length": 2.0, "height": 1.0, "nx": 8, "nz": 4}
    yield "regular", describe(vi.channel(**sizes))
    closed = vi.channel(**sizes, jitter=0.2, seed=3, periodic=False, comm=MPI.COMM_SELF)
    yield "closed", describe(closed)
    for shape in ("triangle", "quadrilateral"):
        kind = getattr(dolfinx.mesh.CellType, shape)
        mesh = dolfinx.mesh.create_rectangle(MPI.COMM_WORLD, [[0, 0], [2, 1]], [8, 4], kind)
        yield shape, describe(vi.Grid(mesh, period=2.0))
        yield f"flow on {shape}", flow(advanced(stirred(vi.Anelastic(vi.Grid(mesh), scaled_air()))))
    with dolfinx.io.XDMFFile(MPI.COMM_WORLD, "mesh.xdmf", "w") as file:
        file.write_mesh(mesh)
    grid = vi.read_mesh(path="mesh.xdmf", period=2.0, comm=MPI.COMM_WORLD)
    yield "xdmf", {"quality": grid.quality(), "period": grid.period, "bounds": grid.bounds}
    Path("two.msh").write_text("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n" + NODES + RECTANGLES)
    grid = vi.read_mesh(Path("two.msh"))
    yield "msh", {"volumes": grid.volumes, "period": grid.period, "bounds": grid.bounds}


def unstructured_meshes():
    def hill(x):
        return 0.2 * np.exp(-4 * x**2)

    grids = {
        "terrain": vi.terrain_channel(hill, 4.0, 1.0, lambda x: 0.1 + 0.1 * x[1], left=-2.0),
        "walls": vi.terrain_channel(
            terrain=hill, length=2.0, height=1.0, size=0.1, periodic=False, comm=MPI.COMM_SELF
        ),
    }
    for name in ("channel", "irregular_channel", "ridge"):
        grids[name] = vi.read_mesh(ROOT / "meshes" / f"{name}.geo")
    for name, grid in grids.items():
        sizes = {"cells": float(grid.num_cells), "area": grid.volumes.sum()}
        yield name, sizes | {"period": grid.period, "bounds": grid.bounds}


SOUNDINGS = {
    "input_sounding": "980.0 295.0 10.0\n500.0 297.0 9.0 5.0 1.0\n1000.0 299.5 8.0 7.0 2.0\n"
    "2000.0 304.0 5.0 11.0 2.5\n",
    "bare.txt": "0 290\n500 292\n1000 295\n2000 299\n",
    "units.csv": "z (km);theta [C];u (knot);v_mph\n0;15,5;10;1\n0,5;17;12;2\n1;N/A;15;3\n"
    "2;24;20;5\n",
    "ascent.csv": "height,p,T,speed,direction\n0,1000,288,5,270\n700,920,284,8,250\n"
    "1500,834,280,12,230\n",
    "wyoming.csv": "time,longitude,latitude,pressure_hPa,geopotential height_m,temperature_C,"
    "dew point temperature_C,wind direction_degree,wind speed_m/s\n"
    "2000-01-01 00:00:00,0.0,50.0,970.0,345,15.0,5.0,200,4.0\n"
    "2000-01-01 00:02:00,0.0,50.0,900.0,970,11.5,3.0,220,9.0\n"
    "2000-01-01 00:05:00,0.0,50.0,800.0,1945,6.0,-2.0,240,14.0\n",
    "wyoming.txt": "-" * 77 + "\n"
    "   PRES   HGHT   TEMP   DWPT   RELH   MIXR   DRCT   SKNT   THTA   THTE   THTV\n"
    "    hPa     m      C      C      %    g/kg    deg   knot     K      K      K \n"
    + "-"
    * 77
    + "\n"
    "  970.0    345   15.0    5.0     51   5.67    200      8  290.7  307.3  291.7\n"
    "  900.0    970   11.5    3.0     56   5.30    220     18  293.3  309.1  294.3\n"
    "  800.0   1945    6.0   -2.0     56   4.14    240     27  297.5  310.2  298.3\n",
}


def backgrounds():
    kind = vi.Background
    gas = {"g": 3.7, "cp": 800.0, "gas_constant": 190.0, "surface_pressure": 9e4}
    made = {
        "number": kind(290.0),
        "functions": kind(
            theta=lambda z: 290 + z / 200, density=lambda z: 1.2 - z / 1e4, wind=(3.0, np.sqrt)
        ),
        "other gas": kind(lambda z: 290 + z / 200, **gas),
        "neutral": kind.neutral(),
        "neutral gas": kind.neutral(theta=280.0, wind=5.0, **gas),
        "constant_n": kind.constant_n(),
        "constant_n gas": kind.constant_n(n=0.02, theta=280.0, wind=lambda z: z / 100, **gas),
        "isothermal": kind.isothermal(),
        "isothermal gas": kind.isothermal(temperature=220.0, wind=(1.0, 2.0), **gas),
        "sea": kind.from_buoyancy(lambda z: 0.01 * np.exp(z / 800)),
        "tank": kind.from_buoyancy(
            lambda z: 1e-4 * z, reference_theta=283.0, density=998.0, g=9.8, cp=4e3, wind=0.1
        ),
        "demo": kind.from_sounding(ROOT / "demos/soundings/made_up_westerly.txt"),
    }
    for name, text in SOUNDINGS.items():
        Path(name).write_text(text, encoding="utf-8")
        made[name] = kind.from_sounding(name)
    made["extended"] = kind.from_sounding(
        path="bare.txt", ground=1000.0, extend=True, comm=MPI.COMM_SELF, **gas
    )
    for name, background in made.items():
        background.check(bottom=0.0, top=HEIGHTS[-1])
        figures = {key: getattr(background, key)(HEIGHTS) for key in ("theta", "density", "exner")}
        figures["n2"] = np.round(background.buoyancy_frequency_squared(HEIGHTS[1]), 12)
        yield name, figures | {"wind": background.wind(HEIGHTS), "g": background.g}
    yield "sea below zero", made["sea"].theta(-500.0) - 300
    yield "too high", [raises(ValueError, made[n].check, 0, 40e3) for n in ("neutral", "demo")]


def schemes():
    grid = small_grid()
    for kind in MODELS:
        for scheme in ("balanced", "centred"):
            for stepper in ("midpoint", "cayley"):
                model = advanced(stirred(kind(grid, scaled_air(), scheme=scheme)), stepper=stepper)
                yield f"{kind.__name__} {model.scheme} {stepper}", flow(model)
        for transport in ("filtered", "centred", "upwind"):
            air = scaled_air(1.0 if transport == "upwind" else np.exp)
            model = stirred(kind(grid, air, transport=transport, tracers=["dye"]))
            model.set(tracers={"dye": blob})
            advanced(model)
            yield f"{kind.__name__} {transport}", flow(model) | {"dye": field(model, "dye")}
    model = stirred(vi.Anelastic(grid, scaled_air()))
    model.set(theta_perturbation=lambda x: 1e-3 * blob(x), velocity=(0.0, 0.0))
    vi.Simulation(model, 4.0, progress=False).run(8.0)
    yield "long steps", flow(model)


def model_interface():
    grid, air = small_grid(), scaled_air()
    model = vi.Boussinesq(grid=grid, background=air, theta0=1.5, tracers=("dye",))
    yield "made from", [model.grid is grid, model.background is air, model.time == 0]
    yield "settings", {key: model.settings()[key] for key in ("model", "scheme")}
    model.set(buoyancy=lambda x: x[1] + 0.1 * blob(x), velocity=(0.1, 0.0), tracers={"dye": 2.0})
    yield "buoyancy", field(model, "theta")
    function = fem.Function(fem.functionspace(grid.mesh, ("Lagrange", 1)))
    function.interpolate(lambda x: np.exp(x[1]) + 0.05 * blob(x))
    model.set(theta=function)
    held = {name: getattr(model, name) for name in ("theta", "velocity", "vorticity")}
    held["dye"] = model.function("dye")
    advanced(model)
    for name, function in (held | {"pressure": model.pressure}).items():
        rows = function.x.array.reshape(grid.num_cells, -1)
        yield f"Function {name}", digest(rows[np.argsort(grid.cell_ids)])
    height = ufl.SpatialCoordinate(grid.mesh)[1]
    yield "form", fem.assemble_scalar(fem.form(height * model.theta * ufl.dx))
    names = "theta theta_perturbation buoyancy velocity vorticity pressure dye"
    for name in names.split():
        yield name, [name in model.field_names, model.units(name), field(model, name)]
    yield "time", model.time
    yield "energy", model.energy()
    yield "kinetic_energy", model.kinetic_energy()
    yield "mass", model.mass()
    yield "courant", model.courant(dt=0.1)
    yield "flux", model.flux.norm()
    for name in ("volumes", "divergence", "flat", "curl", "vorticity"):
        yield f"operator {name}", getattr(model.operators, name).norm()
    yield "operator A", model.operators.lie_algebra_element(model.flux).norm()
    yield "ksp", model.ksp.getOptionsPrefix().startswith("vi_pressure_")
    model = stirred(vi.Anelastic(grid, air, petsc_options={"pc_type": "gamg"}))
    yield "solvers", flow(advanced(model, petsc_options={"snes_rtol": 1e-11}))
    yield "preconditioner", model.ksp.getPC().getType()


def terms():
    grid, air = small_grid(), scaled_air(wind=(0.1, 0.05))
    cases = {
        "viscosity": vi.Viscosity(nu=0.01),
        "diffusion": vi.Diffusion(kappa=0.01),
        "lid sponge": vi.Sponge(strength=0.5, above=0.5),
        "end sponge": vi.Sponge(blob),
        "forcing": vi.Forcing(function=lambda x, t: (0.1 * t * x[1], 0.1 * blob(x))),
        "heating": vi.Heating(function=lambda x, t: 0.1 * t * blob(x)),
        "rotation": vi.Rotation(0.5),
        "geostrophic": vi.Rotation(0.5, geostrophic=True),
    }
    for number, (name, term) in enumerate(cases.items()):
        model = stirred(MODELS[number % 3](grid, air, terms=[term], tracers=["dye"]))
        model.set(tracers={"dye": blob})
        figures = flow(advanced(model)) | {"dye": field(model, "dye")}
        if name == "rotation":  # It does no work, so these are round-off.
            figures |= {key: abs(figures[key]) < 1e-10 for key in figures if "work" in key}
        yield name, figures
    model = stirred(vi.PseudoIncompressible(grid, air, terms=list(cases.values())[:-1]))
    model.set(cross_velocity=lambda x: 0.1 * blob(x))
    advanced(model)
    yield "together", {name: field(model, name) for name in ("velocity", "cross_velocity")}


class Drag(vi.Term):
    """Friction and cooling that grow in time, and a flux of heat down its gradient."""

    def bind(self, operators, background):
        self._operators = operators
        self._profile = background.density(operators.grid.dual.centres[:, 1])

    def at_time(self, time):
        self._strength = 0.1 + time

    def acceleration(self, flux):
        operators = self._operators
        return -self._strength * operators.facet_mean(self._profile) * operators.star * flux

    def rate(self, name, values):
        if name != "theta":
            return None
        operators = self._operators
        first, second = values[operators.patch.facet_cells].T
        mixing = operators.outflow(1e-3 * (second - first) / operators.star) / operators.masses
        return mixing - self._strength * values


class OguraPhillips(vi.Model):
    def lagrangian(self):
        theta0 = float(self.background.theta(0.0))
        return vi.Lagrangian(
            weight=self.background.density,
            geopotential=lambda z: self.background.g * z / theta0,
        )


class DonorCell(vi.Transport):
    def begin_step(self, values, flux):
        self._forward = flux > 0

    def evaluate_at(self, values, flux, conjugate):
        first, second = values[self.patch.facet_cells].T
        share = np.column_stack([~self._forward, self._forward])
        self._rises = self.rises + share * (second - first)[:, None]
        self._conjugate = conjugate

    def tendency(self, flux):
        cells, masses = self.patch.facet_cells, self.operators.masses
        carried = (flux[:, None] * self._rises).ravel()
        return -np.bincount(cells.ravel(), carried, len(masses)) / masses

    def force(self):
        return -(self._conjugate[self.patch.facet_cells] * self._rises).sum(axis=1)


def extensions():
    grid, air = small_grid(), scaled_air()
    yield "term", flow(advanced(stirred(vi.Anelastic(grid, air, terms=[Drag()]))))
    yield "model", flow(advanced(stirred(OguraPhillips(grid, air))))
    yield "transport", flow(advanced(stirred(vi.Anelastic(grid, air, transport=DonorCell))))


def particles():
    angle = np.linspace(0, 2 * np.pi, 20, endpoint=False)
    circle = np.column_stack([0.6 + 0.3 * np.cos(angle), 0.5 + 0.3 * np.sin(angle)])
    line = np.column_stack([angle / np.pi, 0.6 + 0.1 * np.sin(angle)])
    for kind in MODELS:
        model = stirred(kind(small_grid(), scaled_air()))
        simulation = vi.Simulation(model, 0.1, progress=False)
        swarm = simulation.add(vi.Particles(model=model, points=[(0.3, 0.4), (3.99, 0.8)]))
        loop = simulation.add(vi.MaterialLoop(model, circle))
        ring = simulation.add(vi.MaterialLoop(model=model, points=line, round_channel=True))
        simulation.run(until=1.0)
        figures = {name: swarm.sample(name) for name in ("theta", "velocity")}
        figures |= {"positions": swarm.positions(), "wrapped": swarm.positions(wrap=True)}
        for name, curve in {"loop": loop, "ring": ring}.items():
            figures[name] = [curve.circulation(), curve.integrated_source()]
        yield kind.__name__, figures


def recorded(dt=0.1, **options):
    """Return a simulation that writes to `out`."""
    model = stirred(vi.Anelastic(small_grid(), scaled_air(), **options))
    simulation = vi.Simulation(model=model, dt=dt)
    simulation.add(vi.XDMFOutput("out/fields.xdmf"), every=0.5)
    simulation.add(vi.XDMFOutput(path=Path("out/few.xdmf"), fields=["theta"]), at=[0.3])
    simulation.add(vi.DiagnosticsOutput(path="out/diagnostics.csv"))
    simulation.add(vi.Probes([(0.37, 0.21), (1.53, 0.77)], "out/probes.csv"))
    simulation.add(vi.Probes(points=[(0.9, 0.4)], path="out/p.csv", fields=["pressure"]))
    simulation.add(vi.Checkpoint(path="out/state.h5"), every=1.0)
    simulation.add(vi.Reserve(path="out/*.png"), at=[])
    return simulation


def running():
    simulation = vi.Simulation(stirred(vi.Anelastic(small_grid(), scaled_air())), 0.1)
    calls = {"always": [], "every": [], "every_steps": [], "at": []}
    schedules = [{}, {"every": 0.25}, {"every_steps": 3}, {"at": [0.15, 0.5]}]
    for times, schedule in zip(calls.values(), schedules, strict=True):
        simulation.add(lambda now, times=times: times.append(now.time), **schedule)
    yield "finished", simulation.run(until=0.75)
    yield "calls", {name: list(times) for name, times in calls.items()}
    yield "clock", [simulation.time, simulation.steps, simulation.dt, simulation.model.time]
    yield "stepper", [simulation.stepper.iterations > 0, simulation.stepper.snes.getOptionsPrefix()]
    yield "out of time", simulation.run(until=100.0, wall_time=1e-9)
    simulation.add(lambda now: now.stop(), at=[1.5])
    yield "stopped", [simulation.run(until=100.0), simulation.time]
    hasty = {"snes_max_it": 1, "snes_rtol": 1e-14}
    failing = vi.Simulation(stirred(simulation.model), 1.0, petsc_options=hasty, progress=False)
    yield "StepError", raises(vi.StepError, failing.run, 10.0)

    first = recorded()
    first.add(vi.Particles(first.model, [(0.3, 0.4)]))
    first.run(until=0.5)
    second = recorded(dt=0.05)
    second.restore(path="out/state.h5", callbacks=False)
    second.run(until=1.0)
    yield "resumed", flow(second.model) | {"times": vi.FieldSeries("out/fields.xdmf").times}
    other = recorded(scheme="centred")
    yield "CheckpointError", raises(vi.CheckpointError, other.restore, "out/state.h5")
    Path("out/mine.png").touch()
    recorded().run(until=0.1)
    kept = ("fields.xdmf", "diagnostics.csv", "probes.csv", "state.h5", "mine.png")
    yield "set aside", [Path("out/previous-1", name).exists() for name in kept]


def results():
    simulation = recorded()
    simulation.run(until=2.0)
    series = vi.FieldSeries(path="out/fields.xdmf")
    yield "series", {"times": series.times, "units": series.units}
    yield "cells", digest(series.points[series.cells].mean(axis=1))
    yield "frames", [digest(series.read("theta", time=0.5)), digest(series.read("velocity"))]
    few = vi.FieldSeries("out/few.xdmf")
    yield "chosen fields", [list(few.units), few.times]
    table = vi.read_diagnostics(path="out/diagnostics.csv")
    yield "table", {key: digest(table[key]) for key in ("time", "energy", "kinetic_energy", "mass")}
    for name in ("probes", "p"):
        probes = vi.read_probes(path=f"out/{name}.csv")
        yield name, {key: [str(rows.shape), digest(rows)] for key, rows in probes.fields.items()}

    window = {"x_range": (-0.51, 0.93), "z_range": (0.11, 0.87)}
    samples = {
        "model": vi.sample(simulation.model, 7, 5),
        "folder": vi.sample("out", 7, 5, fields=["velocity"]),
        "window": vi.sample("out/fields.xdmf", nx=5, nz=3, time=0.6, **window),
    }
    for name, data in samples.items():
        data.to_netcdf(f"{name}.nc")
        about = {key: data.w.attrs[key] for key in ("units", "long_name", "standard_name")}
        arrays = {key: digest(data[key]) for key in ("x", "z", "u", "w")}
        yield f"sample of {name}", arrays | about | {"dims": data.w.dims}

    view = {"x_range": (1.0, 3.0), "z_range": (0.0, 0.8)}
    colours = {"limits": (-0.02, 0.02), **view}
    drawn = [
        plots.snapshots("out", "a.png", fields=["u", "speed"], times=[1], arrows=True, **colours),
        plots.animation(results="out", path="b.gif", field="w", fps=5.0, **colours),
        plots.conservation(results="out/diagnostics.csv", path="c.jpg"),
        plots.spectra(results="out", path="d.png", field="w", buoyancy_frequency=1.0),
        plots.mesh(simulation.model.grid, "e.png", **view),
    ]
    yield "plots", [[Path(path).name, is_picture(path)] for path in drawn]


def the_command():
    recorded().run(until=1.0)
    Path("two.msh").write_text("$MeshFormat\n2.2 0 8\n$EndMeshFormat\n" + NODES + RECTANGLES)
    mesh = dolfinx.mesh.create_rectangle(MPI.COMM_WORLD, [[0, 0], [2, 1]], [8, 4])
    with dolfinx.io.XDMFFile(MPI.COMM_WORLD, "mesh.xdmf", "w") as file:
        file.write_mesh(mesh)
    view = "--x-range 0.5 1.5 --z-range 0 0.8"
    lines = {
        "plot out": "out/snapshots.png",
        f"plot out snapshots --field w --time 0.5 --limits -1 1 --arrows {view} -o a.svg": "a.svg",
        f"plot out animation --field w --limits -0.02 0.02 --fps 5 {view}": "out/animation.gif",
        "plot out/diagnostics.csv conservation -o budget.pdf": "budget.pdf",
        "plot out spectra --field u -N 1 --output b.png": "b.png",
        "mesh two.msh": "two_quality.png",
        f"mesh mesh.xdmf --period 2 {view} -o c.png": "c.png",
    }
    for line, figure in lines.items():
        yield line, [command(line)[0], Path(figure).stat().st_size > 1000]
    yield "by default", [is_picture(f"out/{name}.png") for name in ("conservation", "spectra")]
    yield "no results", command("plot nowhere")[0]
    # Its status tells of the machine's launchers, not of the package.
    yield "info", np.__version__ in command("info")[1]


def saved_flow(folder):
    series = vi.FieldSeries(Path(folder, "fields.xdmf"))
    kinetic_energy = vi.read_diagnostics(Path(folder, "diagnostics.csv"))["kinetic_energy"]
    return {
        "times": series.times,
        "cells": float(len(series.cells)),
        "kinetic_energy": kinetic_energy[-1],
        "rms_w": np.sqrt(np.mean(series.read("velocity")[:, 1] ** 2)),
        "checkpoint": Path(folder, "state.h5").exists(),
    }


def both_ways(name, dt, until, flags, **options):
    """Yield a demo's figures as a function with `options`, and as a script with `flags`."""
    module = importlib.import_module(f"demos.{name}")
    full = module.FULL
    yield f"{name} FULL", [str(full.output), full.dt, full.until]
    run = replace(full, output=name, dt=dt, until=until, figures=False)
    result = getattr(module, name)(run, **options)
    if isinstance(result, vi.Simulation):
        result = flow(result.model) | {"probes": Path(name, "probes.csv").exists()}
    elif "budget_error" in result:
        result["budget_error"] = result["budget_error"] < 1e-6
    yield f"{name} function", result | saved_flow(name)
    status, _ = demo_command(name, f"--quick --no-figures --end-time {until} {flags}")
    yield f"{name} script", saved_flow(f"out/{name}_quick") | {"status": status}


def demos():
    flags = "--nx 60 --nz 3 --jitter 0.2 --scheme balanced --stepper midpoint --dt 0.5"
    other = {"scheme": "balanced", "stepper": "midpoint"}
    yield from both_ways("anelastic", 0.25, 1.0, flags, nx=96, nz=4, jitter=0.3)
    yield from both_ways("boussinesq", 0.25, 1.0, "", nx=96, nz=4, **other)
    yield from both_ways("pseudo_incompressible", 0.25, 1.0, flags, nx=96, nz=4)
    yield from both_ways("rising_bubble", 10.0, 50.0, "--nz 8 --model anelastic", nz=10)
    yield from both_ways("density_current", 6.0, 30.0, "--nz 6 --model boussinesq", nz=8)
    flags = "--nz 3 --jitter 0.1 --model anelastic"
    yield from both_ways("skamarock_klemp", 30.0, 90.0, flags, nz=4, jitter=0.2, model="boussinesq")

    flags = "--nx 96 --nz 4 --output cut --until 2 --no-figures"
    yield "cut short", demo_command("anelastic", f"{flags} --wall-time 1e-9")[0]
    yield "resumed", [demo_command("anelastic", f"{flags} --resume")[0], saved_flow("cut")]
    yield "help", "--wall-time" in demo_command("anelastic", "--help")[1]


def mountain_demos():
    flags = "--size 4000 --model pseudo_incompressible"
    yield from both_ways("agnesi_mountain", 75.0, 150.0, flags, size=3000.0, model="anelastic")
    flags = "--size 1500 --peak 25 --model boussinesq"
    yield from both_ways("schaer_mountain", 60.0, 120.0, flags, size=1200.0, peak=100.0)
    Path("low.txt").write_text("z theta u\n0 290 10\n4000 302 12\n8000 315 14\n")
    flags = "low.txt --extend --height 12000 --peak 200 --size 1500 --model anelastic"
    options = {"sounding": Path("low.txt"), "extend": True, "height": 10e3, "peak": 300.0}
    yield from both_ways("ridge", 30.0, 60.0, flags, size=1500.0, model="boussinesq", **options)

    from demos.rest_over_mountains import FULL, rest_over_mountains

    run = replace(FULL, until=200.0, figures=False)
    result = rest_over_mountains(run, size=2000.0, model="anelastic", scheme="balanced")
    yield "rest function", result["largest_w"] < 1e-9
    flags = "--quick --no-figures --until 200 --size 2000 --model boussinesq --scheme centred"
    status, _ = demo_command("rest_over_mountains", flags)
    yield "rest script", [status, saved_flow("out/rest_over_mountains_quick")["times"]]


def own_demo():
    """Write a demo as `demos/common.py` shows."""
    from demos import common

    full = common.Run(
        output=Path("out/own"), dt=0.1, until=1.0, resume=False, wall_time=None, figures=True
    )

    def own(run=full, *, lapse=1.0):
        model = stirred(vi.Anelastic(small_grid(), scaled_air(lambda z: np.exp(lapse * z))))
        simulation = vi.Simulation(model, run.dt)
        if common.simulate(simulation, run, fields_every=0.2, diagnostics_every=0.1):
            common.draw(run, lambda: plots.conservation(run.output, run.output / "own.png"))
        common.say("Done.")
        return common.report(energy=model.energy())

    parser = common.Parser("A demo.", full, quick={"lapse": 0.5, "until": 0.4})
    parser.add_argument("--lapse", type=float, default=1.0, help="of log θ")
    status, printed = start(lambda **_: common.main(own, parser), "own.py", "--quick")
    yield "script", [status, "Done." in printed, is_picture("out/own_quick/own.png")]
    yield "flow", saved_flow("out/own_quick")
    yield "function", own(replace(full, figures=False))


PARTS = [
    meshes,
    unstructured_meshes,
    backgrounds,
    schemes,
    model_interface,
    terms,
    extensions,
    particles,
    running,
    results,
    the_command,
    demos,
    mountain_demos,
    own_demo,
]


def figures_of(part):
    """Run a part in an empty folder, and return its figures as JSON would hold them."""
    with TemporaryDirectory() as folder, contextlib.chdir(folder):
        return json.loads(json.dumps(dict(part()), default=lambda value: value.tolist()))


if __name__ == "__main__":
    if (HERE / "figures.json").exists():
        raise SystemExit("The stored figures are the release's. Never write them again.")
    figures = {part.__name__: figures_of(part) for part in PARTS}
    (HERE / "figures.json").write_text(json.dumps(figures, indent=1) + "\n", encoding="utf-8")
