"""Solves for mixing, so that thin cells do not limit the step."""

from .choice import Preconditioners
from .stiff import ImplicitMixing

__all__ = ["ImplicitMixing", "Preconditioners"]
