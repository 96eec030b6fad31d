"""Finding the schemes that the settings turn on."""

import importlib
import pkgutil

from hpcda.choosing import Parts
from hpcda.schemes import inflation, model_error
from hpcda.schemes.base import Scheme
from hpcda.schemes.bounds import KeepNonNegative


def build_schemes(parts: Parts) -> list[Scheme]:
    """In the order in which they act."""
    modules = (
        importlib.import_module(found.name)
        for package in (inflation, model_error)
        for found in pkgutil.iter_modules(package.__path__, f"{package.__name__}.")
    )
    choosing = sorted((m for m in modules if hasattr(m, "chosen")), key=lambda m: m.PLACE)
    schemes: list[Scheme] = [scheme for module in choosing for scheme in module.chosen(parts)]
    if any(variable.non_negative for variable in parts.layout.variables):
        schemes.append(KeepNonNegative(parts.layout))
    return schemes
