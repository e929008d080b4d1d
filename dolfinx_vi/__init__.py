"""Variational integrators for soundproof stratified flow on FEniCSx.

The names listed here are the public interface. Submodules are not, and may change.
"""

from . import crowding as _crowding  # noqa: F401  # isort: skip

# MPI must start before PETSc does.
from mpi4py import MPI as _MPI  # noqa: F401  # isort: skip

from .aborting import abort_before_petsc_waits as _abort_before_petsc_waits
from .background.background import Background
from .discretisation.circumcentric.dual import Dual as _Dual
from .discretisation.circumcentric.transport import Transport
from .io import (
    Checkpoint,
    DiagnosticsOutput,
    FieldSeries,
    NetCDFOutput,
    Probes,
    Profiles,
    Reserve,
    XDMFOutput,
    read_diagnostics,
    read_probes,
)
from .io.checkpoint.reader import read_checkpoint as _read_checkpoint
from .io.sampling import sample
from .io.terrain.reading import read_terrain
from .mesh.box import box
from .mesh.channel import channel
from .mesh.grid import Grid
from .mesh.reading import read_mesh
from .mesh.terrain import terrain_channel
from .model.model import Model
from .model.models import Anelastic, Boussinesq, PseudoIncompressible
from .particles import Particles
from .particles.circulation import MaterialLoop
from .physics.lagrangians import Lagrangian
from .physics.terms import (
    Diffusion,
    Flow,
    Forcing,
    GridDissipation,
    Heating,
    PointwiseTerm,
    Rotation,
    Smagorinsky,
    Sponge,
    Term,
    Viscosity,
)
from .physics.walls import Wall
from .simulation import CheckpointError, Simulation
from .stepping import Adaptive, StepError

_abort_before_petsc_waits()
# Two classes offer what a later layer provides. They are joined here, so imports run one way.
Grid.make_dual = _Dual
Simulation.read_checkpoint = _read_checkpoint

__all__ = [
    "Adaptive",
    "Anelastic",
    "Background",
    "Boussinesq",
    "Checkpoint",
    "CheckpointError",
    "DiagnosticsOutput",
    "Diffusion",
    "FieldSeries",
    "Flow",
    "Forcing",
    "Grid",
    "GridDissipation",
    "Heating",
    "Lagrangian",
    "MaterialLoop",
    "Model",
    "NetCDFOutput",
    "Particles",
    "PointwiseTerm",
    "Probes",
    "Profiles",
    "PseudoIncompressible",
    "Reserve",
    "Rotation",
    "Simulation",
    "Smagorinsky",
    "Sponge",
    "StepError",
    "Term",
    "Transport",
    "Viscosity",
    "Wall",
    "XDMFOutput",
    "box",
    "channel",
    "read_diagnostics",
    "read_mesh",
    "read_probes",
    "read_terrain",
    "sample",
    "terrain_channel",
]
