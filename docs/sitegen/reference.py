"""The reference pages, from the docstrings, the schema of the settings and the commands' parser.

Each takes the place of a comment such as `<!-- generated: python -->`.
"""

import argparse
import inspect
import pkgutil
import re
from collections.abc import Iterator
from functools import cache

from pydantic.fields import FieldInfo
from sphinx.application import Sphinx

from hpcda.cli import build_parser
from hpcda.settings.declare import Only, choices
from hpcda.settings.reading import FIELDS
from hpcda.settings.writing import literal
from sitegen.promises import promised

BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


def python() -> Iterator[str]:
    owners = promised("Python")
    for module, names in owners.items():
        if not inspect.ismodule(pkgutil.resolve_name(module)):
            continue
        yield f"## `{module}`\n\n```{{eval-rst}}\n.. automodule:: {module}\n"
        for name in names:
            thing = pkgutil.resolve_name(path := f"{module}.{name}")
            if inspect.isclass(thing):
                # A class whose arguments are not promised is shown without them.
                yield f".. autoclass:: {name}{'' if names[name] else '()'}"
                for member in owners.get(path, ()):
                    found = inspect.getattr_static(thing, member, None)
                    if hasattr(found, "__get__"):  # plain attributes are in the class's docstring
                        kind = "method" if callable(getattr(thing, member)) else "property"
                        yield f"\n   .. auto{kind}:: {member}"
            elif callable(thing):
                yield f".. autofunction:: {name}"
            yield ""
        yield "```\n"


def settings() -> Iterator[str]:
    section = None
    for key, field in FIELDS.items():
        if section != (section := key.rpartition(".")[0]):
            yield f"\n## `[{section}]`\n" if section else "## At the top of the file\n"
        default = field.get_default(call_default_factory=True)
        yield f"```{{confval}} {key}\n"
        yield " ".join(meaning(field))
        yield "```" if default is None else f"\nThe default is `{literal(default)}`.\n```"


def meaning(field: FieldInfo) -> Iterator[str]:
    yield f"{plain(field.description)}."
    if choices(field):
        yield "The choices are " + ", ".join(f"`{choice}`" for choice in choices(field)) + "."
    limits = [
        f"{words} {getattr(mark, bound)}"
        for mark in field.metadata
        for bound, words in BOUNDS.items()
        if hasattr(mark, bound)
    ]
    if limits:
        yield f"It must be {' and '.join(limits)}."
    yield from (
        f"It applies only to {plain(m.when)}." for m in field.metadata if isinstance(m, Only)
    )


def commands(parser: argparse.ArgumentParser | None = None) -> Iterator[str]:
    parser, rows, below = parser or build_parser(), [], []
    formatter = parser._get_formatter()
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            below += action.choices.values()
        elif action.dest != "help" and action.help != argparse.SUPPRESS:
            words = formatter._format_action_invocation(action)
            rows.append(
                f"| `{words}` | {plain(formatter._expand_help(action)) if action.help else ''} |"
            )
    yield f"{'#' * max(2, len(parser.prog.split()))} `{parser.prog}`\n"
    yield f"{plain(parser.description or '')}\n\n```text\n{parser.format_usage()}```\n"
    if rows:
        yield from ("| Argument | Meaning |", "|---|---|", *rows, "")
    if parser.epilog:
        yield f"```text\n{parser.epilog.strip()}\n```\n"
    for command in below:
        yield from commands(command)


def plain(text: str) -> str:
    """A terminal's text as Markdown, which may stand in a table."""
    parts = " ".join(text.split()).split("`")
    parts[::2] = [re.sub(r"[*_<$\[\\]", r"\\\g<0>", part) for part in parts[::2]]
    return "`".join(parts).replace("|", r"\|")


def fill(app: Sphinx, name: str, source: list[str]) -> None:
    for part in (python, settings, commands):
        if (mark := f"<!-- generated: {part.__name__} -->") in source[0]:
            source[0] = source[0].replace(mark, "\n".join(part()))


@cache
def public_names() -> dict[str, dict[str, list[str]]]:
    return promised("Python")


def link_names(
    app: Sphinx, what: str, path: str, thing: object, _: object, lines: list[str]
) -> None:
    """A public name in a docstring becomes a link, unless it is also that of a parameter."""
    owners, own = public_names(), {path.rpartition(".")[2]}
    if inspect.isfunction(thing.__init__ if what == "class" else getattr(thing, "__func__", thing)):
        own |= set(inspect.signature(thing).parameters)
    near = [path, path.rpartition(".")[0], "hpcda"]

    def link(word: re.Match[str]) -> str:
        owner = next((owner for owner in near if word[1] in owners.get(owner, ())), None)
        return f":py:obj:`~{owner}.{word[1]}`" if owner and word[1] not in own else word[0]

    lines[:] = [
        line
        if line.lstrip().startswith((">>>", "..."))
        else re.sub(r"(?<![:`])`(\w+)`", link, line)
        for line in lines
    ]


def setup(app: Sphinx) -> None:
    app.connect("source-read", fill)
    app.connect("autodoc-process-docstring", link_names, priority=400)  # before Napoleon
