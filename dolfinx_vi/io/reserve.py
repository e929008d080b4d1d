"""Protection for the results that a script writes by itself."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from .output import Output

if TYPE_CHECKING:
    from ..simulation import Simulation


class Reserve(Output):
    """Sets an earlier run's figures, or other files, aside with the rest of its results.

    Add it to a simulation like a writer. It writes nothing.

    Args:
        path: The files. The last part may have wildcards, as in `out/*.png`.

    Example:
        >>> _ = simulation.add(vi.Reserve("figures/*.png"))
    """

    def existing_files(self) -> list[Path]:
        return sorted(path for path in self.file.parent.glob(self.file.name) if path.is_file())

    def is_disturbed(self) -> bool:
        return False  # The script is meant to write these files.

    def last_time(self, simulation: Simulation) -> float | None:
        return simulation.origin.resumed_at

    def plan(self, simulation: Simulation) -> None:
        pass

    def _write(self, simulation: Simulation) -> None:
        pass

    def _open(self, simulation: Simulation) -> None:
        pass
