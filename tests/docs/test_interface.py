"""Everything that docs/interface.md promises is still there, and the page leaves nothing out."""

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


def attributes(owner):
    """Those of a class's instances too."""
    declared = (inspect.get_annotations(kind) for kind in getattr(owner, "__mro__", ()))
    return {name for names in declared for name in names}


def words_by_command(parser):
    found = {parser.prog: set()}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                found |= words_by_command(command)
        elif action.dest != "help":
            found[parser.prog].update(action.option_strings or action.choices or ())
    return {command: words for command, words in found.items() if words}


@pytest.mark.parametrize(("owner", "names"), promised("Python").items())
def test_python_names_take_the_same_arguments(owner, names):
    owner = pkgutil.resolve_name(owner)
    for name, arguments in names.items():
        assert hasattr(owner, name) or name in attributes(owner)
        if not arguments:
            continue
        now = inspect.signature(getattr(owner, name)).parameters
        now = {key: parameter for key, parameter in now.items() if key != "self"}
        plain = [word.strip("*=") for word in arguments]
        positional = plain[: arguments.index("*")] if "*" in arguments else plain
        assert list(now)[: len(positional)] == positional
        assert set(plain) - {""} <= set(now)
        needed = {key for key, parameter in now.items() if parameter.default is parameter.empty}
        assert needed <= {word.strip("*") for word in arguments}


def test_commands_take_the_same_flags():
    listed = {command: set(words) for command, words in promised("Commands").items()}
    assert listed == words_by_command(build_parser())


def test_settings_take_the_same_values():
    listed = {
        name if table == "top" else f"{table.strip('[]')}.{name}": set(values)
        for table, names in promised("Settings").items()
        for name, values in names.items()
    }
    assert listed == {key: set(choices(field)) for key, field in FIELDS.items()}


def test_other_names():
    names = promised("Other names")
    assert set(names["presets"]) == set(preset_names())
    assert set(names["experiments"]) == set(experiments())
    code = "".join(p.read_text("utf-8") for p in [ROOT / "setup.py", *ROOT.glob("hpcda/**/*.py")])
    assert all(f'"{name}"' in code for name in names["environment"])


def test_every_command_and_top_level_name_is_promised():
    assert set(hpcda.__all__) == set(promised("Python")["hpcda"])
    assert set(command_names()) == {c.split()[1] for c in promised("Commands") if " " in c}
