"""The sparse operators and compiled loops against the paper's dense formulas (sections 4 and 5)."""

import itertools
from collections import defaultdict

import numpy as np
import pytest
from scipy.integrate import dblquad

import dolfinx_vi as vi
from benchmarks.cases.common import MODELS, deep_background

LENGTH = 1.5


def dense(matrix):
    return matrix.convert("dense", type(matrix)()).getDenseArray().copy()


def wrapped(vector):
    return vector - [LENGTH * np.round(vector[0] / LENGTH), 0]


class Paper:
    """The paper's matrices, from nothing but the corners of the cells."""

    def __init__(self, name, model):
        self.name, self.corners = name, model.grid.corners
        edges = self.corners[:, 1:] - self.corners[:, :1]
        self.areas = np.abs(np.linalg.det(edges)) / 2
        offsets = np.linalg.solve(2 * edges, (edges**2).sum(axis=2, keepdims=True))
        self.centres = self.corners[:, 0] + offsets[..., 0]
        self.omega = dense(model.operators.volumes)
        self.fans = defaultdict(list)
        for cell, corner in itertools.product(range(len(self.areas)), range(3)):
            x, z = self.corners[cell, corner]
            self.fans[round(x % LENGTH, 9) % LENGTH, round(z, 9)].append((cell, corner))
        self.ratios = np.zeros_like(self.omega)
        for fan in self.fans.values():
            for (i, a), (j, b) in itertools.permutations(fan, 2):
                facet = self.corners[i, a - 1] - self.corners[i, a]
                if np.allclose(facet, self.corners[j, (b + 1) % 3] - self.corners[j, b]):
                    h = np.linalg.norm(wrapped(self.centres[i] - self.centres[j]))
                    self.ratios[i, j] = self.ratios[j, i] = h / np.linalg.norm(facet)

    def flat(self, a):
        m = 2 * self.areas[:, None] * self.ratios * a
        return (m - m.T) / 2

    def momentum(self, a, theta):
        if self.name == "pseudo_incompressible":
            return (1 / theta[:, None] + 1 / theta) / 2 * self.flat(a)
        return self.flat(a)

    def with_second_neighbours(self, m):
        m = m.copy()
        for (_, z), fan in self.fans.items():
            fan = sorted(fan, key=self.bearing)
            cells = [cell for cell, _ in fan]
            shares = np.array([self.kite(*corner) for corner in fan])
            circulation = sum(m[i, j] for i, j in zip(cells, np.roll(cells, -1), strict=True))
            if z in (0, 1):
                circulation = 0
            else:
                assert len(cells) >= 5
            for n, j in enumerate(cells):
                i, k = cells[n - 1], cells[(n + 1) % len(cells)]
                if self.ratios[i, j] and self.ratios[j, k]:
                    m[k, i] = shares[n] / shares.sum() * circulation - m[i, j] - m[j, k]
                    m[i, k] = -m[k, i]
        return m

    def bearing(self, corner):
        x, z = self.corners[corner[0]].mean(axis=0) - self.corners[corner]
        return np.arctan2(z, x)

    def kite(self, cell, corner):
        vertex = self.corners[cell, corner]
        chord = (self.corners[cell, corner - 1] - self.corners[cell, (corner + 1) % 3]) / 2
        return np.linalg.det([self.centres[cell] - vertex, chord]) / 2

    def commutator(self, a, theta):
        k = self.with_second_neighbours(self.momentum(a, theta)) @ self.omega
        return (k @ a - a @ k) @ np.linalg.inv(self.omega)

    def conjugate(self, a, theta):
        z = self.centres[:, 1]
        kinetic = (self.flat(a) * a).sum(axis=1) / 2
        return {
            "boussinesq": z,
            "anelastic": -np.exp(-z),
            "pseudo_incompressible": (z - kinetic) / theta**2,
        }[self.name]


@pytest.fixture(params=MODELS)
def case(request):
    grid = vi.channel(LENGTH, 1.0, 7, 6, jitter=0.3, seed=1)
    model = MODELS[request.param](grid, deep_background(request.param), scheme="centred")
    model.set(
        theta_perturbation=lambda x: 0.1 * np.sin(9 * x[0] + 5 * x[1]),
        velocity=lambda x: (0.1 * np.cos(7 * x[1] + 3 * x[0]), 0.1 * np.sin(11 * x[0])),
    )
    return model, Paper(request.param, model)


