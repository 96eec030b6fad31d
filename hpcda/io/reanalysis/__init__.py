"""A user's reanalysis on pressure levels, in NetCDF or GRIB, as states of the model."""

from hpcda.io.reanalysis.states import Reanalysis

__all__ = ["Reanalysis"]
