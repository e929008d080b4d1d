"""Physics beyond the Lagrangian. Each term is off unless it is passed to a model."""

from .base import Term
from .builtin import Diffusion, GridDissipation, Rotation, Sponge, Viscosity
from .forcing import Forcing, Heating
from .pointwise import Flow, PointwiseTerm

__all__ = [
    "Diffusion",
    "Flow",
    "Forcing",
    "GridDissipation",
    "Heating",
    "PointwiseTerm",
    "Rotation",
    "Sponge",
    "Term",
    "Viscosity",
]
