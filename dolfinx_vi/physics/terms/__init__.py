"""Physics beyond the Lagrangian. Each term is off unless it is passed to a model."""

from .base import Term
from .builtin import GridDissipation, Rotation, Sponge
from .forcing import Forcing, Heating
from .mixing import Diffusion, Smagorinsky, Viscosity
from .pointwise import Flow, PointwiseTerm

__all__ = [
    "Diffusion",
    "Flow",
    "Forcing",
    "GridDissipation",
    "Heating",
    "PointwiseTerm",
    "Rotation",
    "Smagorinsky",
    "Sponge",
    "Term",
    "Viscosity",
]
