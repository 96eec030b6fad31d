"""Where a twin experiment observes its truth."""

from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np

from hpcda.arrays import Bools, Floats, Ints, Texts
from hpcda.errors import InputError
from hpcda.geometry.grids import Ring
from hpcda.geometry.layout import Layout
from hpcda.geometry.levels import Meters
from hpcda.observations.table import Observations, on_globe
from hpcda.operators import operator_for
from hpcda.operators.derived import NOTHING, Derivations
from hpcda.operators.surface import near_surface
from hpcda.parallel.reproducible import keys_of
from hpcda.variables import KNOWN, Unstated, Variable

ON_RING = {"all": 1, "half": 2}  # every so many sites
# Every so many points, each way; 0 is the embedded list of stations.
ON_GLOBE = {"dense": 2, "sparse": 4, "land": 2, "realistic": 0, "rawinsonde": 0}
OF_PLATFORMS = ("soundings", "surface", "soundings+surface")
REALISTIC = Path(__file__).parent / "data" / "stations.csv"


def station_network(
    layout: Layout,
    network: str,
    errors: Mapping[str, float],
    rank: int = 0,
    ranks: int = 1,
    derived: Derivations = NOTHING,
) -> Observations:
    """One rank's share of the stations. Values are missing.

    Each station reports every variable of finite error, on every level. The network "rawinsonde"
    has ps at every column instead (Li et al. 2009b, §5.3).
    """
    unasked = {*near_surface(layout).values()} - {*errors}
    on_levels = {v.name: v.on_levels for v in layout.variables if v.name not in unasked}
    on_levels |= {
        n: d.on_levels is not False and any(on_levels.values()) for n, d in derived.items()
    }
    errors = {
        **errors,
        **{v.name: usual_error(v, layout) for v in layout.variables if v.name not in errors},
    }
    stations = stations_of(layout, network)
    reports = [
        (name, sigma, errors[name])
        for name, layered in on_levels.items()
        if np.isfinite(errors[name])
        for sigma in (layout.sigma if layered else [1.0])
    ]
    if not reports:
        raise InputError("observations.errors: at least one variable needs a finite error")
    groups = [(stations, reports)]
    if network == "rawinsonde":
        if "ps" not in layout.slots:
            raise InputError("observations.network: this model has no ps; use realistic")
        everywhere = station_names(layout, np.arange(layout.columns)), layout.grid.positions
        groups = [
            (stations, [report for report in reports if report[0] != "ps"]),
            (everywhere, [report for report in reports if report[0] == "ps"]),
        ]
    table = Observations.join(
        [_reports_at(layout, *places, made, rank, ranks) for places, made in groups if made]
    )
    return table if layout.masked is None else table[_unmasked(layout, table, derived)]


def _reports_at(
    layout: Layout,
    names: Texts,
    positions: Floats,
    reports: list[tuple[str, float, float]],
    rank: int,
    ranks: int,
) -> Observations:
    """Each of the `reports`, a variable with its sigma and error, at this rank's stations."""
    mine = keys_of(*positions.T) % ranks == rank
    names, positions = names[mine], positions[mine]
    variable, sigma, error = (np.tile(column, len(names)) for column in zip(*reports, strict=True))
    meters: dict[str, Floats] = {}
    if isinstance(levels := layout.levels, Meters):
        meters[levels.kind] = np.append(levels.values, np.nan)[layout.sigma.searchsorted(sigma)]
    return Observations.of(
        np.repeat(positions, len(reports), axis=0),
        platform="simulated",
        station=np.repeat(names, len(reports)),
        variable=variable,
        sigma=sigma,
        error=error,
        **meters,
    )


def station_names(layout: Layout, columns: Ints) -> Texts:
    return np.strings.zfill(columns.astype(str), len(str(layout.columns)))


def _unmasked(layout: Layout, table: Observations, derived: Derivations) -> Bools:
    """An operator's report is left out only where its whole level is masked."""
    assert layout.masked is not None
    operator = operator_for(layout, table, derived)
    level = np.append(layout.coordinate, np.nan)[layout.sigma.searchsorted(table.sigma)]
    elsewhere = operator.on_levels & (layout.height[:, None] != level)
    empty = (layout.masked[:, operator.anchor] | elsewhere).all(axis=0)
    return ~layout.grid.contains(table.position) | (operator.inside & ~empty)


def usual_error(variable: Variable, layout: Layout) -> float:
    if (error := stated_error(variable, layout)) is None:
        raise InputError(
            f"the observations of {variable.name} have no error. Give its Variable a "
            f"typical_error, or set observations.errors.{variable.name} (inf for none)."
        )
    return error


def stated_error(variable: Variable, layout: Layout) -> float | None:
    """A Lorenz model has no units, and by custom errors of 1, as have winds and temperatures."""
    usual = KNOWN.get(variable.name, variable)
    customary = isinstance(layout.grid, Ring) and variable.units == "1"
    customary |= variable.name in ("u", "v", "T") and variable.units == usual.units
    stated = customary or not isinstance(variable.typical_error, Unstated)
    return float(variable.typical_error) if stated else None


def stations_of(layout: Layout, network: str) -> tuple[Texts, Floats]:
    grid, choices = layout.grid, ON_GLOBE if "lat" in layout.grid.coordinates else ON_RING
    if network not in choices:
        if choices is ON_GLOBE and Path(network).exists():
            return read_stations(Path(network))
        words = [*choices, *[*OF_PLATFORMS, "or a CSV file of stations"] * (choices is ON_GLOBE)]
        raise InputError(f"observations.network: '{network}' must be {', '.join(words)}")
    if not choices[network]:
        return read_stations(REALISTIC)
    columns = grid.thinned(choices[network])
    if network == "land":
        if layout.land_fraction is None:
            raise InputError("observations.network: this model has no land")
        columns = columns[layout.land_fraction[columns] >= 0.5]
    return station_names(layout, columns), grid.positions[columns]


def read_stations(path: Path) -> tuple[Texts, Floats]:
    """A CSV file with the columns lat and lon, and optionally station."""
    from hpcda.io.tables import Table
    from hpcda.io.text import read_text
    from hpcda.observations.formats.native import COLUMNS, read_positions

    columns = {name: COLUMNS[name] for name in ("station", "lat", "lon")}
    table = Table(path, read_text(path), columns, required=("lat", "lon"), numeric=("lat", "lon"))
    lat, lon = read_positions(table)
    table.refuse(np.isnan(lat), "lat", "is missing")
    table.refuse(np.isnan(lon), "lon", "is missing")
    if not len(table):
        raise InputError(f"{path} lists no stations")
    return table.texts("station"), on_globe(lat, lon)


def listed_reports(network: str, names: Collection[str]) -> Observations | None:
    """A CSV file with the columns variable and error, and no values, lists each report to make."""
    if network in ON_GLOBE or network in ON_RING or not (path := Path(network)).is_file():
        return None
    from hpcda.observations.formats import native

    return native.read_plan(path, names)
