"""The biases of the observations that a run has estimated."""

from collections.abc import Iterator

import pandas as pd

from hpcda.report import drawing
from hpcda.report.blocks import Block, Table
from hpcda.report.drawing import curve, panels, with_legend
from hpcda.report.sampled_run import SampledRun


def by_platform(run: SampledRun) -> Iterator[Block]:
    if run.estimates.empty:
        return
    table = run.estimates[run.estimates["name"].str.startswith("bias:")]
    parts = table["name"].str.split(":", n=2)
    table = table.assign(predictor=parts.str[1], text=parts.str[2])
    for platform, own in table.groupby("platform"):
        yield from _coefficients(run, str(platform), own[own["text"].isna()])
        for column, some in own.dropna(subset="text").groupby("predictor"):
            yield _largest_constants(run, f"{platform}, by {column}", str(column), some)


def _coefficients(run: SampledRun, platform: str, table: pd.DataFrame) -> Iterator[Block]:
    """A panel for each variable and predictor, with a line for each channel."""
    if table.empty:
        return
    parts = table["variable"].str.partition(":")
    table = table.assign(variable=parts[0], channel=parts[2])
    channels = [*table["channel"].unique()][: len(drawing.COLORS)]
    groups = table[table["channel"].isin(channels)].groupby(["variable", "predictor"], sort=False)
    figure, all_axes = panels(groups.ngroups, key_rows=drawing.key_rows(sum(map(bool, channels))))
    for axes, ((name, predictor), own) in zip(all_axes, groups, strict=False):
        for channel, line in own.groupby("channel", sort=False):
            label, color = f"channel {channel!s}" if channel else "", channels.index(channel)
            curve(axes, line.set_index("day")["value"], label, color=drawing.color(color))
        axes.axhline(0, color="#444444", linewidth=0.6)
        per = "" if predictor == "constant" else f" per {predictor!s}"
        drawing.against_days(axes, run.label(str(name)) + per)
    caption = (
        "The coefficients of what is subtracted from the reports. One that keeps drifting may be "
        "following the model's bias, for want of a platform that is left uncorrected."
    )
    if table["channel"].nunique() > len(channels) or groups.ngroups > len(all_axes):
        caption += " Only the first are drawn; estimates.csv has all."
    yield with_legend(f"Estimated bias of {platform}", caption, figure)


def _largest_constants(run: SampledRun, title: str, column: str, table: pd.DataFrame) -> Table:
    latest = table.drop_duplicates(["variable", "text"], keep="last")
    largest = latest.sort_values("value", key=abs, ascending=False).groupby("variable").head(5)
    rows = [
        [run.label(name), text, f"{value:.3g}"]
        for name, text, value in sorted(
            zip(largest["variable"], largest["text"], largest["value"], strict=True),
            key=lambda row: row[0],
        )
    ]
    caption = "The five largest constants of each variable, as they were last estimated."
    return Table(f"Estimated bias of {title}", caption, ["variable", column, "bias"], rows)
