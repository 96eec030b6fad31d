"""Experiments for `hpcda reproduce`. Each module with an `EXPERIMENT` is one.

Those named method_* measure what a method gains. The others repeat a paper's.
"""

import importlib
import pkgutil

from hpcda.published.experiment import Experiment


def experiments() -> dict[str, Experiment]:
    """By name, which is the module's with hyphens."""
    names = sorted(module.name for module in pkgutil.iter_modules(__path__))
    modules = {name: importlib.import_module(f"{__name__}.{name}") for name in names}
    return {
        name.replace("_", "-"): m.EXPERIMENT
        for name, m in modules.items()
        if hasattr(m, "EXPERIMENT")
    }
