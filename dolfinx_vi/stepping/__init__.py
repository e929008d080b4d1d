"""Time steppers, written against the interface of discretisations alone."""

from __future__ import annotations

import math
from collections.abc import Callable

from .. import checks
from ..model.model import Model
from ..solvers import petsc
from ..solvers.options import checked_options
from .adaptive import Adaptive, StepControl
from .explicit import RungeKutta4
from .imex import Automatic, ImplicitExplicit
from .implicit import Cayley, Gauss, Midpoint
from .stepper import StepError, Stepper

STEPPERS: dict[str, Callable[[Model, float, petsc.Options], Stepper]] = {
    "midpoint": Midpoint,
    "cayley": Cayley,
    "rk4": RungeKutta4,
    "gauss": Gauss,
    "imex": ImplicitExplicit,
    "auto": Automatic,
}

__all__ = ["Adaptive", "StepControl", "StepError", "Stepper", "make_stepper"]


def make_stepper(
    name: str, model: Model, dt: float | Adaptive, petsc_options: petsc.Options | None
) -> Stepper:
    """Return the stepper called `name`. Collective."""
    stepper = STEPPERS[checks.one_of("stepper", name, STEPPERS)]
    suitable = model.discretisation.steppers
    if name in ("imex", "auto") and name not in suitable and model.degree:
        stepper = RungeKutta4  # There is no mixing to solve for.
    elif name not in suitable:
        needed = "degree=0" if model.degree else "degree=1 or more"
        raise ValueError(
            f"stepper={name!r} needs a model with {needed}. "
            f"At degree {model.degree}, choose one of {', '.join(map(repr, suitable))}."
        )
    if isinstance(dt, Adaptive):
        if not model.degree:
            raise ValueError(
                "dt=Adaptive() needs a model with degree=1 or more. At degree 0, give dt a number."
            )
        # Solvers are set up for a typical step, and follow when it changes.
        dt = min(1 / (model.discretisation.frequency or 1.0), dt.longest or math.inf)
    return stepper(model, dt, checked_options(petsc_options, "snes|npc|ksp", "model"))
