"""Ways to carry a field with the flow, each together with the force that is its adjoint."""

from .base import Transport
from .centred import Centred
from .filtered import Filtered
from .upwind import Upwind

TRANSPORTS: dict[str, type[Transport]] = {
    "centred": Centred,
    "filtered": Filtered,
    "upwind": Upwind,
}

__all__ = ["TRANSPORTS", "Centred", "Filtered", "Transport", "Upwind"]
