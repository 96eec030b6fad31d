"""Filters: each is one step of the cycle, from the background on a band to its analysis."""

from hpcda.filters.base import Filter, FreeRun
from hpcda.filters.ensrf import Ensrf
from hpcda.filters.kalman import Kalman
from hpcda.filters.lekf import Lekf
from hpcda.filters.letkf import Letkf
from hpcda.filters.var3d.filter import Var3d

FILTERS: list[type[Filter]] = [Letkf, Ensrf, Lekf, Var3d, Kalman, FreeRun]
