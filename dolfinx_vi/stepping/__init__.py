"""Time steppers, written against the interface of discretisations alone."""

from __future__ import annotations

from .. import checks
from ..model.model import Model
from ..solvers import petsc
from ..solvers.options import checked_options
from .implicit import Cayley, Midpoint
from .stepper import StepError, Stepper

STEPPERS = {"midpoint": Midpoint, "cayley": Cayley}

__all__ = ["StepError", "Stepper", "make_stepper"]


def make_stepper(
    name: str, model: Model, dt: float, petsc_options: petsc.Options | None
) -> Stepper:
    """Return the stepper called `name`. Collective."""
    stepper = STEPPERS[checks.one_of("stepper", name, STEPPERS)]
    return stepper(model, dt, checked_options(petsc_options, "snes|npc|ksp", "model"))
