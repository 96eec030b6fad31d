"""The Weather Research and Forecasting model, WRF-ARW, as the user has built it."""

from hpcda.models.wrf.case import Case
from hpcda.models.wrf.model import WrfModel
from hpcda.models.wrf.namelist import Namelist

__all__ = ["Case", "Namelist", "WrfModel"]
