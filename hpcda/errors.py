"""The ways in which a run can end early. Each has a message for the user and an exit status."""

import difflib


class HpcdaError(Exception):
    """An expected failure, to be reported without a traceback."""

    status = 1
    on_all_ranks = False  # if so, the ranks can end together, and none has to abort the others


class InputError(HpcdaError, ValueError):
    """Bad settings or input. The message says where, and what would be right.

    It is also a ValueError. A command ends with the status 2.
    """

    status = 2


class RunError(HpcdaError, RuntimeError):
    """The run failed, as when a member blows up or the disk is full.

    It is also a RuntimeError. A command ends with the status 1.
    """


class BlownUp(RunError):
    """The numbers have exploded. In a sweep that is a result, and no failure."""


class Stopped(HpcdaError):
    """The run stopped cleanly at a checkpoint, and can be resumed.

    A time limit or a signal causes that. A command ends with the status 75.
    """

    status = 75


def out_of_memory(error: MemoryError) -> RunError:
    return RunError(
        f"out of memory ({str(error) or 'no size is known'}). Use more nodes or fewer members."
    )


def printable(text: str) -> str:
    """Text from a file must not steer the terminal."""
    return "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in text)


def some_of(items: list[str], most: int = 10) -> str:
    """For a message, which a long list would bury."""
    return ", ".join(items[:most]) + f" and {len(items) - most} more" * (len(items) > most)


def check_name(table: str, name: str, known: list[str]) -> None:
    """Refuse a key that a table of settings does not have, and suggest some that it has."""
    if name not in known:
        close = difflib.get_close_matches(name, known, 3, 0.3) if len(known) > 8 else known
        raise InputError(f"{table} has no entry {name}; it has {', '.join(close or known)}")
