"""Draws the README's picture from the gallery's run of `mountain_3d.py`."""

import numpy as np
import pyvista as pv

import dolfinx_vi as vi
from demos.mountain_3d import FULL, PEAK, hill
from scripts.draw_gallery import ROOT, RUNS, shrink

RESULTS = RUNS / "mountain_3d"
WINDOW = {"x_range": (-16e3, 28e3), "y_range": (-18e3, 18e3), "z_range": (150.0, 12e3)}  # m
LEVEL = 0.04  # m/s, of |w| on the surfaces
STRETCH, HILL_STRETCH = 1.7, 35.0  # Of heights. The hill would otherwise be too low to see.

w = vi.sample(RESULTS, 130, 70, ny=100, fields=["velocity"], time=FULL.until, **WINDOW).w.squeeze()
z, y, x = np.meshgrid(w.z, w.y, w.x, indexing="ij")
air = pv.StructuredGrid(x.T, y.T, (STRETCH * z + HILL_STRETCH * PEAK).T)
air["w"] = w.values.ravel()
ground = pv.StructuredGrid(x[0], y[0], HILL_STRETCH * hill(x[0], y[0], PEAK))

plotter = pv.Plotter(off_screen=True, window_size=(1800, 900))
ground["height"] = ground.points[:, 2]
style = {"smooth_shading": True, "ambient": 0.35, "diffuse": 0.7, "show_scalar_bar": False}
plotter.add_mesh(ground.extract_surface(algorithm=None), cmap="YlOrBr", clim=(-800, 5000), **style)
for level, colour in ((LEVEL, "#d6604d"), (-LEVEL, "#4393c3")):
    plotter.add_mesh(air.contour([level]).smooth_taubin(), color=colour, specular=0.3, **style)
plotter.camera_position = [(-16e3, -62e3, 17e3), (4e3, 0, 9e3), (0, 0, 1)]
plotter.screenshot(RESULTS / "surfaces.png")
shrink(RESULTS / "surfaces.png", ROOT / "docs/images/mountain_waves.png", colours=255)
