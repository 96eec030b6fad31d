"""Observation errors for files that have none, by platform, variable and pressure."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from hpcda import physics
from hpcda.arrays import Floats, Texts
from hpcda.errors import InputError
from hpcda.io.text import read_text
from hpcda.observations.conversions import RELATIVE_HUMIDITY, Surroundings
from hpcda.observations.quality import HIGHEST_PRESSURE
from hpcda.observations.table import Observations
from hpcda.variables import KNOWN

DEFAULT = Path(__file__).parent / "data" / "errors.csv"
COLUMNS = dict.fromkeys(("platform", "variable", "pressure_hPa", "error"), ())
ANY_PLATFORM = "any"
REFRACTIVITY_PERCENT = "refractivity_percent"  # of the observed value
# The entries that serve each variable; the first that the table has is taken.
ENTRIES = {
    "u": ("u", "wind"),
    "v": ("v", "wind"),
    "T": ("T",),
    "q": ("q", RELATIVE_HUMIDITY),
    "ps": ("ps",),
    "sea_level_pressure": ("sea_level_pressure", "ps"),
    "virtual_temperature": ("virtual_temperature", "T"),
    "relative_humidity": ("relative_humidity", RELATIVE_HUMIDITY),
    "refractivity": ("refractivity", REFRACTIVITY_PERCENT),
}


@dataclass(frozen=True, eq=False)
class ErrorTable:
    """Linear in ln p between its rows, and constant beyond them."""

    platform: Texts
    variable: Texts
    pressure: Floats  # hPa, ascending; NaN for the surface
    error: Floats  # standard deviation; for "rh", in per cent of saturation

    def errors_of(self, observations: Observations) -> Floats:
        """NaN where the table has no entry."""
        errors, pressure = np.full(len(observations), np.nan), observations.rough_pressure
        relative = np.zeros(len(observations), bool)
        for platform in [*sorted(set(self.platform.tolist()) - {ANY_PLATFORM}), ANY_PLATFORM]:
            its = (observations.platform == platform) | (platform == ANY_PLATFORM)
            own = set(self.variable.tolist()) - {name for n in ENTRIES.values() for name in n}
            for variable, names in (ENTRIES | {name: (name,) for name in own}).items():
                for name in names:
                    entries = (self.platform == platform) & (self.variable == name)
                    if entries.any():
                        rows = its & (observations.variable == variable) & np.isnan(errors)
                        profile = self.pressure[entries], self.error[entries]
                        errors[rows] = _interpolate(pressure[rows], *profile)
                        relative[rows] = (variable, name) == ("q", RELATIVE_HUMIDITY)
                        if name == REFRACTIVITY_PERCENT:
                            errors[rows] *= np.abs(observations.value[rows]) / 100
                        elif (variable, name) == ("relative_humidity", RELATIVE_HUMIDITY):
                            errors[rows] /= 100
        if relative.any():
            errors[relative] *= _saturation(observations)[relative] / 100
        return errors

    def added_to(self, observations: Observations) -> Floats:
        """The observations' own errors, with these added in quadrature where there are any."""
        return np.hypot(observations.error, np.nan_to_num(self.errors_of(observations)))


def _interpolate(pressure: Floats, levels: Floats, errors: Floats) -> Floats:
    """A row without a pressure serves the surface, and every level if it is the only row."""
    aloft = np.isfinite(levels)
    if not aloft.any():
        return np.full(len(pressure), errors[0])
    height = np.log(np.where(pressure > 0, pressure, 1))
    between = np.round(np.interp(height, np.log(levels[aloft]), errors[aloft]), 12)
    return np.where(np.isnan(pressure), errors[-1], between)


def _saturation(observations: Observations) -> Floats:
    """In kg/kg, at the reported temperature, or else at that of the standard atmosphere."""
    around = Surroundings(observations)
    pressure = around.pressure()
    reported, standard = (
        physics.specific_humidity(physics.vapor_pressure(temperature), pressure)
        for temperature in (around.value_of("T"), physics.standard_temperature(pressure))
    )
    return np.where(np.isnan(reported), np.fmax(standard, observations.value), reported)


def read_error_table(path: Path | None = None, names: Collection[str] | None = ()) -> ErrorTable:
    """`names` can be observed beside the usual ones. With None, any can."""
    return _read(path, names) if path else _embedded()


@cache
def _embedded() -> ErrorTable:
    return _read(DEFAULT, ())


def _read(path: Path, names: Collection[str] | None) -> ErrorTable:
    from hpcda.io.tables import Table  # with pandas, which a twin's ranks do without

    table = Table(path, read_text(path), COLUMNS, COLUMNS, ("pressure_hPa", "error"))
    if not len(table):
        raise InputError(f"{path} lists no errors")
    platform = table.texts("platform", lower=True)
    platform = np.where(np.isin(platform, ["", "*"]), ANY_PLATFORM, platform)
    entries = [name for names in ENTRIES.values() for name in names]
    variable = table.choices("variable", [*entries, *KNOWN, *(names or ())], names is None)
    pressure, error = table.numbers("pressure_hPa"), table.numbers("error")
    impossible = (pressure <= 0) | (pressure > HIGHEST_PRESSURE)
    table.refuse(impossible, "pressure_hPa", f"must be empty, or between 0 and {HIGHEST_PRESSURE}")
    table.refuse(~((error > 0) & (error < 1e9)), "error", "must be a standard deviation above zero")

    keys = np.rec.fromarrays([platform, variable, np.nan_to_num(pressure, nan=np.inf)])
    order = np.unique(keys, return_index=True)[1]
    repeated = ~np.isin(np.arange(len(table)), order)
    table.refuse(repeated, "variable", "already has an error for this platform and pressure")
    return ErrorTable(platform[order], variable[order], pressure[order], error[order])
