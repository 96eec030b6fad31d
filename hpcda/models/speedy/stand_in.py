"""A stand-in for the real atmosphere, for experiments with an imperfect model.

It is SPEEDY at a finer resolution, with its own mountains, other physical parameters and a daily
cycle of sunlight. Against it the standard model has a mean bias, a diurnal bias, and errors that
depend on the weather. These numbers are frozen: results with the stand-in depend on all of them.
"""

from datetime import datetime
from pathlib import Path

import numpy as np

from hpcda.arrays import Floats
from hpcda.geometry.grids import GlobalGrid
from hpcda.models.nature import Nature
from hpcda.models.speedy.model import Speedy

RELIEF = Path(__file__).parent / "data" / "relief.nc"
REFINEMENT = 1.4  # T42 for T30
PARAMETERS = {
    "convection.threshold": 0.8,
    "convection.relaxation_time": 4 * 3600.0,
    "convection.entrainment": 0.75,
    "condensation.threshold": 0.85,
    "shortwave.cloud_albedo": 0.45,
    "longwave.carbon_dioxide_absorption": 5.2,
    "longwave.weak_vapor_absorption": 490.0,
    "surface.land_drag": 3.1e-3,
    "surface.sea_drag": 1.05e-3,
    "surface.sea_exchange": 1.0e-3,
    "surface.skin_warming": 0.015,
    "mixing.shallow_convection_time": 4 * 3600.0,
    "diffusion.vorticity_time": 9 * 3600.0,
    "diffusion.divergence_time": 4.5 * 3600.0,
    "diffusion.stratosphere_time": 6 * 3600.0,
}


class StandIn(Nature):
    def __init__(self, coarse: Speedy) -> None:
        truncation = round(REFINEMENT * coarse.truncation)
        self.fine = Speedy(
            truncation, None, coarse.boundary, PARAMETERS, relief=RELIEF, daily_cycle=True
        )
        self.coarse = coarse
        super().__init__(self.fine)
        self.shape = coarse.layout.shape

    def state(self, carried: Floats, time: datetime) -> Floats:
        """The logarithm of ps follows the mountains, so it is the quantity to truncate."""
        fields = np.concatenate([carried[:-1], np.log(carried[-1:])])
        fields = _interpolated(fields, self.fine.grid, self.coarse.grid, self.coarse.truncation)
        fields[-1] = np.exp(fields[-1])
        return self.coarse.truncated(fields, time)


def _interpolated(
    fields: Floats, source: GlobalGrid, target: GlobalGrid, truncation: int
) -> Floats:
    """Exact along the rows, for the waves that the target keeps, and cubic between them."""
    from scipy.interpolate import CubicSpline

    waves = np.fft.rfft(fields.reshape(-1, *source.shape), norm="forward")[..., : truncation + 1]
    between_rows = CubicSpline(source.lat, np.eye(len(source.lat)))(target.lat)
    return np.fft.irfft(between_rows @ waves, len(target.lon), norm="forward").reshape(
        len(fields), -1
    )
