"""The prognostic variables: arrays by field name, whose shapes only the discretisation knows."""

from __future__ import annotations

import numpy as np

# FLUX stands for σu. THETA is the perturbation θ − θ̄, so that a weak signal keeps its digits.
# CROSS is the velocity across a rotating slice. A tracer goes by its own name.
FLUX, THETA, CROSS = "flux", "theta", "cross_velocity"

type State = dict[str, np.ndarray]
