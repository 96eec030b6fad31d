"""What an analysis of temperature, vapour and surface pressure implies for WRF's other variables.

With μ the dry air's mass in a column and r the vapour's mixing ratio (Skamarock et al. 2019, §2):

    ∂p/∂η = (1 + r)(C1 μ + C2),    p = p₀ (R θm / (p₀ α))^(cp/cv),    Δφ = α D

D is a layer's dry mass, or for HYPSOMETRIC_OPT = 2 its dry pressure times Δ ln of it. The first
equation gives the changes of μ and p, and the others then give that of the geopotential φ. As only
changes are found, a forecast keeps its own departure from hydrostatic balance.
"""

from dataclasses import dataclass

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import InputError
from hpcda.io.members.wrf.file import BASE_THETA, WrfFile, between
from hpcda.physics import GAS_CONSTANT, KAPPA, REFERENCE_PRESSURE, VAPOR_GAS_CONSTANT

NEEDED = ("MU", "MUB", "PH", "PHB", "ZNW", "P_TOP")
HYBRID = tuple(f"C{number}{kind}" for kind in "HF" for number in (1, 2, 3, 4))


@dataclass(frozen=True)
class Coordinate:
    """WRF's η on the layers or on their faces. Arrays are of (level, 1, 1), from the ground up."""

    eta: Floats
    c1: Floats
    c2: Floats  # Pa
    c3: Floats
    c4: Floats  # Pa, with the pressure at the top

    @classmethod
    def of(cls, file: WrfFile, faces: bool = False) -> "Coordinate":
        """Files from before version 3.9 have no coefficients, as their η follows the terrain."""
        eta = file["ZNW"] if faces else between(file["ZNW"], 0)
        if file.option("HYBRID_OPT", 0) > 0:
            c1, c2, c3, c4 = (file[name] for name in (HYBRID[4:] if faces else HYBRID[:4]))
        else:
            c1, c2, c3, c4 = np.ones_like(eta), 0 * eta, eta, 0 * eta
        return cls(*(c[:, None, None] for c in (eta, c1, c2, c3, c4 + file["P_TOP"])))

    def weight(self, mass: Floats) -> Floats:
        """Of dry air for each unit of η, in Pa."""
        return self.c1 * mass + self.c2

    def dry_pressure(self, mass: Floats) -> Floats:
        return self.c3 * mass + self.c4


def lacking_in(file: WrfFile) -> list[str]:
    """Of what the balance needs. A history file may have been written with few variables."""
    return [n for n in (*NEEDED, *HYBRID * (file.option("HYBRID_OPT", 0) > 0)) if n not in file]


def checked_levels(file: WrfFile) -> Floats:
    """The η of the layers' faces, if the file's columns are such that they can be balanced."""
    if (option := file.option("HYPSOMETRIC_OPT", 1)) not in (1, 2):
        raise InputError(f"{file.path}: HYPSOMETRIC_OPT is {option}, not 1 or 2")
    eta, mass = Coordinate.of(file, faces=True).eta.ravel(), file["MU"] + file["MUB"]
    if min(-np.diff(eta).max(), mass.min(), np.diff(file["PH"] + file["PHB"], axis=0).min()) <= 0:
        raise InputError(
            f"{file.path}: MU + MUB should be above 0, and PH + PHB should rise as ZNW falls"
        )
    return eta


def moistening(vapor: Floats) -> Floats:
    """θm/θ."""
    return 1 + VAPOR_GAS_CONSTANT / GAS_CONSTANT * vapor


class Balance:
    """The columns of a file as they are now. Its methods take and return changes from that."""

    def __init__(self, file: WrfFile) -> None:
        self.layers, self.faces = Coordinate.of(file), Coordinate.of(file, faces=True)
        self.depth = -np.diff(self.faces.eta, axis=0)
        self.hypsometric = file.option("HYPSOMETRIC_OPT", 1)
        self.mass, self.vapor = file["MU"] + file["MUB"], file["QVAPOR"]
        self.thickness = np.diff(file["PH"] + file["PHB"], axis=0)
        moist = "THM" in file and file.option("USE_THETA_M", 0) == 1
        self.moist_theta = file["THM" if moist else "T"] + BASE_THETA
        self.moist_theta *= 1 if moist else moistening(self.vapor)

    def surface_pressure(self) -> Floats:
        """The weight of the whole column."""
        layers = self.depth * (1 + self.vapor) * self.layers.weight(self.mass)
        return layers.sum(axis=0) + self.faces.c4[-1]

    def mass_change(self, surface_pressure: Floats, vapor: Floats) -> Floats:
        """The dry air that, with the vapour, makes up a change of the column's weight."""
        of_vapor = (self.depth * vapor * self.layers.weight(self.mass)).sum(axis=0)
        of_each = (self.depth * (1 + self.vapor + vapor) * self.layers.c1).sum(axis=0)
        return (surface_pressure - of_vapor) / of_each

    def pressure_change(self, mass: Floats, vapor: Floats) -> Floats:
        """Summed from the top down, over the face above each layer, as WRF's start does it."""
        old, added = (between(np.concatenate([r, r[-1:]]), 0) for r in (self.vapor, vapor))
        weight = (1 + old) * self.faces.c1[1:] * mass
        weight += added * self.faces.weight(self.mass + mass)[1:]
        steps = self.layers.eta - np.concatenate([self.layers.eta[1:], self.faces.eta[-1:]])
        return np.cumsum((steps * weight)[::-1], axis=0)[::-1]

    def volume_change(self, pressure: Floats, moist_theta: Floats) -> Floats:
        """In m³/kg."""
        volume = self.thickness / self._load(self.mass)
        own = GAS_CONSTANT * self.moist_theta / (REFERENCE_PRESSURE * volume)
        own = REFERENCE_PRESSURE * own ** (1 / (1 - KAPPA))
        growth = (1 + moist_theta / self.moist_theta) * (1 + pressure / own) ** (KAPPA - 1)
        return volume * (growth - 1)

    def geopotential_change(self, mass: Floats, volume: Floats) -> Floats:
        """On the faces above the ground."""
        old, new = self._load(self.mass), self._load(self.mass + mass)
        return np.cumsum(volume * new + self.thickness * (new / old - 1), axis=0)

    def _load(self, mass: Floats) -> Floats:
        if self.hypsometric == 1:
            return self.depth * self.layers.weight(mass)
        faces = self.faces.dry_pressure(mass)
        return self.layers.dry_pressure(mass) * np.log(faces[:-1] / faces[1:])
