"""The `hpcda` command. Each subcommand is one module with `add_arguments` and `main`."""

import argparse
import errno
import importlib
import io
import os
import pkgutil
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

from hpcda import __version__
from hpcda.errors import HpcdaError, InputError, RunError, out_of_memory, printable
from hpcda.parallel.launcher import launched_tasks, task_number

BAD_PATHS = (errno.EACCES, errno.ENAMETOOLONG, errno.ELOOP, errno.ENOTDIR, errno.EISDIR)


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")

    def print_help(self, file: object = None) -> None:
        if task_number() == 0:
            super().print_help()


def command_names() -> list[str]:
    return sorted({module.name for module in pkgutil.iter_modules(__path__)} - {"options"})


def build_parser() -> Parser:
    parser = Parser(
        prog="hpcda",
        description="Ensemble data assimilation for air and ocean.",
        epilog="example: mpirun -n 2 hpcda cycle --out run",
    )
    parser.add_argument("--version", action="version", version=f"hpcda {__version__}")
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    for name in command_names():
        module = importlib.import_module(f"hpcda.cli.{name}")
        purpose, _, examples = (module.__doc__ or "").partition("\n\n")
        command = commands.add_parser(
            name,
            help=purpose,
            description=purpose,
            epilog=examples,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        module.add_arguments(command)
        command.set_defaults(main=module.main)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a batch job's locale may have no µ or α
        sys.stdout.reconfigure(errors="replace")
    try:
        _run(argv)
    except HpcdaError as error:
        if task_number() == 0 or launched_tasks() == 1:
            with suppress(OSError):  # the status must arrive, even if the log's disk is full
                print(f"hpcda: {printable(str(error))}", file=sys.stderr, flush=True)
        elif not error.on_all_ranks:
            time.sleep(1)  # a launcher may end all tasks when the first exits; let task 0 speak
        return error.status
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # as in `hpcda settings | head`
        return 1
    finally:
        _let_go_of_failed_output()
    return 0


def _run(argv: Sequence[str] | None) -> None:
    """What the system refuses is no fault of the program's, and needs no traceback."""
    try:
        arguments = build_parser().parse_args(argv)
        arguments.main(arguments)
        sys.stdout.flush()
    except MemoryError as error:
        raise out_of_memory(error) from error
    except BrokenPipeError:
        raise
    except OSError as error:
        if error.errno is None:
            raise
        message = f"{error.filename}: {error.strerror}" if error.filename else str(error.strerror)
        raise (InputError if error.errno in BAD_PATHS else RunError)(message) from error


def _let_go_of_failed_output() -> None:
    """Python would try again as it ends, and then exit with a status of its own."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
