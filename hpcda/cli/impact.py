"""Estimate how much each observation of a run helped or harmed its forecasts.

examples:
  mpirun -n 2 hpcda impact run
  hpcda impact run --hours 24 --norm moist --first 1982-01-06T00:00Z

The run needs output.members = true. The results go to RUN/impact/, RUN/impact.csv and the report.
After a stop the same command goes on. Results that were made with other options are replaced.
"""

import argparse
from pathlib import Path
from typing import Any

from hpcda.cli.options import duration, positive

SHOWN = 12  # rows, at most


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("run", type=Path, metavar="RUN", help="a run's folder")
    add("--hours", type=float, metavar="H", help="the forecasts' length (default: one window)")
    add(
        "--against",
        choices=("truth", "analyses"),
        help="what verifies the forecasts (default: the truth, if the run has one)",
    )
    add(
        "--norm",
        choices=("dry", "moist", "scaled"),
        help="total energy, or all variables in their typical errors (default: dry, if possible)",
    )
    add(
        "--advection",
        type=float,
        metavar="SHARE",
        help="of the wind, with which the localisation moves (default: 0.6)",
    )
    add("--drift", type=float, metavar="N", help="on a ring, it moves by so many sites a day")
    add("--first", metavar="TIME", help="the first analysis to take (default: the run's first)")
    add("--last", metavar="TIME", help="default: the last whose forecast can be verified")
    add("--every", type=positive(int), default=1, metavar="N", help="take every Nth analysis")
    add(
        "--time-limit",
        type=duration,
        metavar="TIME",
        help="stop before so much wall time has passed: 90s, 30m, 12h or 12:00:00",
    )


def main(arguments: argparse.Namespace) -> None:
    from hpcda.forecasting import impact
    from hpcda.io.runs import IMPACT, IMPACT_TOTALS, Run
    from hpcda.parallel.launcher import task_number
    from hpcda.tables import markdown
    from hpcda.verification.impact import Impacts

    impact(**{name: value for name, value in vars(arguments).items() if name != "main"})
    if task_number() == 0:
        found = Impacts(Run(arguments.run))
        rows: list[Any] = (
            found.by("platform", "variable").head(SHOWN).reset_index().to_dict("records")
        )
        formats = {name: (name, "") for name in ("platform", "variable")}
        formats |= {"count": ("reports", ".0f"), "impact": (found.label("impact"), ".3g")}
        print(f"\n{found.period} For an analysis, on average; a gain is negative:\n")
        print(f"{markdown(rows, formats)}\n\n{found.agreement}")
        print(f"All impacts are in {arguments.run / IMPACT} and {arguments.run / IMPACT_TOTALS}")
