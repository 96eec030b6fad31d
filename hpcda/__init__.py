"""Ensemble data assimilation for the atmosphere, under MPI.

`run` cycles an experiment, and `open_run` opens its results as xarray datasets.
"""

import os
from typing import TYPE_CHECKING, Any

from hpcda.errors import InputError, RunError, Stopped
from hpcda.parallel.launcher import launched_tasks

if TYPE_CHECKING:
    from hpcda.driver.job import run
    from hpcda.storage.runs import Run, open_run

__all__ = ["InputError", "Run", "RunError", "Stopped", "open_run", "run"]
__version__ = "0.1.0"

if launched_tasks() > 1:
    # BLAS starts a thread for each core as it loads, and every rank of a node would do so.
    for _variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(_variable, "1")


def __getattr__(name: str) -> Any:
    """Import on first use: reading results needs no MPI, and running needs no xarray."""
    if name == "run":
        from hpcda.driver import job

        return job.run
    if name in ("Run", "open_run"):
        from hpcda.storage import runs

        return getattr(runs, name)
    raise AttributeError(f"module 'hpcda' has no attribute {name!r}")
