"""From a force to the divergence-free acceleration that it causes."""

from .inertia import Projection

__all__ = ["Projection"]
