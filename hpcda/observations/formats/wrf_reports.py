"""What LITTLE_R and obs_gts share: reports with an FM code, values of their own, and levels."""

import re
from dataclasses import replace

import numpy as np

from hpcda.arrays import Bools, Floats, Ints, Texts, Times
from hpcda.io.dates import parse_times
from hpcda.observations.conversions import DEW_POINT
from hpcda.observations.formats.reading import SURFACE_PLATFORMS, Reading, without_stand_ins
from hpcda.observations.formats.weather import COMPUTED, SEA_LEVEL, Reported, from_weather
from hpcda.observations.table import Observations
from hpcda.physics import standard_pressure

PLATFORMS = {
    "surface": (12, 14, 15, 16),
    "ship": (13, 17, 18, 19),
    "sonde": (32, 33, 34, 35, 36, 37, 38),
    "aircraft": (42, 96, 97, 101),
    "satwind": (88,),
    "gnss": (111, 114),
    "occultation": (116,),
    "retrieval": (86, 121, 122, 131, 133),
    "profiler": (132,),
    "scatterometer": (281,),
}
ZENITH_DELAY = 114
_BY_CODE = {code: name for name, codes in PLATFORMS.items() for code in codes}


def kinds_of(labels: Texts) -> tuple[Ints, Texts]:
    """The code and the platform of labels such as FM-35 TEMP. An unknown platform is empty."""
    distinct, rows = np.unique(labels, return_inverse=True)
    found = [re.match(r"FM\W*(\d{1,3})", label.upper()) for label in distinct.tolist()]
    codes = [int(match[1]) if match else 0 for match in found]
    names = np.array([_BY_CODE.get(code, "") for code in codes], str)
    names = np.where(np.strings.find(np.strings.upper(distinct), "PROF") >= 0, "profiler", names)
    return np.array(codes, int)[rows], names[rows]


def dates_of(words: Texts) -> Times:
    distinct, rows = np.unique(words, return_inverse=True)
    return parse_times(distinct)[0][rows]


def present(values: Floats) -> Floats:
    return without_stand_ins(np.where(np.abs(values) == 888888, np.nan, values), least=-500)


def rows_of(
    stations: Observations,
    code: Ints,
    of_report: dict[str, Reported],
    report: Ints,
    of_level: dict[str, Reported],
    computed: dict[str, Bools],
) -> Reading:
    """`report` says to which of the `stations` each level belongs.

    `of_level` has "pressure" and "height" too, and `computed` says where nobody measured them.
    `of_report` has precipitable water in cm.
    """
    levels, of_level = stations[report], dict(of_level)
    barometer, altitude = of_level.pop("pressure"), of_level.pop("height")
    pressure = np.where(computed["pressure"], np.nan, barometer.value)
    height = np.where(computed["height"], np.nan, altitude.value)
    levels = replace(
        levels, platform=np.where(levels.platform == "gnss", "surface", levels.platform)
    )
    grounded = np.isin(levels.platform, SURFACE_PLATFORMS)
    elevation = np.where(grounded & np.isnan(levels.elevation), height, levels.elevation)

    # The pressure of the level that lies on the ground is the report's surface pressure.
    lowest = grounded | ((levels.platform == "sonde") & (np.abs(height - elevation) < 0.5))
    lowest &= np.isfinite(barometer.value)
    owners, first = np.unique(report[lowest], return_index=True)
    first = np.flatnonzero(lowest)[first]
    surface = np.full((3, len(stations)), np.nan)
    surface[:] = np.broadcast_arrays(*of_report.get("ps", Reported(surface[0])))
    surface[:, owners] = np.array(np.broadcast_arrays(*barometer))[:, first]
    ground = stations.elevation.copy()
    ground[report[grounded]] = elevation[grounded]
    estimated = (surface[0] == of_report[SEA_LEVEL].value) & (ground != 0)
    estimated[owners] |= computed["pressure"][first]
    surface[0, estimated] = np.nan

    water, delay = of_report["precipitable_water"], code == ZENITH_DELAY
    of_report = of_report | {
        "ps": Reported(*surface),
        "precipitable_water": Reported(
            np.where(delay, np.nan, np.round(10 * water.value, 9)), 10 * water.error, water.mark
        ),
        "zenith delay": Reported(np.where(delay, water.value, np.nan)),
    }
    whole = from_weather(replace(stations, elevation=ground), of_report)
    whole.in_file += int(estimated.sum())
    whole.pass_over(estimated.sum(), f"surface pressure {COMPUTED}")

    # An aircraft's height is a pressure altitude.
    flying = (levels.platform == "aircraft") & np.isnan(pressure)
    pressure = np.where(flying, np.round(standard_pressure(height), 2), pressure / 100)
    occulted = levels.platform == "occultation"
    height = np.where((levels.platform == "scatterometer") & np.isnan(height), 10, height)
    pressure[occulted | (levels.platform == "scatterometer")] = np.nan
    levels = replace(levels, pressure=pressure, height=height, elevation=elevation)
    return Reading.join([whole, from_weather(levels, _by_meaning(levels.platform, of_level))])


def _by_meaning(platform: Texts, fields: dict[str, Reported]) -> dict[str, Reported]:
    """An occultation has its refractivity in the dew point's field, and its geometry in others.

    A scatterometer has the errors of its speed and direction in those of u and v.
    """

    def where(rows: Bools, field: Reported) -> Reported:
        return field._replace(value=np.where(rows, field.value, np.nan))

    occulted, radar = platform == "occultation", platform == "scatterometer"
    usual = {
        name: where(~occulted & ~(radar & (name in ("u", "v"))), field)
        for name, field in fields.items()
    }
    return usual | {
        "refractivity": where(occulted, fields[DEW_POINT]),
        "temperature from an occultation": where(occulted, fields["T"]),
    }
