"""Arguments that several commands share."""

import argparse
import re
from collections.abc import Callable
from typing import Any


def add_experiment(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "experiment",
        nargs="?",
        metavar="EXPERIMENT",
        help="a TOML file, or a preset: speedy (the default), real (the default with --obs), "
        "lorenz96, wrf, or imperfect-control, -multiplicative, -additive, -ddsm, -ldm",
    )
    parser.add_argument(
        "--obs", nargs="+", action="extend", metavar="FILE", help="real observations, in any order"
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change one setting; `hpcda settings` lists them",
    )


def add_time_limit(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--time-limit",
        type=duration,
        metavar="TIME",
        help="stop at a checkpoint before so much wall time has passed: 90s, 30m, 12h or 12:00:00",
    )


def overrides_of(arguments: argparse.Namespace) -> dict[str, Any]:
    from hpcda.settings.reading import parse_assignment

    overrides = dict(map(parse_assignment, arguments.set))
    return overrides | ({"observations.files": arguments.obs} if arguments.obs else {})


def positive(kind: Callable[[str], float]) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not 0 < (value := kind(text)) < float("inf"):
            raise argparse.ArgumentTypeError(f"{text} should be above 0")
        return value

    return number


def duration(text: str) -> float:
    """Seconds, from a number with s, m or h, or from [D-]HH:MM:SS."""
    seconds = 0.0
    if found := re.fullmatch(r"(\d+\.?\d*)([smh]?)", text):
        seconds = float(found[1]) * {"m": 60, "h": 3600}.get(found[2], 1)
    elif found := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d\d):(\d\d)", text):
        parts = zip(found.groups("0"), (86400, 3600, 60, 1), strict=True)
        seconds = sum(int(count) * unit for count, unit in parts)
    if not seconds:
        raise argparse.ArgumentTypeError(f"'{text}' should be like 90s, 30m, 12h or 12:00:00")
    return seconds
