"""Draw docs/images/staggering.png, which shows where the circumcentric scheme keeps its values."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "staggering.png"
CELL, FACET, VERTEX = "tab:blue", "tab:red", "tab:green"


def circumcentre(corners):
    arms = corners[1:] - corners[0]
    return corners[0] + np.linalg.solve(2 * arms, (arms**2).sum(axis=1))


def label(text, point, place, colour):
    line = {"arrowstyle": "-", "color": colour, "linewidth": 0.7}
    axes.annotate(text, point, place, color=colour, va="center", arrowprops=line)


# Six uneven triangles round a vertex at the origin. The first facet points straight up.
angles = np.radians([90, 148, 212, 268, 333, 28])
rim = np.array([1.1, 1.0, 1.1, 0.95, 1.05, 1.1])[:, None] * np.c_[np.cos(angles), np.sin(angles)]
cells = [np.array([(0, 0), rim[k], rim[(k + 1) % 6]]) for k in range(6)]
centres = np.array([circumcentre(cell) for cell in cells])
first, second, middle = centres[0], centres[-1], rim[0] / 2

figure, axes = plt.subplots(figsize=(8, 3.6), layout="constrained")
axes.fill(*centres.T, facecolor=(VERTEX, 0.12), edgecolor=VERTEX, linestyle="--")
for cell in cells:
    axes.fill(*cell.T, fill=False, edgecolor="0.4")
axes.plot([0, 0], [0, rim[0, 1]], color=FACET, linewidth=3)
axes.plot(*np.transpose([first, second]), color="black", linewidth=2)
axes.arrow(-0.15, 0.75, 0.22, 0, width=0.015, color=FACET)
axes.plot(*centres.T, "o", color=CELL)
axes.plot(0, 0, "s", color=VERTEX)
axes.text(*first + np.array([-0.1, 0.04]), "i", color=CELL, style="italic")
axes.text(*second + np.array([0.05, 0.04]), "j", color=CELL, style="italic")

label("Facet, of length f:\nflux F from cell i to cell j", (0.14, 0.75), (1.15, 0.95), FACET)
label("Dual edge, of length h", middle + np.array([0.15, 0]), (1.15, 0.25), "black")
label("Circumcentre:\nθ, pressure and tracers", centres[1], (-2.5, 0.3), CELL)
label("Vertex: vorticity ζ", (0, 0), (1.15, -0.25), VERTEX)
label("Dual cell of the vertex", centres[2:4].mean(axis=0), (-2.5, -0.8), VERTEX)
axes.set(aspect="equal", xlim=(-2.55, 2.55))
axes.set_axis_off()
figure.savefig(PICTURE, dpi=100)
