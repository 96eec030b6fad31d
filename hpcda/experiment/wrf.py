"""From settings to WRF. All that can be checked before the first forecast is checked here."""

import os
import shutil
from dataclasses import replace
from pathlib import Path

from hpcda.errors import InputError
from hpcda.experiment.perturbations import BalancedNoise
from hpcda.io.folder import RunFolder
from hpcda.io.members import Member
from hpcda.io.members.wrf import Boundaries
from hpcda.models.external import Program
from hpcda.models.wrf import Case, Namelist, WrfModel
from hpcda.models.wrf.case import time_of_state
from hpcda.models.wrf.perturbed import PerturbedBoundaries
from hpcda.settings import Settings
from hpcda.settings.own_models import choice_of_members, template_of, templates_of
from hpcda.times import iso


def build_wrf(settings: Settings, program: Program, run: RunFolder | None) -> WrfModel:
    chosen, templates = settings.model, templates_of(settings)
    if not chosen.namelist:
        raise InputError("there is no namelist.input here. Name WRF's in model.namelist.")
    namelist = Namelist.read(Path(chosen.namelist), len(templates))
    boundaries = Boundaries(Path(chosen.lateral_boundaries)) if chosen.lateral_boundaries else None
    case = Case(templates, boundaries, Path(chosen.tables or "").absolute())
    dealt = [
        namelist.with_physics(choices, f"entry {number} of model.physics")
        for number, choices in enumerate(chosen.physics, 1)
    ]
    of_truth = namelist.with_physics(settings.truth.physics, "truth.physics")
    for each in (namelist, *dealt, of_truth):
        case.check(each)
    if len(dealt) > settings.ensemble.size:
        raise InputError(
            f"model.physics has {len(dealt)} entries for {settings.ensemble.size} members, so the "
            "last would be ignored"
        )
    if not settings.members.files and settings.start != (held := time_of_state(templates[0])):
        raise InputError(f"start should be {iso(held)}, the time of {templates[0]}. Leave it out.")
    program = replace(program, command=[_found(word, case.tables) for word in program.command])
    program.check()
    template = template_of(settings)
    return WrfModel(
        program,
        template,
        choice_of_members(settings),
        run=run,
        case=case,
        namelist=namelist,
        dealt=dealt,
        of_truth=of_truth,
        boundary_perturbation=boundaries and _perturbed(settings, boundaries, template),
    )


def _perturbed(
    settings: Settings, boundaries: Boundaries, template: Member
) -> PerturbedBoundaries | None:
    if not (spread := settings.ensemble.boundary_spread):
        return None
    assert settings.start
    noise = BalancedNoise(settings, template.layout, settings.ensemble.size, spread)
    return PerturbedBoundaries(boundaries, template, settings.start, noise)


def _found(word: str, tables: Path) -> str:
    """WRF's own folder has the program beside the tables."""
    beside = word.endswith(".exe") and not shutil.which(word) and os.access(tables / word, os.X_OK)
    return str(tables / word) if beside else word
