"""Viscosity, diffusion, the subgrid closure and the walls' conditions, as one operator."""

from .linear import LinearMixing
from .operator import Mixed, Mixing, mixing_of

__all__ = ["LinearMixing", "Mixed", "Mixing", "mixing_of"]
