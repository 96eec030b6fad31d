"""The settings to try on an unhealthy filter, given those of its experiment.toml."""

import math
from collections.abc import Mapping
from typing import Any

Stored = Mapping[str, Mapping[str, Any]]  # by table; a setting without effect is absent
Changes = dict[str, str | float]


def as_options(changes: Changes) -> str:
    texts = {key: v if isinstance(v, str) else f"{v:.8g}" for key, v in changes.items()}
    return " ".join(f"--set {key}={text}" for key, text in texts.items())


def more_spread(settings: Stored) -> Changes:
    inflation, observing = settings["inflation"], settings["observations"]
    if _error_factor(settings) < 1:
        return {"observations.assumed_error_factor": 1}
    if settings["filter"]["name"] == "3dvar":
        return {"filter.scale": 2 * settings["filter"]["scale"]}
    # With real data, errors that are given too small look just like too little spread.
    changes: Changes = {}
    if "files" in observing and not observing.get("estimate_errors"):
        changes["observations.estimate_errors"] = "true"
    if inflation.get("adaptive", "none") == "none":
        highest = max(3, 2 * inflation.get("multiplicative", 1))
        return {"inflation.adaptive": "omb2", "inflation.maximum": highest} | changes
    if inflation["maximum"] < 3:
        return {"inflation.maximum": 3} | changes
    if "rtps" in inflation and inflation["rtps"] < 0.9:
        return {"inflation.rtps": 0.9} | changes
    if "size" in settings["ensemble"]:
        return changes or {"ensemble.size": 2 * settings["ensemble"]["size"]}
    return changes or {"inflation.maximum": 2 * inflation["maximum"]}


def less_spread(settings: Stored) -> Changes:
    inflation = settings["inflation"]
    if _error_factor(settings) > 1:
        return {"observations.assumed_error_factor": 1}
    if settings["filter"]["name"] == "3dvar":
        return {"filter.scale": settings["filter"]["scale"] / 2}
    changes: Changes = {
        f"inflation.{name}": inflation[name] / 2
        for name in ("rtps", "rtpp", "additive", "seeding")
        if inflation.get(name)
    }
    if inflation.get("adaptive", "none") != "none":
        changes |= {"inflation.minimum": 1} if inflation["minimum"] > 1 else {}
    elif inflation.get("multiplicative", 1) > 1:
        changes["inflation.multiplicative"] = round(inflation["multiplicative"] ** 0.25, 3)
    return changes or {"observations.estimate_errors": "true"}


def less_sampling_noise(settings: Stored) -> Changes:
    """Few members need a short localisation, however much they are inflated."""
    length = settings["localization"].get("horizontal")
    if length is None:
        lengths = settings["localization"].get("by_latitude", {})
        return {f"localization.by_latitude.{key}": lengths[key] / 2 for key in lengths}
    if length == "auto":
        return {"localization.stretch": settings["localization"]["stretch"] / 2}
    if math.isinf(length):
        length = 1200 if settings["localization"].get("unit") == "km" else 8
    return {"localization.horizontal": length / 2}


def _error_factor(settings: Stored) -> float:
    observing = settings["observations"]
    return 1 if observing.get("estimate_errors") else observing.get("assumed_error_factor", 1)
