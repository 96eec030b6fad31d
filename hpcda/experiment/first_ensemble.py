"""The ways to start: from climatology, from files, or as perturbations of one state."""

from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.analysis import Analysis
from hpcda.arrays import Floats, OnDemand
from hpcda.ensemble import Ensemble
from hpcda.experiment.models import from_reanalysis
from hpcda.experiment.perturbations import TRUTH, BalancedNoise, Differences, Noise, Perturbation
from hpcda.filters.var3d.covariance import root_of
from hpcda.models.base import Model
from hpcda.models.climatology import draw_members, first_truth
from hpcda.models.forecaster import Forecaster, State
from hpcda.models.nature import Nature
from hpcda.models.spin_up import SpinUp, complete
from hpcda.parallel.transpose import Transpose
from hpcda.settings import Settings
from hpcda.settings.conditions import FROM_TEMPLATE


class FirstState:
    """Making this checks the input. The long work is in `draw`, which all ranks call together."""

    def __init__(
        self, settings: Settings, model: Model, forecaster: Forecaster, background_errors: OnDemand
    ) -> None:
        """`model` has none of the slots that schemes add."""
        self.settings, self.model, self.forecaster = settings, model, forecaster
        self.world, self.time = forecaster.world, forecaster.schedule.start
        self.background_errors, files = background_errors, settings.ensemble.first_guess
        self.reanalysis = files and from_reanalysis(model, files, forecaster.schedule, range(1))
        program: Any = model
        self.template = program.template if FROM_TEMPLATE.test(settings) else None
        chosen, size = settings.ensemble, forecaster.share.total
        self.perturbation: Perturbation = Noise(settings, model.layout)
        if chosen.initial == "balanced":
            self.perturbation = BalancedNoise(settings, model.layout, size, chosen.initial_spread)
        elif chosen.initial == "differences":
            twin = forecaster.nature is not None
            self.perturbation = Differences(settings, program, size, twin)

    def draw(self, analysis: Analysis) -> State:
        world, forecaster, chosen = self.world, self.forecaster, self.settings.ensemble
        band, seed, files = analysis.band, self.settings.seed, self.settings.members.files
        transpose = band.transpose(forecaster.share)
        truth = [self._truth(forecaster.nature)] if forecaster.nature and world.is_last else []
        if files or chosen.initial != "climatology":
            (nature,) = complete(truth, world) or (None,)
            states = self._from_files() if files else self._round(self._guess(nature), transpose)
        else:
            states, found = draw_members(
                world, self.model, self.time, seed, forecaster.share, truth
            )
            (nature,) = found or (None,)
        ensemble = Ensemble(transpose.to_bands(self.model.layout.filled(states)))
        if self.reanalysis and not files and chosen.initial == "climatology":
            anomalies = chosen.initial_spread * ensemble.perturbations  # those of the climate
            ensemble = Ensemble(self._guess(nature)[:, band.columns] + anomalies)
        for scheme in analysis.schemes:
            ensemble = scheme.first_ensemble(ensemble)
        members, own = transpose.to_members(ensemble.members), slice(states.shape[1])
        if self.model.layout.masked is not None:
            members = members.copy()
            members[:, own] = self.model.layout.filled(members[:, own], value=states)
        return State(0, self.time, members, nature)

    def _from_files(self) -> Floats:
        model: Any = self.model  # an external program
        mine = (self.settings.members.files or [])[self.forecaster.share.of(self.world.rank)]
        members = np.empty((len(mine), *model.layout.shape))
        with self.world.together():
            for member, name in zip(members, mine, strict=True):
                member[:] = model.read(Path(name), self.time).state
        return members

    def _truth(self, nature: Nature) -> SpinUp:
        """Where the members are draws round a program's template, it is one more."""
        if not self.template:
            return (yield from nature.begin(self.time, self.settings.seed))
        return self._added(self.template.state, self.perturbation(self.template.state, TRUTH))

    def _round(self, guess: Floats, transpose: Transpose) -> Floats:
        chosen, layout = self.settings.ensemble, self.model.layout
        if chosen.initial == "3dvar":
            root = root_of(layout, self.background_errors(), chosen.initial_spread)
            self.perturbation = Noise(self.settings, layout, root)
        numbers = self.forecaster.share.indices(self.world.rank)
        changes = np.empty((len(numbers), *guess.shape))
        with self.world.together():
            for change, number in zip(changes, numbers.tolist(), strict=True):
                change[:] = self.perturbation(guess, number)
        if chosen.initial == "differences":
            changes = transpose.to_members(Ensemble(transpose.to_bands(changes)).perturbations)
        return self._added(guess, changes)

    def _added(self, guess: Floats, changes: Floats) -> Floats:
        layout = self.model.layout
        states = layout.bounded(guess + changes)
        if not isinstance(self.perturbation, Noise):
            least = layout.by_slot({v.name: v.limits[0] for v in layout.variables})
            states = np.maximum(states, np.minimum(least[:, None], guess))
        return layout.filled(states, value=guess)

    def _guess(self, carried: Floats | None) -> Floats:
        """The template, a reanalysis, the truth a little later (Li 2007, §3.3), or the climate."""
        world, guess = self.world, None
        if self.template:
            return self.template.state
        if self.reanalysis or self.forecaster.nature:
            with world.together():
                guess = self._known_state(carried) if world.is_last else None
        else:
            spin_ups = [first_truth(self.model, self.time, self.settings.seed)] * world.is_last
            (guess,) = complete(spin_ups, world) or (None,)
        return world.broadcast(guess, world.size - 1)

    def _known_state(self, carried: Floats | None) -> Floats:
        nature, lag = self.forecaster.nature, self.settings.ensemble.initial_lag_hours
        if self.reanalysis:
            return self.reanalysis.state(np.empty(0), self.time)
        assert nature and carried is not None
        later = self.time + timedelta(hours=lag)
        return nature.state(nature.advance(carried, self.time, later) if lag else carried, later)
