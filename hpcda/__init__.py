"""Ensemble data assimilation for air and ocean, under MPI.

`run` cycles an experiment, and `open_run` opens its results as xarray datasets. `sweep` makes a
run for each combination of some settings. `analyse` makes one analysis of an ensemble in memory.
The other names are for writing a `Model`, a `Scheme` or a `Filter` of your own.

Attributes
----------
ATMOSPHERE
    A `Variable` for each of u and v (m/s), T (K), q (kg/kg) and ps (Pa), in that order.
"""

import importlib
import os
import time
from typing import TYPE_CHECKING, Any

from hpcda.errors import InputError, RunError, Stopped
from hpcda.parallel.launcher import launched_tasks

if TYPE_CHECKING:
    from hpcda.component import Context
    from hpcda.ensemble import Ensemble
    from hpcda.experiment.in_memory.call import analyse
    from hpcda.experiment.in_memory.result import AnalysisResult
    from hpcda.experiment.job import run
    from hpcda.filters.base import Filter
    from hpcda.filters.nearby import Nearby
    from hpcda.geometry.grids import GlobalGrid, Ring, gaussian_grid
    from hpcda.geometry.layout import Layout
    from hpcda.geometry.mesh import Mesh
    from hpcda.geometry.regional import ProjectedGrid, RegionalGrid
    from hpcda.io.runs import Run, open_run
    from hpcda.models.base import Model
    from hpcda.observations.window import Window
    from hpcda.operators.columns import Columns
    from hpcda.passage import Passage
    from hpcda.schemes.base import Estimate, Scheme
    from hpcda.sweeping.job import sweep
    from hpcda.variables import ATMOSPHERE, Variable

__all__ = [
    "ATMOSPHERE",
    "AnalysisResult",
    "Columns",
    "Context",
    "Ensemble",
    "Estimate",
    "Filter",
    "GlobalGrid",
    "InputError",
    "Layout",
    "Mesh",
    "Model",
    "Nearby",
    "Passage",
    "ProjectedGrid",
    "RegionalGrid",
    "Ring",
    "Run",
    "RunError",
    "Scheme",
    "Stopped",
    "Variable",
    "Window",
    "analyse",
    "gaussian_grid",
    "open_run",
    "run",
    "sweep",
]
__version__ = "0.1.0"
_LOADED = time.perf_counter()  # a command's time counts from here

if launched_tasks() > 1:
    # BLAS starts a thread for each core as it loads, and every rank of a node would do so.
    for _variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(_variable, "1")


_HOMES = {
    "experiment.in_memory.call": ("analyse",),
    "experiment.in_memory.result": ("AnalysisResult",),
    "experiment.job": ("run",),
    "sweeping.job": ("sweep",),
    "geometry.grids": ("GlobalGrid", "Ring", "gaussian_grid"),
    "geometry.layout": ("Layout",),
    "variables": ("ATMOSPHERE", "Variable"),
    "geometry.regional": ("ProjectedGrid", "RegionalGrid"),
    "geometry.mesh": ("Mesh",),
    "ensemble": ("Ensemble",),
    "operators.columns": ("Columns",),
    "schemes.base": ("Estimate", "Scheme"),
    "filters.base": ("Filter",),
    "filters.nearby": ("Nearby",),
    "passage": ("Passage",),
    "component": ("Context",),
    "observations.window": ("Window",),
    "models.base": ("Model",),
    "io.runs": ("Run", "open_run"),
}


def __getattr__(name: str) -> Any:
    """Import on first use: reading results needs no MPI, and running needs no xarray."""
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"hpcda.{module}"), name)
    raise AttributeError(f"module 'hpcda' has no attribute {name!r}")