def element(model):
    return dense(model.operators.lie_algebra_element(model.flux))


def facet_cells(model):
    divergence = dense(model.operators.divergence)
    return divergence.argmax(axis=0), divergence.argmin(axis=0)


def test_the_element_lies_in_the_constrained_lie_algebra(case):
    model, paper = case
    a = element(model)
    assert np.abs(a).max() > 0.1
    assert np.abs(a.sum(axis=1)).max() < 1e-14
    assert np.abs(a.T @ paper.omega + paper.omega @ a).max() < 1e-16
    assert not a[paper.ratios == 0].any()


def test_weighted_volumes_are_integrals_of_the_weight(case):
    model, paper = case
    decay = {"boussinesq": 0, "anelastic": 3, "pseudo_incompressible": 2}[paper.name]
    z0, z1, z2 = model.grid.corners[5, :, 1]
    mean, _ = dblquad(
        lambda s, t: 2 * np.exp(-decay * (z0 + s * (z1 - z0) + t * (z2 - z0))),
        *(0, 1, 0, lambda t: 1 - t),
    )
    assert paper.omega[5, 5] == pytest.approx(mean * paper.areas[5], rel=1e-4)


def test_flat_operator_and_kinetic_energy(case):
    model, paper = case
    a, theta = element(model), model.cell_values("theta")
    one_form = dense(model.operators.flat) @ model.flux.array
    np.testing.assert_allclose(-one_form, paper.flat(a)[facet_cells(model)], atol=1e-15)
    pairing = np.trace(paper.momentum(a, theta).T @ paper.omega @ a)
    assert model.kinetic_energy() == pytest.approx(pairing / 2, rel=1e-13)


def test_curl_kills_gradients_and_gives_the_vorticity(case):
    model, paper = case
    operators, grid = model.operators, model.grid
    assert not (dense(operators.curl) @ dense(operators.divergence).T).any()
    one_form = dense(operators.flat) @ model.flux.array
    zeta = (dense(operators.vorticity) @ one_form)[grid.corner_vertices]
    np.testing.assert_allclose(zeta.mean(axis=1), model.cell_values("vorticity"), atol=1e-14)
    flat = paper.flat(element(model))
    for fan in (fan for (_, z), fan in paper.fans.items() if 0 < z < 1):
        cells = [cell for cell, _ in sorted(fan, key=paper.bearing)]
        circulation = -flat[cells, np.roll(cells, -1)].sum()
        area = sum(paper.kite(*corner) for corner in fan)
        assert zeta[fan[0]] == pytest.approx(circulation / area, abs=1e-13)


def test_a_step_is_the_papers_cayley_step(case):
    model, paper = case
    dt, identity = 0.2, np.eye(model.grid.num_cells)
    a0, theta0 = element(model), model.cell_values("theta")
    options = {"snes_rtol": 1e-14}
    vi.Simulation(model, dt, stepper="cayley", petsc_options=options, progress=False).run(dt)
    a1, theta1 = element(model), model.cell_values("theta")

    q = np.linalg.solve(identity - dt / 2 * a0, identity + dt / 2 * a0)
    np.testing.assert_allclose(q.sum(axis=1), 1, atol=1e-14)
    np.testing.assert_allclose(q.T @ paper.omega @ q, paper.omega, atol=1e-16)
    np.testing.assert_allclose(theta1, q @ theta0, atol=1e-13)

    conjugate = paper.conjugate(a1, theta1)
    advection = (paper.commutator(a0, theta0) + paper.commutator(a1, theta1)) / 2
    residual = (
        (paper.momentum(a1, theta1) - paper.momentum(a0, theta0)) / dt
        + advection
        - (conjugate[:, None] + conjugate) / 2 * (theta1 - theta1[:, None])
    )
    gradient, facets = dense(model.operators.divergence).T, facet_cells(model)

    def modulo_gradients(one_form):
        return np.abs(one_form - gradient @ np.linalg.lstsq(gradient, one_form)[0]).max()

    assert modulo_gradients(advection[facets]) > 1e-4
    assert modulo_gradients(residual[facets]) < 1e-13
