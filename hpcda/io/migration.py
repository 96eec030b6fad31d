"""From the files of earlier formats to what the present one would hold."""

from itertools import pairwise
from typing import Any

import numpy as np

from hpcda.arrays import Array

# Format 1 kept a component's state under the name of its class. Now its switch names it.
SWITCHES = {
    "Var3d": "filter.name",
    "EstimateErrors": "observations.estimate_errors",
    **dict.fromkeys(["FromInnovations", "FromIncrements", "LocalInflation"], "inflation.adaptive"),
    **dict.fromkeys(["DeeDaSilva", "SimplifiedDeeDaSilva", "LowOrder"], "model_error.name"),
    **dict.fromkeys(["ConstantBias", "LowDimensional"], "model_error.name"),
}
FIELDS = ("LocalInflation.factor", "DeeDaSilva.bias", "SimplifiedDeeDaSilva.bias")

# Presets have gained these since runs first stored their settings. A stored file that lacks them
# must still repeat its run, so it gets none of them from a preset.
LATER_IN_PRESETS = (
    "model.temperature_spline",
    "filter.incremental",
    "inflation.capped",
    "observations.representation_errors",
)


def settings_1(tree: dict[str, Any]) -> dict[str, Any]:
    """Format 1 knew one way to draw the observations' errors."""
    return {"draws": "by-row"} | tree


def checkpoint_1(
    notes: dict[str, Any], arrays: dict[str, Array]
) -> tuple[dict[str, Any], dict[str, Array], dict[str, dict[int, Array]]]:
    """Its parts had only members. The truth and whole fields lay among the state file's arrays."""
    edges, stamps = notes.pop("edges"), notes.pop("stamps")
    parts = [["members", a, b - a, s] for (a, b), s in zip(pairwise(edges), stamps, strict=True)]
    items = {"nature": {0: arrays.pop("nature")}} if "nature" in arrays else {}
    fields = {_renamed(name): arrays.pop(name) for name in FIELDS if name in arrays}
    if fields:
        items["fields"] = dict(enumerate(np.concatenate(list(fields.values()))))
    notes |= {"parts": parts, "fields": {name: v.shape[:-1] for name, v in fields.items()}}
    notes["settings"]["draws"] = '"by-row"'
    return notes, {_renamed(name): values for name, values in arrays.items()}, items


def _renamed(key: str) -> str:
    owner, _, name = key.partition(".")
    return f"{SWITCHES.get(owner, owner)}:{name}"
