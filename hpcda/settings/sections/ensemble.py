"""[ensemble]: its size, and how it starts."""

from typing import Literal

from hpcda.settings.components import SIZED
from hpcda.settings.conditions import BOUNDED, DRAWN, FROM_A_GUESS, PERTURBED, SPEEDY, TWIN
from hpcda.settings.declare import File, Names, Off, Only, Section, choice_of, setting


class Ensemble(Section):
    size: int = setting(1, "the number of members; 3DVAR needs only one", SIZED, ge=1)
    initial: Literal["climatology", "noise", "3dvar", "balanced", "differences"] = setting(
        "climatology",
        "unrelated states, or a guess plus white noise, noise from 3DVAR's trained B, balanced "
        "noise as [covariance] states it, or differences of forecasts",
        DRAWN,
    )
    forecasts: Names | None = setting(
        None,
        "the model's files of earlier forecasts, whose differences are drawn",
        choice_of("ensemble.initial", "differences"),
        File,
    )
    initial_spread: float = setting(
        1.0,
        "round a guess: a multiple of the climate's, of typical errors, of B's or of differences",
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
    boundary_spread: float = setting(
        1.0,
        "of each member's lateral boundaries, as a multiple of [covariance]'s; 0 leaves them alike",
        BOUNDED,
        ge=0,
        le=1000,
    )
    boundary_hours: float = setting(
        6.0,
        "τ; the correlation in time of a boundary's perturbation is exp(-t²/2τ²)",
        BOUNDED,
        Only("ensemble.boundary_spread above 0", lambda s: s.ensemble.boundary_spread > 0),
        ge=0.01,
        le=1e5,
    )
    mixed_physics: bool = setting(False, "give each member its own physical parameters", SIZED, Off)
