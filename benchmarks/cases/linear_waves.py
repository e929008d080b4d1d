"""Linear mountain waves: a reference that shares no code with the model.

Mountain waves take many hours to become steady, because long waves climb slowly. So this solves the
demos' own problem: a periodic channel with a sponge under its lid, and a uniform wind that starts
at once. The equations are the linear anelastic ones, with w = U dh/dx put at z = 0.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from scipy.linalg import eigh

import dolfinx_vi as vi

_LEVELS = 300


class LinearWaves:
    """The flow at `time`, from Fourier modes in x and finite differences in z.

    For the stream function ψ, with ρ̄u′ = ∂ψ/∂z and ρ̄w = −∂ψ/∂x, each mode obeys

        Dη/Dt = −ik b − curl(α u′),    Db/Dt = −N² w − α b,    η = curl u′ = L(1/ρ̄) ψ

    where α is the sponge's rate, and L(c) ψ = d/dz (c dψ/dz) − c k² ψ.
    """

    def __init__(
        self,
        terrain: Callable[[np.ndarray], np.ndarray],
        length: float,
        height: float,
        background: vi.Background,
        sponge: vi.Sponge,
        time: float,
    ) -> None:
        self._length, self._density = length, background.density
        ground = np.fft.rfft(terrain(np.fft.fftfreq(2048) * length))[1:] / 2048
        ground = ground[: np.flatnonzero(np.abs(ground) > 1e-4 * np.abs(ground).max())[-1] + 1]
        self._k = k = 2 * np.pi / length * np.arange(1, len(ground) + 1)
        wind = float(background.wind(0.0)[0])

        both, half = np.linspace(0, height, 2 * _LEVELS + 1, retstep=True)
        volume = 1 / background.density(both)[:, None]
        depth = np.clip((both - sponge.above) / (height - sponge.above), 0, 1)[:, None]
        rate = sponge.strength * np.sin(np.pi / 2 * depth) ** 2
        inner, between = slice(2, -1, 2), slice(1, None, 2)
        n_squared = background.buoyancy_frequency_squared(both[inner])[:, None]

        def curl(factor: np.ndarray, psi: np.ndarray, k: np.ndarray | float) -> np.ndarray:
            second = np.diff(factor[between] * np.diff(psi, axis=0), axis=0) / (2 * half) ** 2
            return second - factor[inner] * k**2 * psi[1:-1]

        # The vertical modes make L(1/ρ̄) diagonal for every k.
        matrix = curl(volume, np.eye(_LEVELS + 1)[:, 1:-1], 0.0)
        values, modes = eigh(matrix, np.diag(volume[inner, 0]))
        on_walls = np.zeros((_LEVELS + 1, len(k)), dtype=complex)
        on_walls[0] = -wind * ground / volume[0]
        from_walls = curl(volume, on_walls, k)

        def stream(eta: np.ndarray) -> np.ndarray:
            weights = modes.T @ (eta - from_walls).view(float)
            psi = on_walls.copy()
            psi[1:-1] = (modes @ (weights / (values[:, None] - k.repeat(2) ** 2))).view(complex)
            return psi

        def rates(_: float, state: np.ndarray) -> np.ndarray:
            eta, b = state.reshape(2, -1, len(k))
            psi = stream(eta)
            eta_rate = -1j * k * (wind * eta + b) - curl(rate * volume, psi, k)
            b_rate = -1j * k * (wind * b - n_squared * volume[inner] * psi[1:-1]) - rate[inner] * b
            return np.ravel([eta_rate, b_rate])

        start = np.zeros(2 * from_walls.size, dtype=complex)
        tolerances = {"rtol": 1e-4, "atol": 1e-9 * np.abs(ground).max()}
        end = solve_ivp(rates, (0, time), start, t_eval=[time], **tolerances).y[:, 0]
        self._psi = CubicSpline(both[::2], stream(end.reshape(2, -1, len(k))[0]))

    def w(self, x: np.ndarray) -> np.ndarray:
        """Return the vertical velocity at the points `x`."""
        modes = -1j * self._k * self._psi(x[1]) * np.exp(1j * np.outer(x[0], self._k))
        return 2 * modes.real.sum(axis=1) / self._density(x[1])

    def momentum_flux(self, z: np.ndarray) -> np.ndarray:
        """Return ∫ ρ̄ u′ w dx at the heights `z`."""
        products = self._psi(z, 1) * np.conj(-1j * self._k * self._psi(z))
        return 2 * self._length * products.real.sum(axis=1) / self._density(z)
