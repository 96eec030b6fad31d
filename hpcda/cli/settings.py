"""Print every setting as commented TOML, to start a file from.

example:
  hpcda settings lorenz96 > my-experiment.toml
"""

import argparse

from hpcda.cli.options import add_experiment, overrides_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_experiment(parser)


def main(arguments: argparse.Namespace) -> None:
    from hpcda.settings import resolve, to_toml

    print(to_toml(resolve(arguments.experiment, overrides_of(arguments))), end="")
