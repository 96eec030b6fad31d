"""The fields: maps under a time slider, or Hovmöller plots of a ring.

Matplotlib draws the axes and coastlines once, and each variable's titles and colour bars on a copy.
The field at each time is a small image that lies under them, which is quick to make and to send.
"""

from collections.abc import Iterator, Mapping

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcda.report.blocks import Block, Layer, Note, Picture, Slider, View
from hpcda.report.drawing import DAYS, WIDTH, Backdrop, as_image
from hpcda.report.fields import Fields, stages, title_of
from hpcda.report.geography import Chart, Raster, draw_map, tallness
from hpcda.report.sampled_run import SampledRun
from hpcda.report.scales import Scale, scale_for
from hpcda.times import from_numpy
from hpcda.variables import Z500

MOST_VARIABLES = 6
TIMES = 12
MOST_BYTES = 1_800_000  # of all the small images; beyond it the slider has fewer times
RING_CYCLES = 120
MEANINGS = "The increment is the analysis minus the background"


def fields(run: SampledRun) -> Iterator[Block]:
    names = sorted(run.variables, key=lambda name: name != Z500.name)[:MOST_VARIABLES]
    on_ring = "site" in run.attributes
    if not (views := stages(run, names, RING_CYCLES if on_ring else TIMES, evenly=not on_ring)):
        kept = run.settings["output"].get("fields", True)
        yield Note("No fields have been written." + " Set output.fields = true." * (not kept))
        return
    meanings = MEANINGS + ", and the error is the analysis minus the truth" * run.has_truth + "."
    if on_ring:
        for name in names:
            caption = f"The last {len(views[name]['analysis'].time)} cycles. {meanings}"
            figure = hovmoller(run, views[name], run.units(name))
            yield Picture(f"Hovmöller plots of {name}", caption, as_image(figure))
    else:
        yield _slider(run, views, meanings)


def hovmoller(run: SampledRun, views: Fields, units: str) -> Figure:
    figure, step = Figure((WIDTH, 4.2)), 0.95 / max(len(views), 3)
    days, sites = run.days_at(views["analysis"].time), views["analysis"].axes["site"]
    half = run.settings["window_hours"] / 48
    extent = sites[0] - 0.5, sites[-1] + 0.5, days[0] - half, days[-1] + half
    for number, (view, field) in enumerate(views.items()):
        left, scale = 0.065 + number * step, scale_for(view, field.values[None])
        axes = figure.add_axes((left, 0.12, step - 0.075, 0.8))
        axes.imshow(field.values, origin="lower", aspect="auto", extent=extent, **scale.keywords)
        axes.set(title=view.capitalize(), xlabel="site", ylabel="" if number else DAYS)
        axes.locator_params(axis="x", integer=True, min_n_ticks=1)
        axes.tick_params(labelleft=not number)
        axes.grid(False)
        scale.draw_bar(figure, (left + step - 0.068, 0.12, 0.011, 0.8), units)
    return figure


def empty_maps(chart: Chart, count: int) -> tuple[Figure, list[Axes]]:
    """Two to a row, with room for titles and colour bars."""
    rows = -(-count // 2)
    figure = Figure((WIDTH, 2.7 * rows * tallness(chart)))
    for number in range(count):
        left, bottom = 0.045 + number % 2 / 2, 1 - (number // 2 + 0.89) / rows
        draw_map(figure.add_axes((left, bottom, 0.385, 0.75 / rows)), chart)
    return figure, figure.axes


def label_maps(figure: Figure, scales: Mapping[str, tuple[Scale, str]]) -> list[Artist]:
    """Give each map its title, and the colour bar of a scale and its unit."""
    labels: list[Artist] = []
    for axes, (title, (scale, units)) in zip(figure.axes, scales.items(), strict=True):
        room = axes.get_position(original=True)
        labels += scale.draw_bar(figure, (room.x1 + 0.007, room.y0, 0.011, room.height), units)
        labels.append(axes.set_title(title))
    return labels


def _slider(run: SampledRun, views: Mapping[str, Fields], meanings: str) -> Slider:
    first, drawn = next(iter(views.values()))["analysis"], []
    raster = Raster(first.axes)
    averaged = not run.has_truth and len(first.time) > 2
    own = next(iter(views.values()))
    figure, maps = empty_maps(raster.chart, len(own) + (averaged and "increment" in own))
    backdrop = Backdrop(figure)
    for name, own in views.items():
        values = {view: field.values for view, field in own.items()}
        if averaged and "increment" in values:
            later = values["increment"][len(first.time) // 2 :]
            values["mean increment"] = later.mean(axis=0, keepdims=True)
        title, units = title_of(run, own["analysis"]), run.units(name)
        scales = {
            f"{view.capitalize()} of {title}": (scale_for(view, field), units)
            for view, field in values.items()
        }
        frame, layers = backdrop.under(label_maps(figure, scales)), []
        for axes, (scale, _), field in zip(maps, scales.values(), values.values(), strict=True):
            box = axes.get_position()
            images = [scale.paint(pixels) for pixels in raster(field)]
            layers.append(Layer((box.x0, 1 - box.y1, box.width, box.height), images))
        drawn.append(View(title, frame, layers))

    frames = [layer.frames for view in drawn for layer in view.layers]
    times = [f"{from_numpy(time, run.output.calendar):%Y-%m-%d %H:%M} UTC" for time in first.time]
    while len(times) > 2 and sum(len(image) for f in frames for image in f) > MOST_BYTES:
        del times[1:-1:2]
        for images in frames:
            del images[1:-1:2]
    if averaged:
        meanings += " Its mean over the later times shows where the model keeps being corrected."
    return Slider("Maps", f"{meanings} Each colour scale holds for all times.", times, drawn)
