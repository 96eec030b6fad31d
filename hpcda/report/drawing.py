"""The look of the figures. Margins are fixed, since finding them would double the drawing."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
import pandas as pd
import PIL.Image
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from hpcda.arrays import Array
from hpcda.report.blocks import Image, Picture, shortened

# The palette of Okabe and Ito (2008), which the colour-blind can tell apart.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY = (
    "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9",
)  # fmt: skip
GRAY = "#8A8A8A"
COLORS = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY, "#000000", GRAY)

WIDTH = 10.5  # inches
MOST_PANELS = 12
MOST_POINTS = 300  # on a curve
DAYS = "days since the start"
PLAIN = FuncFormatter(lambda value, _: f"{value + 0.0:g}".replace("-", "−").replace("e−0", "e−"))

STYLE = {
    "figure.dpi": 120,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-7, 7),
    "grid.color": "#E8E8E8",
    "image.interpolation": "nearest",
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 3.5,
    "text.parse_math": False,  # a dollar sign in a user's name is a dollar sign
}


class _Apart(MaxNLocator):
    """At most so many steps on an axis of so many inches, and fewer where labels would touch."""

    LETTER = 0.085  # inches

    def __init__(self, most: int, inches: float) -> None:
        super().__init__(most, steps=[1, 2, 5, 10])
        self.inches = inches

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        ticks = np.asarray(super().tick_values(vmin, vmax))
        step, longest = ticks[1] - ticks[0], max(len(PLAIN(tick)) for tick in ticks)
        needed = (longest + 1) * self.LETTER / self.inches * abs(vmax - vmin)
        return ticks[np.rint(ticks / step) % max(np.ceil(needed / step), 1) == 0].tolist()


@contextmanager
def styled() -> Iterator[None]:
    """Whatever the user's own Matplotlib settings are, and without changing them."""
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def panels(
    count: int, columns: int = 3, height: float = 1.8, key_rows: int = 1
) -> tuple[Figure, list[Axes]]:
    """Axes of one height in inches, with room for their labels and for a legend above."""
    count = min(count, MOST_PANELS)
    rows = -(-count // columns)
    columns = -(-count // rows)
    left, right, below, above = 0.85, 0.3, 0.6, 0.2 + 0.22 * key_rows
    total = rows * (height + below) + above
    step = min((WIDTH - right) / columns, WIDTH if columns == 1 and height < 2.5 else 5)
    figure = Figure((WIDTH, total))
    for row, column in (divmod(i, columns) for i in range(count)):
        bottom = total - above - row * (height + below) - height
        box = (column * step + left) / WIDTH, bottom / total, (step - left) / WIDTH, height / total
        axes = figure.add_axes(box)
        axes.xaxis.set_major_locator(_Apart(4 if step < 3 else 6, step - left))
        axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(PLAIN)
    return figure, figure.axes


def key_rows(entries: int) -> int:
    return -(-entries // 4)


def with_legend(title: str, caption: str, figure: Figure) -> Picture:
    """One legend for all panels, with each label once."""
    entries = {
        str(artist.get_label()).removeprefix(" "): artist
        for axes in figure.axes
        for artist in (*axes.lines, *axes.patches)
        if str(artist.get_label()).startswith(" ") and artist.get_label() != " "
    }
    if entries:
        columns = len(entries) if sum(map(len, entries)) < 100 - 4 * len(entries) else 4
        figure.legend([*entries.values()], [*entries], loc="upper center", ncols=columns)
    return Picture(title, caption, as_image(figure))


def named(label: str) -> dict[str, Any]:
    """Puts a line in the legend. The space keeps Matplotlib from hiding a name such as "_old"."""
    return {"label": " " + shortened(label, 36)}


def color(index: int) -> str:
    return COLORS[index % len(COLORS)]


def curve(axes: Axes, series: "pd.Series[float]", label: str, **style: Any) -> None:
    """Against its index. A long one is averaged in bins, and a short one has its points marked."""
    if (series := series.dropna()).empty:
        return
    points = pd.DataFrame({"x": series.index, "y": series.to_numpy()})
    points = points.groupby(np.arange(len(points)) // -(-len(points) // MOST_POINTS)).mean()
    marker = "o" if len(points) < 15 else ""
    axes.plot(points["x"], points["y"], marker=marker, **named(label), **style)


def sizes_on_y(axes: Axes) -> None:
    """Logarithmic if they span a spin-up, and otherwise from zero."""
    values = np.concatenate([[], *(np.asarray(line.get_ydata()) for line in axes.lines)])
    if len(values) and values.min() > 0 and values.max() > 5 * values.min():
        axes.set_yscale("log")
        _plain_ticks(axes.yaxis, (1, 2, 5) if values.max() < 300 * values.min() else (1,))
    else:
        axes.set_ylim(0, 1.1 * values.max(initial=0) or 1)


def against_days(axes: Axes, label: str) -> None:
    axes.set(xlabel=DAYS, ylabel=label)
    axes.set_xlim(0, 1.02 * max(axes.dataLim.x1, 1e-3))


def levels_on_y(axes: Axes, label: str, levels: Sequence[float]) -> None:
    """With the sky at the top: heights grow upward, and sigma, pressures and depths downward."""
    top, bottom = min(levels), max(levels)
    margin = 0.05 * (bottom - top or bottom or 1)
    axes.set(ylabel=label, ylim=(bottom + margin, max(top - margin, min(top, 0))))
    axes.yaxis.set_inverted(not label.startswith("height"))


def as_image(figure: Figure, fixed: bool = True) -> Image:
    """Where the margins are not `fixed`, Matplotlib places the labels."""
    return _as_image(_drawn(figure, fixed))


class Backdrop:
    """A figure on a clear ground, drawn once for several images."""

    def __init__(self, figure: Figure) -> None:
        for ground in (figure.patch, *(axes.patch for axes in figure.axes)):
            ground.set_alpha(0)
        self.figure, self.canvas = figure, _drawn(figure)
        self.pixels = self.canvas.copy_from_bbox(figure.bbox)

    def under(self, artists: Sequence[Artist]) -> Image:
        self.canvas.restore_region(self.pixels)
        for artist in artists:
            self.figure.draw_artist(artist)
        return _as_image(self.canvas)


def _drawn(figure: Figure, fixed: bool = True) -> Any:
    for axes in figure.axes if fixed else ():
        _place_labels(axes)
    canvas: Any = FigureCanvasAgg(figure)
    canvas.draw()
    return canvas


def _place_labels(axes: Axes) -> None:
    """Beside the numbers. Matplotlib would lay out every tick a second time to find the place."""
    numbers = []
    if axes.get_ylabel():
        (low, high), ticks = sorted(axes.get_ylim()), axes.yaxis.get_majorticklocs()
        numbers = [PLAIN(tick) for tick in ticks if low <= tick <= high]
    widest = max((len(text) - text.count(".") / 2 for text in numbers), default=0)
    whole = np.array(axes.figure.bbox.size) / axes.figure.dpi
    room = whole * axes.get_position(original=True).size  # inches
    axes.xaxis.set_label_coords(0.5, -0.28 / room[1])
    axes.yaxis.set_label_coords(-(0.15 + 0.08 * widest) / room[0], 0.5)


def _as_image(canvas: Any) -> Image:
    """A PNG of at most 256 colours, which is a third of the size."""
    image = with_few_colors(np.asarray(canvas.buffer_rgba()))
    return Image(as_png(image), *image.size)


def with_few_colors(pixels: Array) -> PIL.Image.Image:
    """The commonest 256 stay exact. Pillow's own methods would shift those of a colour bar."""
    codes = np.ascontiguousarray(pixels).view(np.uint32).ravel()
    starts = np.flatnonzero(np.append(True, codes[1:] != codes[:-1]))  # of runs of one colour
    lengths, (place, found) = np.diff(starts, append=len(codes)), pd.factorize(codes[starts])
    colors = found.view(np.uint8).reshape(-1, 4)
    palette = colors[np.argsort(-np.bincount(place, lengths), kind="stable")[:256]]
    own, kept = colors.astype(float), palette.astype(float)
    nearest = ((kept**2).sum(axis=1) - 2 * own @ kept.T).argmin(axis=1).astype(np.uint8)
    image = PIL.Image.fromarray(nearest[place].repeat(lengths).reshape(pixels.shape[:2]))
    image.putpalette(palette.tobytes(), "RGBA")
    return image


def as_png(image: PIL.Image.Image) -> bytes:
    image.save(buffer := io.BytesIO(), "PNG", compress_level=4)  # the default is half as fast
    return buffer.getvalue()


def _plain_ticks(axis: Axis, multiples: Sequence[float]) -> None:
    axis.set_major_locator(LogLocator(subs=multiples))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(PLAIN)
