"""[ensemble]: its size, and how it starts."""

from typing import Literal

from hpcda.settings.components import SIZED
from hpcda.settings.conditions import DRAWN, FROM_A_GUESS, PERTURBED, SPEEDY, TWIN
from hpcda.settings.declare import File, Names, Off, Section, setting


class Ensemble(Section):
    size: int = setting(1, "the number of members; 3DVAR needs only one", SIZED, ge=1)
    initial: Literal["climatology", "noise", "3dvar"] = setting(
        "climatology",
        "unrelated states, or a guess plus white noise or noise from 3DVAR's B",
        DRAWN,
    )
    initial_spread: float = setting(
        1.0,
        "round a guess: a multiple of the climate's, of typical observation errors, or of B's",
        FROM_A_GUESS,
        ge=0,
        le=1000,
    )
    initial_lag_hours: float = setting(
        6.0, "the guess is the truth of so much later", PERTURBED, TWIN, ge=0, le=8760
    )
    first_guess: Names | None = setting(
        None, "a reanalysis, whose state at the start is the guess", SPEEDY, File
    )
    mixed_physics: bool = setting(False, "give each member its own physical parameters", SIZED, Off)
