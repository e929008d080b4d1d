"""Physics beyond the Lagrangian. Each term is off unless it is passed to a model."""

from .base import Term
from .forcing import Forcing, Heating
from .mixing import Diffusion, Viscosity
from .rotation import Rotation
from .sponge import Sponge

__all__ = ["Diffusion", "Forcing", "Heating", "Rotation", "Sponge", "Term", "Viscosity"]
