"""Choosing what to analyse in a CF file, and reading it."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import InputError, check_name, some_of
from hpcda.geometry.levels import Hybrid, InState, Meters
from hpcda.io.gridded.levels import Vertical
from hpcda.io.gridded.quantities import NEAR_GROUND, RH, THETA, VIRTUAL, Quantity, description
from hpcda.io.members import air, sea
from hpcda.io.members.completion import FIXED
from hpcda.io.members.frame import Frame, MisfitError, Source
from hpcda.io.members.further import variables_of
from hpcda.io.members.ground import contents_of, layout_of, orography
from hpcda.io.members.masks import Land
from hpcda.io.members.member import Choice
from hpcda.io.members.winds import Turn, turn_of
from hpcda.variables import WINDS, Variable

ORDER = "u", "v", "T", "q", "p", "ps", *NEAR_GROUND  # of the air's variables in a state


class Reading:
    """Its tables go by a key of `ORDER`, or else by the variable's name in the file."""

    def __init__(self, path: Path, dataset: Any, choice: Choice, index: int) -> None:
        self.path, self.choice, self.contents = path, choice, contents_of(path, dataset)
        self.sources, self.fields = dict[str, Source](), dict[str, Floats]()
        self.turns, self.notes = dict[tuple[str, str], Turn](), list[str]()
        self._choose()
        self._frame(index)
        if self.found:
            self._read_air()
        self._read_own()
        self._mask()
        if self.found:
            air.to_state(self.fields, self.found, self.levels)

        keys = [*(key for key in ORDER if key in self.found), *self.own]
        variables = {key: self._variables(key) for key in keys}
        self.parts = {key: [variable.name for variable in variables[key]] for key in keys}
        for key in (key for key in keys if len(self.parts[key]) > 1):
            self.fields.update(zip(self.parts[key], self.fields.pop(key)[:, None], strict=True))
            self.notes.append(f"each layer of {key} is analysed like a field at the surface")
        ground = orography(self.frame, choice, self.fields.get("ps"), self.notes)
        listed = [variable for key in keys for variable in variables[key]]
        self.layout = layout_of(self.frame, self.levels, listed, self.fields, ground)

    def _choose(self) -> None:
        """The air's variables if there are any, or else the sea's; and those that the user adds."""
        contents, choice = self.contents, self.choice
        self.names = names = [n for n in contents.axes if not hasattr(contents.dataset[n], FIXED)]
        for setting in ("also", "omit"):
            for name in getattr(choice, setting):
                check_name(f"members.{setting}: the grid of {self.path}", name, names)
        kinds, levels = sea.kinds_in(contents, names), {n: contents.axes[n].vertical for n in names}
        aloft = [n for n, z in levels.items() if n not in kinds and not (z and z.is_depth)]
        self.aloft = aloft = [name for name in aloft if name not in choice.omit]
        found = {key: air.find(contents, key, choice.variables, aloft) for key in air.FORMS}
        self.found = {key: one for key, one in found.items() if one and key in ORDER}
        if not self.found.keys() - {"p", "ps"} - choice.variables.keys() and any(
            map(levels.get, kinds)
        ):
            self.found = {key: one for key, one in self.found.items() if key in choice.variables}
        if self.found.keys() == {"p"}:  # alone it is no state
            self.found = {}
        self.kinds = {} if self.found else {n: k for n, k in kinds.items() if n not in choice.omit}
        for name in choice.also:
            if name in choice.omit:
                raise InputError(f"members.also and members.omit both name {name}")
            if name in self.found or name in (one.name for one in self.found.values()):
                raise InputError(f"members.also: {name} is analysed anyway, or has the name of one")
        self.own = list(dict.fromkeys([*self.kinds, *choice.also]))
        if not self.found and not self.own:
            raise InputError(
                f"{self.path}: none of {some_of(names)} is known as wind, temperature or humidity "
                "on levels, as surface pressure, or as an ocean's. Name them, as in "
                "--set members.variables.T=NAME, or analyse them as they are with members.also"
            )

    def _frame(self, index: int) -> None:
        """Levels that are not placed by a formula or in metres need the pressure on each."""
        contents, found = self.contents, self.found
        names = [one.name for one in found.values()] or self.own
        aloft = [one.name for one in found.values() if one.form.variable.on_levels]
        layered = [
            (name, z)
            for name in (*aloft, *self.own)
            if (z := contents.axes[name].vertical)
            and not (found and z.is_depth)  # the soil under the air
            and (z.levels or name not in self.choice.also)
        ]
        first, vertical = layered[0] if layered else (names[0], None)
        self.frame = frame = Frame(contents, index, first, vertical)
        self.levels: Hybrid | Meters | InState | None = vertical.levels if vertical else None
        if unplaced := np.count_nonzero(frame.across.columns < 0):
            self.notes.append(f"{unplaced} points have no place, so they are left as they are")
        if not vertical:
            return
        if "p" in found and not self._needs_pressure(vertical):
            del found["p"]
        if "p" in found and (vertical.above_ground or not isinstance(self.levels, Meters)):
            typical = np.nanmean(frame.columns(*found["p"])[1], axis=1)
            frame.vertical = vertical._replace(order=vertical.order[np.argsort(typical)])
            self.levels = InState()
        elif vertical.doubt:
            raise InputError(f"{self.path}: {first}: {vertical.doubt}")

    def _needs_pressure(self, vertical: Vertical) -> bool:
        own = self.contents.axes[self.found["p"].name].vertical
        if "p" in self.choice.variables:
            return True
        if not (own and own.same_as(vertical)):
            return False
        if not isinstance(vertical.levels, Hybrid):
            return True
        if vertical.levels.follow_ground:
            return False
        ratio = self.frame.columns(*self.found["p"])[1] / vertical.pressure[:, None]
        return bool(np.nanmax(np.abs(ratio - 1)) > 1e-3)

    def _read_air(self) -> None:
        found, mapping, vertical = self.found, self.choice.variables, self.frame.vertical
        if vertical and vertical.surface_pressure in self.names and "ps" not in mapping:
            named = air.find(self.contents, "ps", {"ps": vertical.surface_pressure}, ())
            found |= {"ps": named} if named else {}
        winds = [[key for key in pair if key in found] for pair in (WINDS[:2], WINDS[2:])]
        for keys in (*([key] for key in found if key not in WINDS), *winds):
            self._read({key: found[key] for key in keys}, any(key in mapping for key in keys))
        self.found = found = {key: one for key, one in found.items() if key in self.fields}
        if isinstance(self.levels, Hybrid) and self.levels.follow_ground and "ps" not in found:
            raise InputError(
                f"{self.path}: its levels follow the surface pressure, which was not found. Name "
                "it with --set members.variables.ps=NAME"
            )
        name, form = found.get("T", ("", None))
        needs = {VIRTUAL: "q", THETA: "T" if isinstance(self.levels, Hybrid) else "p"}
        if form in needs and needs[form] not in found:
            raise InputError(
                f"{self.path}: {name} is the {form.title}, which gives the temperature only with "
                f"{needs[form]}. Name that in members.variables.{needs[form]}, or analyse {name} "
                'as it is, with members.also and members.variables.T=""'
            )
        if "q" not in found and "q" not in mapping:
            self._note_other_humidity()
        name = found["q"].name if "q" in found else ""
        if (
            name.lower() == "qv"
            and "q" not in mapping
            and not description(vars(self.contents.dataset[name]))
        ):
            raise InputError(
                f"{self.path} does not say whether {name} is a specific humidity or a mixing "
                f"ratio. Set members.attributes.{name}.standard_name to specific_humidity or "
                "humidity_mixing_ratio"
            )

    def _note_other_humidity(self) -> None:
        for name in (n for n in self.aloft if self.contents.axes[n].vertical and n not in self.own):
            words = description(vars(self.contents.dataset[name]))
            if self.contents.quantity(name, True) is RH or re.search("humidity|dew ?point", words):
                self.notes.append(
                    f"{name} is a humidity that does not give q exactly, so it is left as it is; "
                    "members.also analyses it under its own name"
                )

    def _read_own(self) -> None:
        along = [[name for name, k in self.kinds.items() if k == kind] for kind in "uv"]
        pairs = list(zip(*along, strict=False))
        groups = [*pairs, *((name,) for name in self.own if not any(name in p for p in pairs))]
        for names in groups:
            asked = any(name in self.choice.also for name in names)
            self._read({name: (name, None) for name in names}, asked)
        self.own = [name for name in self.own if name in self.fields]

    def _read(self, group: dict[str, tuple[str, Quantity | None]], asked: bool) -> None:
        """One variable, or the components of a vector."""
        values: dict[str, Floats] = {}
        for key, (name, form) in group.items():
            try:
                flow = self.kinds.get(key) in ("u", "v")
                self.sources[key], values[key] = self.frame.read(name, form, walls=flow)
            except MisfitError as error:
                if asked:
                    raise InputError(f"{self.path}: {error}") from None
                self.notes.append(f"{error}, so it is left as it is")
        keys = list(values)
        kind = next((self.kinds.get(key) or key * (key in self.found) for key in keys), None)
        if kind in WINDS and (turn := turn_of(self.frame, [self.sources[key] for key in keys])):
            self.turns[keys[0], keys[1]] = turn
            values = dict(zip(keys, turn.to_earth(*values.values()), strict=True))
        for key in keys:
            field = self.sources[key].across.on_grid(values.pop(key))
            self.fields[key] = field.reshape(len(field), -1)

    def _mask(self) -> None:
        """A current is masked where the temperature is."""
        fields, land = self.fields, Land(self.frame, self.choice.mask, bool(self.kinds))
        tracers = [fields[n] for n in self.own if self.kinds.get(n) in ("temperature", "salinity")]
        dry = land.dry(tracers or [*fields.values()] * (self.choice.mask == "zeros"))
        self.notes += [land.note] * bool(land.note)
        for key, values in fields.items():
            if dry is not None:
                fitting = len(dry) == len(values) and not self.sources[key].layered
                np.copyto(values, np.nan, where=dry if fitting else dry[:1])
            if self.kinds.get(key) in ("u", "v") and tracers and tracers[0].shape == values.shape:
                values[np.isnan(tracers[0])] = np.nan
            if np.isnan(values).all():
                raise InputError(f"{self.path}: all of {key} is masked; see members.mask")

    def _variables(self, key: str) -> list[Variable]:
        if key in self.found:
            return [air.FORMS[key][0].variable]
        return variables_of(self.contents.dataset[key], self.sources[key], self.fields[key])
