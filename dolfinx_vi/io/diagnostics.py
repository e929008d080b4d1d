"""The writer of a model's global diagnostics."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .table import TableOutput

if TYPE_CHECKING:
    from ..simulation import Simulation


class DiagnosticsOutput(TableOutput):
    """Writes `time` and `model.diagnostics()`, such as energy and mass, as rows of a CSV file.

    Args:
        path: The file. Its folder is made if need be.

    Example:
        >>> _ = simulation.add(vi.DiagnosticsOutput("diagnostics.csv"), every_steps=10)
    """

    def _plan_columns(self, simulation: Simulation) -> list[str]:
        return list(simulation.model.diagnostics())

    def _row(self, simulation: Simulation) -> list[float]:
        values = simulation.model.diagnostics()
        if list(values) != self._columns:
            raise ValueError(
                f"The model's diagnostics are now {', '.join(values)}, which are not the columns "
                f"of {self.path}. Start a new Simulation after changing a model's terms."
            )
        return list(values.values())
