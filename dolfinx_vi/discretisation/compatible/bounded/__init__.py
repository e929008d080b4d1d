"""transport="bounded": a limiter that keeps θ and the tracers in range, and keeps their totals."""

from .lattice import Lattice
from .limiter import ScalingLimiter

__all__ = ["Lattice", "ScalingLimiter"]
