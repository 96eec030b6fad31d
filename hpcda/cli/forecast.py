"""Forecast from a run's analyses, and score by lead time beside persistence and climatology.

examples:
  mpirun -n 2 hpcda forecast run --days 5
  hpcda forecast run --days 2 --from mean --every 4
  hpcda forecast run --days 3 --first 1982-01-16T00:00Z --fields

The scores go to RUN/forecasts.csv and into the report, in place of earlier ones.
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from hpcda.cli.options import positive

if TYPE_CHECKING:
    import pandas as pd

SHOWN = 12  # lead times, at most


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", type=Path, metavar="RUN", help="a run's folder")
    parser.add_argument(
        "--days", type=positive(float), required=True, metavar="N", help="the forecasts' length"
    )
    parser.add_argument(
        "--from",
        dest="start_from",
        choices=("mean", "members"),
        help="the analysis mean alone, or all members too (default: all that the run kept)",
    )
    parser.add_argument(
        "--against",
        choices=("truth", "observations"),
        help="default: the truth and the real observations, as far as the run has them",
    )
    parser.add_argument(
        "--first", metavar="TIME", help="the first analysis to start from (default: halfway)"
    )
    parser.add_argument(
        "--last", metavar="TIME", help="default: the last whose forecast can be scored to its end"
    )
    parser.add_argument(
        "--every", type=positive(int), default=1, metavar="N", help="start from every Nth analysis"
    )
    parser.add_argument(
        "--fields", action="store_true", help="keep the forecasts themselves, in RUN/forecasts/"
    )


def main(arguments: argparse.Namespace) -> None:
    from hpcda.forecasting import forecast
    from hpcda.io.runs import FORECAST_FIELDS, FORECAST_SCORES
    from hpcda.parallel.launcher import task_number

    names = "start_from", "against", "first", "last", "every", "fields"
    scores = forecast(arguments.run, arguments.days, **{n: getattr(arguments, n) for n in names})
    if task_number() == 0:
        if len(scores):
            print(f"\n{_headline(scores)}\n\nAll scores are in {arguments.run / FORECAST_SCORES}")
        if arguments.fields:
            print(f"The fields are in {arguments.run / FORECAST_FIELDS}")


def _headline(scores: "pd.DataFrame") -> str:
    """Of one variable against the truth, or else of what was observed most."""
    from hpcda.tables import markdown
    from hpcda.variables import headline

    truth = scores[scores.against == "truth"]
    row = scores.iloc[scores["count"].argmax()]
    if len(truth):
        row = truth[truth.variable == headline(truth.variable.tolist())].iloc[-1]
    level = scores.level.fillna(0) == row.fillna(0).level
    chosen = scores[level & (scores.variable == row.variable) & (scores.against == row.against)]
    table = chosen.pivot(index="lead_hours", columns="source")
    columns = {source: table["rmse"][source] for source in chosen.source.unique()}
    best = "ensemble" if "ensemble" in columns else "mean"
    if best == "ensemble":
        columns |= {"spread": table["spread"][best], "CRPS": table["crps"][best]}
    columns["anomaly correlation"] = table["anomaly_correlation"][best]
    rows = [
        {"lead": lead} | {name: values[lead] for name, values in columns.items()}
        for lead in table.index[:: -1 - (len(table) - 1) // SHOWN][::-1]
    ]
    formats = {"lead": ("lead (h)", "g")} | {name: (name, ".4g") for name in columns}
    where = f" at sigma {row.level:g}" if len(truth) else f" at {row.level:g} hPa"
    what = row.variable + (where if row.level > 0 else "")
    title = f"The RMS error of {what} against the {row.against}:"
    return f"{title}\n\n{markdown(rows, formats)}"
