"""Keeping what has been trained, under a key of all that it depends on."""

from collections.abc import Callable

from hpcda.arrays import Array
from hpcda.experiment.resuming import fingerprints
from hpcda.io import cache
from hpcda.io.code import code_digest
from hpcda.io.trained import Trained
from hpcda.settings import Settings

MODELS = "hpcda.experiment.models"  # training is handed what this makes, and does not import it


def cached(
    kind: str, settings: Settings, key: object, train: Callable[[], Trained]
) -> dict[str, Array]:
    if settings.model.name == "external":  # nothing tells whether the program is still the same
        return train().arrays
    inputs = fingerprints(settings, ("model.", "truth.", "model_error."))
    own_model = settings.model.name.rpartition(":")[0]  # of "package.module:Class"
    code = code_digest([train.__module__, MODELS, own_model])
    return cache.fetch(kind, repr((key, inputs, code)), lambda: train().arrays)
