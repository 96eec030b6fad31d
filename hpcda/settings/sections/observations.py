"""[observations]: where they come from, and which are used."""

import math
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from hpcda.observations.correlations import Correlation
from hpcda.observations.planted import SELECTORS, TEXTS
from hpcda.observations.quality import HIGHEST_PRESSURE
from hpcda.settings.components import gathering
from hpcda.settings.conditions import LEVELS, REAL, TWIN
from hpcda.settings.declare import Error, File, Length, Names, Off, Only, Section, setting


def _as_texts(names: Any) -> Any:
    """A station's number may come without quotes, and a single name without brackets."""
    names = names if isinstance(names, list) else [names]
    return [str(name) if type(name) is int else name for name in names]


def _bias(entry: Any) -> Any:
    """Whose bias it is, and a coefficient for each of its predictors."""
    if not isinstance(entry, dict) or not entry.keys() - {*SELECTORS}:
        raise ValueError('should hold tables such as { variable = "T", constant = 0.5 }')
    if type(entry.get("station")) is int:
        entry = entry | {"station": str(entry["station"])}
    for name, value in entry.items():
        if name in TEXTS and not isinstance(value, str):
            raise ValueError(f"should have one name in quotes as its {name}")
        if name not in TEXTS and not (isinstance(value, int | float) and math.isfinite(value)):
            raise ValueError(f"should have a number as its {name}")
    return entry


Bias = Annotated[dict[str, float | str], BeforeValidator(_bias)]
Shares = dict[str, Annotated[float, Field(gt=0, le=1)]]


def _as_profile(errors: Any) -> Any:
    pairs = errors if isinstance(errors, list) else [[1, errors]]
    rows = (row for row in pairs if isinstance(row, list) and len(row) == 2)
    numbers = (row for row in rows if all(type(number) in (int, float) for number in row))
    levels = {
        level for level, error in numbers if 0 < level <= HIGHEST_PRESSURE and 0 <= error < 1e9
    }
    if not pairs or len(levels) < len(pairs):
        raise ValueError(
            "should be a standard deviation, or pairs of a pressure in hPa and one, as in "
            "[[850, 2.0], [500, 1.0]], with no pressure twice"
        )
    return errors


Labels = Annotated[list[str], BeforeValidator(_as_texts)]
BoxSizes = dict[str, Annotated[float, Field(ge=0, le=20000)]]

SOUNDINGS = Only("a network with soundings", lambda s: "sonde" in s.observations.spacing)
SURFACE = Only("a network with surface stations", lambda s: "surface" in s.observations.spacing)
GROSS = Only("a planted_gross_share", lambda s: s.observations.planted_gross_share > 0)
BUDDIES = Only("a finite buddy_limit", lambda s: s.observations.buddy_limit < math.inf)
MERGED = Only("super-observations", lambda s: any(s.observations.super_observations.values()))
BOXED = Only(
    "thinning and super-observations",
    lambda s: MERGED.test(s) or any(s.observations.thinning.values()),
)


@gathering("observations")
class Observations(Section):
    network: str = setting(
        "dense",
        "dense, sparse, land, realistic, rawinsonde, soundings, surface, soundings+surface, or a "
        "CSV of stations or reports; on a ring all or half",
        TWIN,
        File,
    )
    sounding_spacing: float = setting(
        300.0, "km between the simulated soundings", TWIN, SOUNDINGS, gt=0, le=20000
    )
    surface_spacing: float = setting(
        60.0, "km between the simulated surface stations", TWIN, SURFACE, gt=0, le=20000
    )
    errors: dict[str, Error] = setting(
        {}, "standard deviations of the simulated errors, in SI units; inf is unobserved", TWIN
    )
    platform_shares: Shares = setting(
        {}, "give these platforms about so much of the network: { satellite = 0.75 }", TWIN, Off
    )
    planted_biases: list[Bias] = setting(
        [],
        'to simulate, as [{ platform = "sonde", variable = "T", constant = 0.5, ln_p = -0.2 }]',
        TWIN,
        Off,
    )
    planted_gross_share: float = setting(
        0.0, "this share of the simulated errors, drawn anew, is gross", TWIN, Off, ge=0, le=1
    )
    planted_gross_factor: float = setting(
        10.0, "a gross error is so many times larger", TWIN, GROSS, ge=1, le=1e6
    )
    planted_correlations: dict[str, Correlation] = setting(
        {},
        "of the simulated errors, by platform: a length in ln p, or a CSV for the channels",
        TWIN,
        File,
        Off,
    )
    operators: dict[str, str] = setting(
        {}, 'your own, by the variable that each serves: { speed = "module:function" }', Off
    )
    times: Literal["analysis", "spread"] = setting(
        "analysis", "stations report at the analysis's time, or all over the window", TWIN, Off
    )
    files: Names | None = setting(
        None, "real observations, in place of a simulated network; wildcards work", File
    )
    error_table: str | None = setting(
        None, "a CSV of errors for files that have none, in place of the embedded one", REAL, File
    )
    highest_quality_mark: int = setting(
        3, "accept a file's values up to this mark: 1 good, 2 not checked, 3 suspect", REAL, ge=0
    )
    representation_errors: dict[str, Annotated[Any, AfterValidator(_as_profile)]] = setting(
        {},
        "added in quadrature to the reports' errors, by variable or platform.variable, and "
        "perhaps by hPa: { wind = 2.5, T = [[850, 2.0], [500, 1.0]] }",
        REAL,
        Off,
    )
    assumed_error_factor: float = setting(
        1.0, "the filter is told this multiple of the standard deviations", ge=1e-6, le=1e6
    )
    gross_error_limit: Length = setting(
        5.0, "reject an innovation beyond so many of its own standard deviations; inf keeps all"
    )
    height_mismatch_limit: Length = setting(
        500.0, "reject a surface report so many metres above or below the model's ground", REAL
    )
    duplicate_check: bool = setting(True, "use a repeated report only once", REAL)
    buddy_limit: Length = setting(
        math.inf,
        "reject an innovation so many standard deviations from its neighbours'; inf keeps all",
        REAL,
        LEVELS,
        Off,
    )
    buddy_radius: float = setting(
        500.0, "km, within which a report's buddies lie", REAL, BUDDIES, ge=1, le=20000
    )
    excluded_stations: Labels = setting([], "stations that are neither used nor scored", Off)
    passive_stations: Labels = setting([], "stations that are scored, and not assimilated", Off)
    passive_platforms: Labels = setting([], "platforms that are scored, and not assimilated", Off)
    passive_share: float = setting(
        0.0,
        "this share of the stations, drawn from the seed, is scored and not assimilated",
        Off,
        ge=0,
        le=1,
    )
    thinning: BoxSizes = setting(
        {}, "keep one report in a box of so many km: by platform, or for all", REAL, LEVELS, Off
    )
    super_observations: BoxSizes = setting(
        {}, "average the reports in a box of so many km: by platform, or for all", REAL, LEVELS, Off
    )
    box_depth: float = setting(
        0.05, "of the boxes for thinning and averaging, in ln p", REAL, BOXED, ge=1e-4, le=10
    )
    error_correlation: float = setting(
        0.5, "between the reports in a super-observation", REAL, MERGED, ge=0, le=1
    )

    @property
    def spacing(self) -> dict[str, float]:
        """In km, by platform, if the network is of soundings, surface stations or both."""
        sonde, surface = {"sonde": self.sounding_spacing}, {"surface": self.surface_spacing}
        networks = {"soundings": sonde, "surface": surface, "soundings+surface": sonde | surface}
        return networks.get(self.network, {})
