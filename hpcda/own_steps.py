"""The steps of a user's filter or scheme: their results are checked, and no rank is left alone."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from hpcda.ensemble import Ensemble
from hpcda.errors import RunError
from hpcda.parallel.watch import watched
from hpcda.plugins import blamed

if TYPE_CHECKING:
    from hpcda.component import Component, Context

# From what a step returned, its arguments and the context, to the words for what is wrong with it.
Check = Callable[[Any, tuple[Any, ...], "Context"], str | None]

ALONE = ("setup", "estimates", "fields")  # the ranks do not call these in step


def guard(part: "Component") -> None:
    """From now on, each step that a class from outside the package has goes through `_step`."""
    kinds = type(part).__mro__
    for step in CHECKS:
        ours = [kind.__module__.startswith("hpcda.") for kind in kinds if step in vars(kind)]
        if any(ours) and not ours[0]:
            vars(part).pop(step, None)  # a copy has that of its original
            vars(part)[step] = partial(_step, part, step, getattr(part, step))


def _step(part: "Component", step: str, method: Any, *given: Any, **named: Any) -> Any:
    context, name = part.context, f"{type(part).__name__}.{step}"
    arguments = *given, *named.values()
    window = next((argument for argument in arguments if hasattr(argument, "piece")), None)
    alone = step in ALONE or (window is not None and window.piece != slice(None))
    when = "" if window is None else f"at cycle {window.cycle}"
    with nullcontext() if alone else watched(context.band.world, name):
        with blamed(name, when), _read_only(name):
            result = method(*given, **named)
        if (check := CHECKS[step]) and (fault := check(result, arguments, context)):
            raise RunError(f"{name} returned {fault}")
    return result


@contextmanager
def _read_only(name: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        if "read-only" in str(error):
            error.add_note(
                f"{name} tried to change an array that it was given. It should return a new one, "
                "as in `return Ensemble(background.members + change)`."
            )
        raise


def _kind(value: Any) -> str:
    return "None" if value is None else f"a value of the type {type(value).__name__}"


def _ensemble(result: Any, arguments: tuple[Any, ...], context: "Context") -> str | None:
    given = [argument for argument in arguments if isinstance(argument, Ensemble)][-1]
    if result is given:
        return None
    if not isinstance(result, Ensemble):
        return f"{_kind(result)}. It should end with `return hpcda.Ensemble(members)`."
    if (shape := result.members.shape) != given.members.shape:
        return f"the shape {shape}, where (member, slot, column) is {given.members.shape}"
    if (finite := np.isfinite(result.members)).all() or not np.isfinite(given.members).all():
        return None
    member, slot, _ = np.argwhere(~finite)[0]
    return f"an ensemble that is not finite: it has NaN or infinity in member {member}, slot {slot}"


def _numbers(result: Any, shape: tuple[int, ...], axes: str) -> str | None:
    if np.asarray(result).dtype.kind not in "fiu":
        return f"{_kind(result)}, where a number or an array of numbers is needed"
    try:
        np.broadcast_to(result, shape)
    except ValueError:
        return f"the shape {np.shape(result)}, where one number or {axes} = {shape} is needed"
    return None


def _outcome(result: Any, arguments: tuple[Any, ...], context: "Context") -> str | None:
    sound = hasattr(result, "raw_prediction")
    return None if sound else f"{_kind(result)}. It should end with `return passage.analysed()`."


def _factors(result: Any, shape: tuple[int, ...], axes: str, most: float) -> str | None:
    if fault := _numbers(result, shape, axes):
        return fault
    factors = np.broadcast_to(result, shape)
    bad = factors[~((factors > 0) & (factors <= most))]
    return f"the factor {bad[0]}, where a number above 0 is needed" if len(bad) else None


def _inflation(result: Any, arguments: tuple[Any, ...], context: "Context") -> str | None:
    shape = len(context.localization.vertical.groups), len(context.band)
    return _factors(result, shape, "(height, column)", 1e300)


def _error_factor(result: Any, arguments: tuple[Any, ...], context: "Context") -> str | None:
    return _factors(result, arguments[0].assumed_error.shape, "(observation,)", np.inf)


def _observation_bias(result: Any, arguments: tuple[Any, ...], context: "Context") -> str | None:
    window = arguments[0]
    if fault := _numbers(result, window.qc.shape, "(observation,)"):
        return fault
    bad = np.broadcast_to(result, window.qc.shape)[window.used & ~np.isfinite(result)]
    return f"the bias {bad[0]}, where a finite number is needed" if len(bad) else None


def _window(result: Any, arguments: tuple[Any, ...], context: "Context") -> str | None:
    given = arguments[0]
    if not isinstance(result, type(given)):
        return f"{_kind(result)}. It should end with `return dataclasses.replace(window, ...)`."
    for name in ("assumed_error", "qc"):
        if (shape := np.shape(getattr(result, name))) != given.qc.shape:
            return f"{name} of the shape {shape}, where (observation,) is {given.qc.shape}"
    if (result.used & ~given.used).any():
        return "a window that uses an observation which the quality control has set aside"
    bad = result.assumed_error[result.used & ~(result.assumed_error > 0)]
    return f"the error {bad[0]}, where a number above 0 is needed" if len(bad) else None


def _state(result: Any, arguments: tuple[Any, ...], context: "Context") -> str | None:
    if not isinstance(result, Mapping):
        return f'{_kind(result)}, where a dict such as {{"factor": self.factor}} is needed'
    for key, values in result.items():
        if np.asarray(values).dtype.hasobject:
            return f"{_kind(values)} as {key!r}; a checkpoint holds numbers, texts and their arrays"
    return None


def _band_state(result: Any, arguments: tuple[Any, ...], context: "Context") -> str | None:
    if fault := _state(result, arguments, context):
        return fault
    for key, values in result.items():
        if getattr(values, "shape", ())[-1:] != (len(context.band),):
            return f"{key!r}, which is no array whose last axis has the band's columns"
    return None


CHECKS: dict[str, Check | None] = {
    **dict.fromkeys((*ALONE, "start", "restore", "tally", "learn", "background_error", "accepted")),
    **dict.fromkeys(("analyse", "prepare", "before_analysis", "after_analysis"), _ensemble),
    "through_window": _outcome,
    "begin": None,
    "inflation": _inflation,
    "observation_bias": _observation_bias,
    "error_factor": _error_factor,
    "reweighted": _window,
    "state": _state,
    "band_state": _band_state,
}
