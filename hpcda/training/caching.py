"""Keeping what has been trained, under a key of all that it depends on."""

import hashlib
import secrets
from collections.abc import Callable
from datetime import datetime, timedelta

import numpy as np

from hpcda.arrays import Array
from hpcda.calendars import in_calendar
from hpcda.experiment.resuming import fingerprints
from hpcda.io import cache
from hpcda.io.code import code_digest
from hpcda.io.trained import Trained
from hpcda.models.base import Model
from hpcda.models.python_class import PythonModel
from hpcda.parallel.reproducible import generator
from hpcda.settings import Settings
from hpcda.settings.conditions import PROGRAM
from hpcda.times import month_a_year_before

MODELS = "hpcda.experiment.models"  # training is handed what this makes, and does not import it


def cached(
    kind: str, settings: Settings, model: Model, key: object, train: Callable[[], Trained]
) -> dict[str, Array]:
    if PROGRAM.test(settings):  # nothing tells whether the program is still the same
        return train().arrays
    inputs = fingerprints(settings, ("model.", "truth.", "model_error."))
    own_model = settings.model.name.rpartition(":")[0]  # of "package.module:Class"
    code = code_digest([train.__module__, MODELS, own_model])
    trial = (
        _trial(
            model,
            month_a_year_before(in_calendar(settings.start, settings.calendar)),
            settings.window,
        )
        if isinstance(model, PythonModel) and settings.start
        else ""
    )
    return cache.fetch(kind, repr((key, inputs, code, trial)), lambda: train().arrays)


def _trial(model: PythonModel, time: datetime, window: timedelta) -> str:
    """The bits of one forecast. They show what no source does, such as a library or a program."""
    if type(model.own).first_state is Model.first_state:
        return ""
    try:
        first = model.own.first_state(time, generator(0, "trial"))
        states = np.array(first, float).reshape(1, *model.layout.shape)
        return hashlib.sha256(model.forecast(states, time, time + window).tobytes()).hexdigest()
    except Exception:  # training will meet the same fault, and say where it is
        return secrets.token_hex()
