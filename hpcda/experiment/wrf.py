"""From settings to WRF. All that can be checked before the first forecast is checked here."""

import os
import shutil
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from hpcda.errors import InputError
from hpcda.experiment.perturbations import BalancedNoise
from hpcda.io.files import changing
from hpcda.io.folder import RunFolder
from hpcda.io.members import Member, domain_of, open_member
from hpcda.io.members.wrf import Boundaries
from hpcda.models.external import Program
from hpcda.models.external.life import remove
from hpcda.models.wrf import Case, Namelist, WrfModel
from hpcda.models.wrf.case import time_of_state
from hpcda.models.wrf.folder import Folder
from hpcda.models.wrf.perturbed import PerturbedBoundaries
from hpcda.settings import Settings
from hpcda.settings.own_models import choice_of_members, templates_of
from hpcda.times import iso

SETTLED = "members/first"  # in a run's folder: the first state, once its nests' terrain is blended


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
    _refuse_unfit_ensemble(settings, templates[0])
    program = replace(program, command=[_found(word, case.tables) for word in program.command])
    program.check()
    choice, files = choice_of_members(settings), templates
    if run and templates[1:] and (settled := Folder(run.path / SETTLED)).path.exists():
        files = [settled.output(domain) for domain in range(len(templates))]
    template = open_member(files, choice, settings.start)
    return WrfModel(
        program,
        template,
        choice,
        run=run,
        case=case,
        namelist=namelist,
        dealt=dealt,
        of_truth=of_truth,
        boundary_perturbation=_perturbed(settings, boundaries, template),
    )


def settle_terrain(settings: Settings, run: RunFolder, build: Callable[[], Any]) -> None:
    """On one rank, before all `build` the model: observations need the terrain that WRF uses."""
    settled = run.path.absolute() / SETTLED
    if not templates_of(settings)[1:] or (run.experiment.exists() and settled.exists()):
        return
    with changing(settled):
        remove(settled)  # of other settings, which were refused
    if (model := build()).case.terrain_moves:
        model.settle(settled)


def _refuse_unfit_ensemble(settings: Settings, template: Path) -> None:
    files, size = settings.members.files or [], settings.ensemble.size
    if (count := len(settings.model.physics)) > size:
        raise InputError(
            f"model.physics has {count} entries, and ensemble.size is {size}, so the last would be "
            "ignored"
        )
    for name in (name for name in files if (domain_of(Path(name)) or 1) > 1):
        raise InputError(
            f"members.files should name only the outermost domain's files, and not {name}. Those "
            "of the nests are found beside them, if model.template lists the domains."
        )
    if settings.start != (held := time_of_state(Path(files[0]) if files else template)):
        raise InputError(f"start should be {iso(held)}, the time of the first state. Leave it out.")
    has_truth = settings.model.template and time_of_state(template) == settings.start
    if settings.observations.files is None and not has_truth:
        raise InputError(
            "model.template should name a state for the time of members.files: a twin experiment's "
            "truth starts from it"
        )
    if not files and settings.ensemble.initial == "climatology":
        raise InputError('ensemble.initial: WRF has no climate to draw from. Use "balanced".')


def _perturbed(
    settings: Settings, boundaries: Boundaries | None, template: Member
) -> PerturbedBoundaries | None:
    if not boundaries or not (spread := settings.ensemble.boundary_spread):
        return None
    assert settings.start
    noise = BalancedNoise(settings, template.layout, settings.ensemble.size, spread)
    return PerturbedBoundaries(boundaries, template, settings.start, noise)


def _found(word: str, tables: Path) -> str:
    """WRF's own folder has the program beside the tables."""
    beside = word.endswith(".exe") and not shutil.which(word) and os.access(tables / word, os.X_OK)
    return str(tables / word) if beside else word
