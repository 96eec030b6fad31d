"""Every name of docs/interface.md explains itself and its parameters, and every example runs."""

import doctest
import importlib
import inspect
import pkgutil
import re

import numpy as np
import pytest
from manual import ROOT, modules_of
from numpydoc.docscrape import NumpyDocString
from sitegen.promises import promised

import hpcda

PUBLIC = [(owner, name) for owner, names in promised("Python").items() for name in names]
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted(ROOT.glob("hpcda/**/*.py"))
    if ">>> " in path.read_text("utf-8")
]


def described(thing, *sections):
    parsed = NumpyDocString(inspect.getdoc(thing) or "")
    entries = [entry for section in sections for entry in parsed[section] if any(entry.desc)]
    return {name for entry in entries for name in re.findall(r"\w+", entry.name)}


def parameters(thing):
    if not callable(thing):
        return set()
    return {name for name in inspect.signature(thing).parameters if name[0] != "_"} - {"self"}


@pytest.mark.parametrize(("owner", "name"), PUBLIC)
def test_a_public_name_is_explained(owner, name):
    owner = pkgutil.resolve_name(owner)
    thing = getattr(owner, name, None)
    if not callable(thing) and not hasattr(thing, "__get__"):  # a value has no docstring of its own
        assert name in described(owner, "Attributes", "Parameters")
        return
    text = thing.__doc__ if inspect.isclass(thing) else inspect.getdoc(thing)
    assert text
    assert not text.startswith(f"{name}(")  # which a dataclass makes up
    if inspect.isclass(thing) and not promised("Python")[owner.__name__][name]:
        return  # hpcda makes these, or they are to be extended: the interface has no arguments
    assert described(thing, "Parameters", "Other Parameters") == parameters(thing)


@pytest.mark.parametrize("module", ["hpcda.diagnostics", "hpcda.forecasting", "hpcda.report"])
def test_all_that_a_module_exports_is_public(module):
    assert set(importlib.import_module(module).__all__) == set(promised("Python")[module])


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_run(module, tmp_path, monkeypatch, caplog):
    caplog.set_level("ERROR", "hpcda")  # the examples leave out a run's log
    module, runner = importlib.import_module(module), doctest.DocTestRunner(verbose=False)
    runner.optionflags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    for test in doctest.DocTestFinder().find(module, extraglobs={"np": np, "hpcda": hpcda}):
        (folder := tmp_path / test.name).mkdir()
        monkeypatch.chdir(folder)
        with modules_of(folder):
            runner.run(test)
    assert runner.tries
    assert not runner.failures
