"""The user's namelist, and the one that is made from it for each forecast."""

import copy
import difflib
import io
import math
import re
from collections.abc import Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass, replace
from datetime import datetime
from fractions import Fraction
from pathlib import Path
from typing import Any, Self

import f90nml

from hpcda.errors import InputError
from hpcda.io.text import read_text

PARTS_OF_A_TIME = ("year", "month", "day", "hour", "minute", "second")
# Choices of &physics with a value for each domain. They may be dealt out though the namelist
# leaves them to their defaults.
SCHEMES = (
    *("mp_physics", "cu_physics", "shcu_physics", "bl_pbl_physics", "sf_sfclay_physics"),
    *("sf_surface_physics", "sf_urban_physics", "sf_lake_physics", "ra_lw_physics"),
    *("ra_sw_physics", "radt", "cudt", "bldt", "cu_rad_feedback", "topo_wind", "slope_rad"),
)
# The keys that are set here for each forecast, or are left to WRF's defaults.
OURS = re.compile(
    r"(start|end|run|history|restart|inputout)_.*|frames_per_outfile|restart|cycling|rebalance"
    r"|reset_simulation_start|use_input_w|input_(from_file|inname|outname)|fine_input_stream"
    r"|write_input|bdy_inname|io_form_(input|boundary|history)|nocolons|adjust_output_times"
    r"|step_to_output_time|max_dom"
)
NEVER = 10**7  # minutes between restart files


@dataclass(frozen=True)
class Namelist:
    origin: str  # the start of a message about it
    groups: dict[str, dict[str, Any]]
    domains: int

    @classmethod
    def read(cls, path: Path, domains: int) -> Self:
        try:
            with redirect_stdout(io.StringIO()):  # where f90nml prints its scanner's table
                parsed = f90nml.reads(read_text(path))
        except InputError:
            raise
        except Exception as error:  # f90nml raises all kinds
            reason = f" ({error})" if str(error) else ""
            raise InputError(f"{path} is not a valid Fortran namelist{reason}") from None
        groups: dict[str, dict[str, Any]] = {}
        for name, group in parsed.items():
            if name in groups:
                raise InputError(f"{path} has &{name} twice, and WRF would read only the first")
            groups[name] = dict(group)
            for key, (first, *_) in group.start_index.items():
                groups[name][key] = [None] * ((first or 1) - 1) + group[key]
        for name in {"time_control", "domains"} - groups.keys():
            raise InputError(f"{path} has no group &{name}. It should be WRF's namelist.input.")
        return cls(str(path), groups, domains)

    def value(self, key: str, default: Any = None, domain: int = 0) -> Any:
        """Of whichever group has the key, for a domain that counts from 0."""
        found: Any = next((group[key] for group in self.groups.values() if key in group), [])
        values = found if isinstance(found, list) else [found]
        return default if domain >= len(values) or values[domain] is None else values[domain]

    def with_physics(self, choices: Mapping[str, Any], setting: str) -> Self:
        """A single value holds for all domains."""
        groups = copy.deepcopy(self.groups)
        homes = dict.fromkeys(SCHEMES, "physics")
        homes |= {key: name for name, group in groups.items() for key in group}
        for spelled, value in choices.items():
            if OURS.fullmatch(key := spelled.lower()):
                raise InputError(f"{setting}: {key} is set for each forecast. Leave it out.")
            if key not in homes:
                close = difflib.get_close_matches(key, homes, 1)
                hint = f"; did you mean {close[0]}?" if close else "."
                raise InputError(
                    f"{setting}: {self.origin} has no {key}{hint} Any other option of WRF has to "
                    "stand in the namelist too, in its group."
                )
            group = groups.setdefault(homes[key], {})
            listed, usual = isinstance(group.get(key), list), self.value(key)
            if wrong := _unlike(
                value, 0 if usual is None and key.endswith("physics") else usual, key
            ):
                raise InputError(f"{setting}: {key} should be {wrong}")
            if isinstance(value, list) and len(value) < self.domains:
                raise InputError(f"{setting}: {key} needs one value, or one for each domain")
            repeated = (listed or key in SCHEMES) and not isinstance(value, list)
            group[key] = [value] * self.domains if repeated else value
        return (
            replace(self, origin=f"{self.origin} with {setting}", groups=groups)
            if choices
            else self
        )

    @property
    def time_step(self) -> Fraction:
        """Of the outermost domain, in seconds."""
        whole, over, under = (
            self.value(f"time_step{part}", default)
            for part, default in (("", 0), ("_fract_num", 0), ("_fract_den", 1))
        )
        if not all(type(n) is int and n >= 0 for n in (whole, over, under)) or not (
            under and (whole or over)
        ):
            raise InputError(f"{self.origin}: time_step should be whole seconds, above 0")
        return whole + Fraction(over, under)

    def for_forecast(self, start: datetime, end: datetime, member: int, divisor: int = 1) -> str:
        """The text for a cold start that writes one history file for each domain, at its end.

        The time step is shortened until it divides the forecast, and then by the `divisor`.
        """
        groups = {
            name: {key: value for key, value in group.items() if not OURS.fullmatch(key)}
            for name, group in self.groups.items()
        }
        seconds = round((end - start).total_seconds())
        each = {"history_begin_s": seconds, "history_interval_s": seconds}
        each |= {"frames_per_outfile": 1, "input_from_file": True}
        for name, time in (("start", start), ("end", end)):
            each |= {f"{name}_{part}": getattr(time, part) for part in PARTS_OF_A_TIME}
        groups["time_control"] |= {key: [value] * self.domains for key, value in each.items()}
        groups["time_control"] |= {
            "history_outname": "wrfout_d<domain>",
            "restart": False,
            "restart_interval": NEVER,
            "reset_simulation_start": True,  # or some schemes are not set up
        }
        step = Fraction(seconds, divisor * math.ceil(seconds / self.time_step))
        groups["domains"] |= {
            "max_dom": self.domains,
            "time_step": int(step),
            "time_step_fract_num": step.numerator % step.denominator,
            "time_step_fract_den": step.denominator,
        }
        groups.setdefault("dynamics", {})["use_input_w"] = True
        if "stoch" in groups:  # or all members would draw the same perturbations
            groups["stoch"]["nens"] = member + 2
        text = io.StringIO()
        f90nml.Namelist(groups.items()).write(text)
        return text.getvalue()


def _unlike(value: Any, usual: Any, key: str) -> str | None:
    """What a value should have been. A namelist may spell a real number as a whole one."""
    kinds = {type(item) for item in (value if isinstance(value, list) else [value])}
    if usual is not None and isinstance(usual, bool) != (bool in kinds):
        return "true or false" if isinstance(usual, bool) else "a number"
    return "a whole number" if key.endswith(("_physics", "_opt")) and float in kinds else None
