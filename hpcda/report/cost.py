"""What a run cost."""

from collections.abc import Iterator, Sequence

from matplotlib.figure import Figure

from hpcda.report import drawing
from hpcda.report.blocks import Block, number, shortened
from hpcda.report.drawing import WIDTH, named, with_legend
from hpcda.report.sampled_run import SampledRun


def time_by_stage(runs: Sequence[SampledRun]) -> Iterator[Block]:
    summaries = {run.name: run.summary for run in runs if run.summary}
    if not summaries:
        return
    height = 1.0 + 0.3 * len(summaries)
    figure = Figure((WIDTH, height))
    axes = figure.add_axes((0.2, 0.5 / height, 0.78, 1 - 0.9 / height))
    for row, summary in enumerate(summaries.values()):
        stages, left = {s: t for s, t in summary["seconds"].items() if s != "total"}, 0.0
        for index, (stage, seconds) in enumerate(stages.items()):
            (bar,) = axes.barh(row, seconds, 0.7, left, color=drawing.color(index))
            bar.set(**named(stage))
            left += seconds
    axes.set_yticks(range(len(summaries)), [shortened(name, 26) for name in summaries])
    axes.set(xlabel="wall time (s)", ylim=(len(summaries) - 0.5, -0.5))
    axes.grid(False, axis="y")
    costs = [
        f"{name}: {number(s['seconds']['total'])} s on {s['ranks']} rank{'s' * (s['ranks'] > 1)}, "
        f"and {s['peak_memory_mb']:.0f} MB."
        for name, s in summaries.items()
    ]
    caption = " ".join(["Each stage is that of its slowest rank, as is the memory.", *costs])
    yield with_legend("Time by stage", caption, figure)
