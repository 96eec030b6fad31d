"""Sampling a model's errors against a truth, in a period apart from the run's."""

import logging
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from hpcda.arrays import OnDemand
from hpcda.component import Need
from hpcda.errors import InputError
from hpcda.io.console import shown
from hpcda.io.trained import Trained, read_trained
from hpcda.models.base import Model
from hpcda.models.nature import Nature
from hpcda.models.reanalysis import FromReanalysis
from hpcda.models.retry import forecast_or_retry
from hpcda.models.spin_up import complete
from hpcda.parallel.reproducible import generator
from hpcda.settings import Settings
from hpcda.settings.components import needed
from hpcda.settings.writing import in_effect
from hpcda.times import Schedule, iso, month_a_year_before
from hpcda.training.caching import cached
from hpcda.training.error_statistics import LIBRARY, Samples, statistics_of

log = logging.getLogger("hpcda")

KIND = "model-error"
SEED = STREAM = -1  # of the truth; no experiment has these
FEWEST, MOST = 10, 1500  # samples from a reanalysis


class Trainer:
    def __init__(
        self,
        settings: Settings,
        model: Model,
        nature: Nature | None,
        run: Schedule,
        samples: int | None = None,
    ) -> None:
        """Without a truth there are only the model's own tendencies to learn."""
        self.settings, self.model, self.run = settings, model, run
        files = settings.model_error.training_files
        self.nature = FromReanalysis(model, files) if files else nature or Nature(model)
        if isinstance(self.nature, FromReanalysis):
            self.starts = self._apart_from_the_run(self.nature.files.times, samples or MOST)
            return
        first = month_a_year_before(run.start)
        count = samples or (4000 if model.layout.shape[0] == 1 else 236)
        first = first.replace(year=first.year - (count * run.window) // timedelta(days=334))
        self.starts = [first + i * run.window for i in range(count)]

    def train(self, with_modes: bool = True) -> Trained:
        log.info("Training on %d windows from %s.", len(self.starts), iso(self.starts[0]))
        arrays = statistics_of(self.model.layout, self._sample(), with_modes)
        period = self.starts[0], self.starts[-1] + self.run.window
        return Trained(KIND, arrays, period, self.settings.window_hours)

    def _sample(self) -> Samples:
        nature, shape, count = self.nature, self.model.layout.shape, len(self.starts)
        forecasts, errors = np.empty((2, count, *shape), np.float32)
        place = generator(0, "library").permutation(count)
        tendencies = np.empty((min(count, LIBRARY), *shape), np.float32)
        (carried,) = complete([nature.begin(self.starts[0], SEED, STREAM)])
        end, after = None, np.empty(0)
        for i, start in enumerate(shown(self.starts, "Training")):
            before = after if start == end else nature.state(carried, start)
            carried = nature.advance(carried, start, end := start + self.run.window)
            after = nature.state(carried, end)
            forecast = forecast_or_retry(
                self.model, before[None], start, end, ["a training forecast"]
            )[0]
            forecast, first, last = self.model.layout.filled(np.array([forecast, before, after]))
            forecasts[i], errors[i] = forecast, forecast - last
            if place[i] < LIBRARY:
                tendencies[place[i]] = last - first
        return Samples(
            [start + self.run.window for start in self.starts], forecasts, errors, tendencies
        )

    def _apart_from_the_run(self, times: list[datetime], most: int) -> list[datetime]:
        run, known = self.run, set(times)
        last = run.time_of(run.cycles)
        if not self.settings.model_error.training_files:
            last = datetime.max.replace(tzinfo=UTC)  # the run may be continued later
        starts = [
            t for t in times if t + run.window in known and not run.start < t + run.window <= last
        ]
        if len(starts) < FEWEST:
            raise InputError(
                f"training needs at least {FEWEST} pairs of reanalysis times one window apart, "
                f"before the run's start at {iso(run.start)}, and there are {len(starts)}. Add "
                "earlier files, or name others in model_error.training_files."
            )
        in_season = sorted(starts, key=lambda t: ((t.month - run.start.month) % 12, -t.year))
        return sorted(in_season[:most])


def model_error_statistics(
    settings: Settings, model: Model, nature: Nature | None, run: Schedule
) -> OnDemand:
    """A user's file is checked at once. Training waits until the result is first asked for."""
    chosen, of_errors = settings.model_error, needed(Need.TRUTH, settings)
    if chosen.statistics:
        found = read_trained(Path(chosen.statistics), KIND, model.layout, settings.window_hours)
        _refuse_wrong_period(Path(chosen.statistics), found, run, of_errors)
        return lambda: found.arrays
    if of_errors and nature is None and not chosen.training_files:
        raise InputError(
            f'model_error.name = "{chosen.name}" is trained against a truth. Give a reanalysis in '
            "model_error.training_files, or a trained file in model_error.statistics."
        )
    trainer, with_modes = Trainer(settings, model, nature, run), needed(Need.MODES, settings)
    sections = ("model.", "truth.", "window_hours", "model_error.training_files")
    known = {key: value for key, value in in_effect(settings).items() if key.startswith(sections)}
    seed = settings.seed if settings.truth.noise else None
    key = known, trainer.starts, with_modes, seed
    return lambda: cached(KIND, settings, model, key, lambda: trainer.train(with_modes))


def _refuse_wrong_period(path: Path, trained: Trained, run: Schedule, seasonal: bool) -> None:
    times, period = trained.arrays["times"], " to ".join(map(iso, trained.period))
    if ((times > run.start.timestamp()) & (times <= run.time_of(run.cycles).timestamp())).any():
        raise InputError(
            f"{path} was trained on {period}, which overlaps this run. Train on another period."
        )
    if seasonal and run.time_of(1).month not in trained.arrays["months"]:
        raise InputError(
            f"{path} was trained on {period}, which lacks this run's month, {run.time_of(1):%B}."
        )
