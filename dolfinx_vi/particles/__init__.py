"""Points that move with the flow."""

from .particles import Particles

__all__ = ["Particles"]
