"""The elements of BUFR reports, by their descriptors in WMO's table B: 012101 is 12101 here."""

from dataclasses import dataclass

import numpy as np

from hpcda.arrays import Bools, Floats, Ints, Texts

# Where several descriptors give one thing, the first that has a value is taken.
DATE = (4001, 4002, 4003, 4004, 4005, 4006)
ELAPSED = (4086, 4016)  # s, since the launch
LATITUDE, LONGITUDE = (5001, 5002), (6001, 6002)
NORTHWARD, EASTWARD = (5015, 5016), (6015, 6016)  # displacements from the launch
GROUND, BAROMETER = (7030, 7001), 7031
PRESSURE = (7004, 10004)
FLIGHT_LEVEL = (7010, 10070)  # m, in the standard atmosphere
HEIGHT = (7009, 10009, 7007, 7002, 10007, 10002)  # m above the sea
GEOPOTENTIAL = (7008, 7003, 10008, 10003)  # m²/s²
ABOVE_STATION, HEIGHT_INCREMENT, GNSS_ALTITUDE = 7006, 7005, 10053
VERTICAL = (*PRESSURE, *FLIGHT_LEVEL, *HEIGHT, *GEOPOTENTIAL, ABOVE_STATION, HEIGHT_INCREMENT)
SURFACE_BITS = {8042: 2**17, 8001: 2**6}  # of a sounding's vertical significance

BLOCK, STATION, SATELLITE, FLIGHT = 1001, 1002, 1007, 1006
REGION, SUB_AREA, BUOY, MARINE_PLATFORM = 1003, 1020, 1005, 1087
NCEP_NAME = 1198
NAMES = (FLIGHT, 1008, 1110, 1011, 1010, 1063, 1062, 1128, 1018, 1015, 1019)  # texts

MEASURED = {
    "T": (12101, 12001, 12104, 12004, 12023),
    "dew_point": (12103, 12003, 12106, 12006, 12024),
    "q": (13001,),
    "mixing_ratio": (13002,),
    "relative_humidity": (13003, 13009),
    "virtual_temperature": (12107, 12007),
    "speed": (11002, 11012, 11084, 11083),
    "direction": (11001, 11011),
    "u": (11003,),
    "v": (11004,),
    "sea_level_pressure": (10051,),
    "altimeter": (10052,),
    "refractivity": (15036,),
}
ANY_MEASURED = tuple(code for codes in MEASURED.values() for code in codes)
CELSIUS = (12023, 12024)
SPEED_FACTORS = {11083: 1 / 3.6, 11084: 1852 / 3600}  # km/h and knots
SUSPECT = 3  # on NCEP's scale of quality marks


def is_value(code: Ints) -> Bools:
    """Classes 10 to 24 and 40 hold observed quantities. The others say who, where and how."""
    observed = ((code >= 10000) & (code < 25000)) | (code // 1000 == 40)
    return observed & ~np.isin(code, (*VERTICAL, GNSS_ALTITUDE))


@dataclass(frozen=True)
class Elements:
    """An entry for each element. Those of one descriptor in one report keep the file's order."""

    code: Ints
    value: Floats  # of a text, its index in `texts`
    mark: Floats  # on NCEP's scale
    report: Ints
    level: Ints  # counted through all reports; -1 for an element that belongs to none
    report_of: Ints  # each level's report. A report's first level is its head.
    category: Ints  # each report's, in WMO's table A
    texts: Texts

    def count(self, *codes: int) -> Ints:
        """How often each report has these descriptors, with a value or without."""
        return np.bincount(self.report[np.isin(self.code, codes)], minlength=len(self.category))

    def of_report(self, *codes: int) -> Floats:
        """For each level, the first in its report."""
        return self.at(self.rows(self.report, len(self.category), codes))[self.report_of]

    def of_level(self, *codes: int) -> Floats:
        return self.at(self.rows(self.level, len(self.report_of), codes))

    def rows(self, owner: Ints, count: int, codes: tuple[int, ...]) -> Ints:
        """Each owner's first entry of the first descriptor whose first has a value; or -1."""
        found = np.full(count, -1)
        for code in reversed(codes):
            rows = np.flatnonzero((self.code == code) & (owner >= 0))
            rows = rows[np.unique(owner[rows], return_index=True)[1]]
            rows = rows[np.isfinite(self.value[rows])]
            found[owner[rows]] = rows
        return found

    def at(self, rows: Ints, column: Floats | None = None) -> Floats:
        found = np.full(len(rows), np.nan)
        found[rows >= 0] = (self.value if column is None else column)[rows[rows >= 0]]
        return found
