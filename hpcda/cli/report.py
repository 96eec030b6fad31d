"""Draw one self-contained page on a run, finished or not. Several runs are compared.

examples:
  hpcda report run                          writes run/report.html
  hpcda report small large --out size.html
"""

import argparse
from pathlib import Path

from hpcda.errors import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "runs", nargs="+", type=Path, metavar="RUN", help="a run's folder, or a sweep's"
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE.html",
        help="default: report.html in the run's folder, or comparison.html for several runs",
    )


def main(arguments: argparse.Namespace) -> None:
    from hpcda.io.console import logging_to_console
    from hpcda.report.writing import write

    with logging_to_console():
        path, verdicts = write(arguments.runs, arguments.out)
    for run, verdict in zip(arguments.runs, verdicts, strict=True):
        for finding in verdict.findings:
            print(printable(f"{run}: {finding.title}. {finding.text}"))
            for words, options in finding.options.items():
                print(f"  {words} {options}")
    print(f"The report is {path}")
