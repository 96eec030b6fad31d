"""What a run has estimated for itself: inflation, a length, errors, parameters and bias."""

from collections.abc import Iterator, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcda.report import drawing
from hpcda.report.blocks import Block, Picture
from hpcda.report.drawing import BLUE, as_image, curve, panels, with_legend
from hpcda.report.fields import latest, title_of
from hpcda.report.geography import Raster
from hpcda.report.maps import empty_maps, label_maps
from hpcda.report.sampled_run import SampledRun
from hpcda.report.scales import SIGNED, scale_for

MOST_MAPS = 6  # of each kind


def inflation(runs: Sequence[SampledRun]) -> Iterator[Block]:
    for figure, axes in _curves(runs, "inflation"):
        axes.axhline(1, color="#444444", linewidth=0.6)
        drawing.against_days(axes, "factor on the covariance")
        caption = (
            "Of local inflation, the mean. A factor that stays at its limit needs a wider one."
        )
        yield with_legend("Estimated inflation", caption, figure)


def length(runs: Sequence[SampledRun]) -> Iterator[Block]:
    for figure, axes in _curves(runs, "localization"):
        chosen = [run.settings["localization"] for run in runs]
        units = {own.get("unit") for own in chosen if own.get("horizontal") == "auto"}
        names = sorted({"km" if unit == "km" else "grid points" for unit in units})
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
        drawing.against_days(axes, f"length ({' or '.join(names)})")
        caption = "The horizontal length that each analysis took from the ensemble."
        yield with_legend("Estimated localisation", caption, figure)


def _curves(runs: Sequence[SampledRun], name: str) -> Iterator[tuple[Figure, Axes]]:
    """One picture of an estimate against time, unless no run has it."""
    tables = {s: s.estimates[s.estimates["name"] == name] for s in runs if len(s.estimates)}
    if tables := {run: table for run, table in tables.items() if len(table)}:
        figure, (axes,) = panels(1, height=1.5, key_rows=drawing.key_rows(len(tables)))
        for run, table in tables.items():
            color = drawing.color(runs.index(run))
            curve(axes, table.set_index("day")["value"], run.name * (len(runs) > 1), color=color)
        yield figure, axes


def errors(run: SampledRun) -> Iterator[Block]:
    table = run.estimates
    if table.empty or (table := table[table["name"] == "observation_error"]).empty:
        return
    names = [name for name in run.observed if (table["variable"] == name).any()]
    platforms = table["platform"].value_counts().index[: len(drawing.COLORS)]
    figure, all_axes = panels(len(names), key_rows=drawing.key_rows(len(platforms)))
    for axes, name in zip(all_axes, names, strict=False):
        for number, platform in enumerate(platforms):
            own = table[(table["variable"] == name) & (table["platform"] == platform)]
            curve(axes, own.set_index("day")["value"], platform, color=drawing.color(number))
        drawing.sizes_on_y(axes)
        drawing.against_days(axes, run.label(name))
    yield with_legend("Estimated observation errors", "Standard deviations.", figure)


def parameters(run: SampledRun) -> Iterator[Block]:
    """Those with a spread are the model's. The passes of running in place go with them."""
    if (table := run.estimates).empty:
        return
    series = {str(name): own.set_index("day")["value"] for name, own in table.groupby("name")}
    if names := [name for name in series if f"{name}_spread" in series]:
        figure, all_axes = panels(len(names), key_rows=0)
        for axes, name in zip(all_axes, names, strict=False):
            mean, spread = series[name], series[f"{name}_spread"]
            axes.fill_between(mean.index, mean - spread, mean + spread, color=BLUE, alpha=0.2)
            curve(axes, mean, "", color=BLUE)
            drawing.against_days(axes, name)
        caption = "The members' mean, and one standard deviation to either side."
        yield Picture("Estimated parameters", caption, as_image(figure))
    if "passes" in series:
        figure, (axes,) = panels(1, height=1.5, key_rows=0)
        axes.step(series["passes"].index, series["passes"], where="mid", color=BLUE)
        axes.set_ylim(0)
        drawing.against_days(axes, "passes over the window")
        caption = "Each pass counts the observations again, so they should end with the spin-up."
        yield Picture("Running in place", caption, as_image(figure))


def fields(run: SampledRun) -> Iterator[Block]:
    found = latest(run, "estimates")
    for kind in dict.fromkeys(name.rpartition("_")[2] for name in found):
        own = {name: field.values for name, field in found.items() if name.endswith(f"_{kind}")}
        # The variables of one level share their inflation.
        firsts = {values.tobytes(): name for name, values in reversed(own.items())}.values()
        own = dict([(name, v) for name, v in own.items() if name in firsts][:MOST_MAPS])
        units = {
            name: run.units(name.rpartition("_")[0]) if kind in SIGNED else "factor" for name in own
        }
        if "site" in (grid := next(iter(found.values())).axes):
            figure, all_axes = panels(len(own), height=1.5, key_rows=0)
            for axes, (name, values) in zip(all_axes, own.items(), strict=True):
                axes.plot(grid["site"], values[0], color=BLUE)
                axes.axhline(float(kind not in SIGNED), color="#444444", linewidth=0.6)
                axes.set(xlabel="site", ylabel=f"{name} ({units[name] or 'no unit'})")
        else:
            raster = Raster(grid)
            chart, scales = raster.chart, {n: scale_for(kind, v) for n, v in own.items()}
            figure, all_axes = empty_maps(chart, len(own))
            label_maps(figure, {title_of(run, found[n]): (scales[n], units[n]) for n in own})
            for axes, (name, values) in zip(all_axes, own.items(), strict=True):
                pixels, shape = raster(values)[0], axes.get_aspect()
                axes.imshow(pixels, extent=chart.limits, aspect=shape, **scales[name].keywords)
        caption = "At the latest analysis. A field that several variables share is shown once."
        yield Picture(f"Estimated {kind}, by place", caption, as_image(figure))
