"""The files that real.exe has made, WRF's tables, and whether a namelist agrees with them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from hpcda.errors import InputError
from hpcda.io.members import times_of
from hpcda.io.members.member import listed
from hpcda.io.members.wrf import Boundaries, WrfFile, opened_wrf
from hpcda.models.wrf.namelist import Namelist
from hpcda.times import iso

SIZES = {"e_we": "west_east_stag", "e_sn": "south_north_stag", "e_vert": "bottom_top_stag"}
# Options that the attributes of a file record, with the defaults of those that have one.
OF_THE_RUN = {"hybrid_opt": 2, "hypsometric_opt": 2, "use_theta_m": 1}
OF_A_DOMAIN = ("dx", "dy", "grid_id")
OF_A_NEST = ("parent_id", "i_parent_start", "j_parent_start", "parent_grid_ratio")
NOAH = {2, 4}  # these two land surfaces start from each other's files
UNBLENDED = "SAVE_TOPO_FROM_REAL"
REFUSED = {"dfi_opt": "a digital filter", "num_moves": "a moving nest"}

SOIL = ("VEGPARM.TBL", "SOILPARM.TBL", "GENPARM.TBL")
NEEDED_FILES: dict[str, dict[int, tuple[str, ...]]] = {
    "sf_surface_physics": {2: SOIL, 3: SOIL, 4: ("MPTABLE.TBL", *SOIL[1:])},
    "ra_lw_physics": {1: ("RRTM_DATA",), 3: ("CAM_ABS_DATA",), 4: ("RRTMG_LW_DATA",)},
    "ra_sw_physics": {3: ("CAM_ABS_DATA",), 4: ("RRTMG_SW_DATA",)},
    "mp_physics": {5: ("ETAMPNEW_DATA.expanded_rain",), 95: ("ETAMPNEW_DATA",)},
    "sf_urban_physics": dict.fromkeys((1, 2, 3), ("URBPARM.TBL",)),
    "sst_update": {1: ("wrflowinp_d01",)},
    "grid_fdda": dict.fromkeys((1, 2), ("wrffdda_d01",)),
}
SURFACE_LAYERS = {1: (1, 91), 2: (2,), 4: (4,), 99: (1, 91)}  # that go with a boundary layer
# WRF would write through a link to any of these. A domain's number marks an output.
NO_TABLE = re.compile(
    r"namelist\.|rsl\.|fort\.|log$|(?!wrf(lowinp|s?fdda|\w*chemi)).*[._]d\d\d|wrf(input|bdy|out)"
)


@dataclass(frozen=True)
class Case:
    templates: Sequence[Path]  # the first state of each domain
    boundaries: Boundaries | None  # a periodic or open domain has none
    tables: Path

    def __post_init__(self) -> None:
        if not self.tables.is_dir():
            raise InputError(f"model.tables: {self.tables} is not a folder")
        for path in self.templates:
            if time_of_state(path) != (first := time_of_state(self.templates[0])):
                raise InputError(f"{path} should hold {iso(first)}, as the outer domain does")
        if self.boundaries:
            with opened_wrf(self.templates[0]) as file:
                self.boundaries.refuse_unlike(file)

    @property
    def terrain_moves(self) -> bool:
        """Whether WRF has yet to blend the terrain of the nests."""
        for path in self.templates[1:]:
            with opened_wrf(path) as file:
                if UNBLENDED in file and file[UNBLENDED].any():
                    return True
        return False

    def linked(self) -> list[Path]:
        """What WRF may want to read beside its namelist."""
        return [p for p in self.tables.iterdir() if p.is_file() and not NO_TABLE.match(p.name)]

    def require(self, start: datetime, end: datetime, purpose: str) -> None:
        if not (known := self.boundaries):
            return
        reached = start
        for first, last in zip(known.starts, known.ends, strict=True):
            reached = last if first <= reached < last else reached
        if reached < end:
            raise InputError(
                f"{known.path} has boundaries from {iso(known.starts[0])} to "
                f"{iso(known.ends[-1])}, and none for {iso(reached)} onward. {purpose} from "
                f"{iso(start)} to {iso(end)}. Choose a shorter period, or let real.exe make more."
            )

    def check(self, namelist: Namelist) -> None:
        origin, value = namelist.origin, namelist.value
        if (domains := value("max_dom", 1)) not in range(1, len(self.templates) + 1):
            raise InputError(
                f"{origin} has max_dom = {domains}, so model.template should list the first state "
                'of each domain, as in ["wrfinput_d01", "wrfinput_d02"]'
            )
        for key in (key for key in REFUSED if value(key)):
            raise InputError(f"{origin} has {key} = {value(key)}: {REFUSED[key]} cannot be cycled")
        if value("specified", False) and not self.boundaries:
            raise InputError(
                f"{origin} has specified boundaries. Name their file in model.lateral_boundaries."
            )
        if self.boundaries and not value("specified", False):
            raise InputError(
                f"{origin} needs specified = .true. in &bdy_control, or WRF would ignore "
                f"{self.boundaries.path}"
            )
        namelist.time_step  # noqa: B018
        for domain, path in enumerate(self.templates):
            with opened_wrf(path) as file:
                _refuse_other_domain(namelist, domain, file)
            self._check_physics(namelist, domain)

    def _check_physics(self, namelist: Namelist, domain: int) -> None:
        chosen = {key: namelist.value(key, 0, domain) for key in NEEDED_FILES}
        needed = {"LANDUSE.TBL": "a real case"} if self.boundaries else {}
        for key, value in chosen.items():
            needed |= dict.fromkeys(NEEDED_FILES[key].get(value, ()), f"{key} = {value}")
        for name in (name for name in needed if not (self.tables / name).is_file()):
            raise InputError(
                f"{self.tables} has no {name}, which {namelist.origin} needs for {needed[name]}. "
                "model.tables should name WRF's folder run, or one with the same files."
            )
        above, below = (
            namelist.value(f"{k}_physics", None, domain) for k in ("bl_pbl", "sf_sfclay")
        )
        if below is not None and below not in SURFACE_LAYERS.get(above, (below,)):
            raise InputError(
                f"{namelist.origin}: bl_pbl_physics = {above} needs sf_sfclay_physics = "
                f"{' or '.join(map(str, SURFACE_LAYERS[above]))}, and not {below}"
            )


def time_of_state(path: Path) -> datetime:
    """Of a file that WRF can make a cold start from."""
    if len(times := times_of(path)) > 1:
        raise InputError(f"{path} holds {listed(times)}, and WRF starts from a file of one time")
    with opened_wrf(path) as file:
        if file.is_restart:
            raise InputError(f"{path} is a restart file. A cycle starts from wrfinput or wrfout.")
        return file.time


def _refuse_other_domain(namelist: Namelist, domain: int, file: WrfFile) -> None:
    def refuse(key: str, asked: object, held: float) -> None:
        raise InputError(
            f"{namelist.origin} has {'no ' + key if asked is None else f'{key} = {asked}'} for "
            f"domain {domain + 1}, but {file.path} was made with {held:g}"
        )

    if (number := file.option("GRID_ID", domain + 1)) != domain + 1:
        raise InputError(
            f"{file.path} is of domain {number}, but is number {domain + 1} in model.template"
        )
    for key, dimension in SIZES.items():
        size = len(file.dataset.dimensions.get(dimension, ()))
        if (asked := namelist.value(key, None, domain)) != size:
            refuse(key, asked, size)
    options = {key: namelist.value(key, default) for key, default in OF_THE_RUN.items()}
    for key in (*OF_A_DOMAIN, *(OF_A_NEST if domain else ()), "sf_surface_physics"):
        options[key] = namelist.value(key, None, domain)
    for key, asked in options.items():
        if asked is None or (held := file.option(key.upper())) is None:
            continue
        if key == "sf_surface_physics" and (asked == 0 or {asked, held} == NOAH):
            continue
        if not isinstance(asked, int | float) or not np.isclose(asked, held, 1e-4):
            refuse(key, asked, held)
