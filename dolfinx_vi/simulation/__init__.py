"""The clock, schedules and callbacks of a run."""

from .callbacks import CheckpointError
from .launcher import check_launcher
from .simulation import Simulation

__all__ = ["CheckpointError", "Simulation", "check_launcher"]
