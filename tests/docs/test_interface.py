"""Everything that docs/interface.md promises is still there."""

import argparse
import inspect
import pkgutil
from pathlib import Path

import pytest
from sitegen.promises import promised

import hpcda
from hpcda.cli import build_parser, command_names
from hpcda.published import experiments
from hpcda.settings import preset_names
from hpcda.settings.declare import choices
from hpcda.settings.reading import FIELDS

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(("owner", "names"), promised("Python").items())
def test_python_names_take_the_same_arguments(owner, names):
    for name, arguments in names.items():
        thing = getattr(pkgutil.resolve_name(owner), name)
        if not arguments:
            continue
        now = inspect.signature(thing).parameters
        now = {key: parameter for key, parameter in now.items() if key != "self"}
        plain = [word.strip("*=") for word in arguments]
        positional = plain[: arguments.index("*")] if "*" in arguments else plain
        assert list(now)[: len(positional)] == positional
        assert set(plain) - {""} <= set(now)
        needed = {key for key, parameter in now.items() if parameter.default is parameter.empty}
        assert needed <= {word.strip("*") for word in arguments}


@pytest.mark.parametrize(("command", "words"), promised("Commands").items())
def test_commands_take_the_same_flags(command, words):
    parser = build_parser()
    for name in command.split()[1:]:
        (choice,) = (a for a in parser._actions if isinstance(a, argparse._SubParsersAction))
        parser = choice.choices[name]
    known = {word for a in parser._actions for word in a.option_strings or a.choices or ()}
    assert set(words) <= known


@pytest.mark.parametrize(("table", "names"), promised("Settings").items())
def test_settings_take_the_same_values(table, names):
    for name, values in names.items():
        field = FIELDS[name if table == "top" else f"{table.strip('[]')}.{name}"]
        assert set(values) <= set(choices(field))


def test_other_names():
    names = promised("Other names")
    assert set(names["presets"]) <= set(preset_names())
    assert set(names["experiments"]) <= set(experiments())
    code = "".join(p.read_text("utf-8") for p in [ROOT / "setup.py", *ROOT.glob("hpcda/**/*.py")])
    assert all(f'"{name}"' in code for name in names["environment"])


def test_every_command_and_top_level_name_is_promised():
    assert set(hpcda.__all__) == set(promised("Python")["hpcda"])
    assert set(command_names()) == {c.split()[1] for c in promised("Commands") if " " in c}
