"""Take the README's pictures from the report of a run, or that of docs/sweeps.md from a sweep's."""

import argparse
import io
from pathlib import Path

import numpy as np
import PIL.Image

from hpcda.report import maps, skill, sweep_pictures
from hpcda.report.blocks import View
from hpcda.report.drawing import as_png, styled, with_few_colors
from hpcda.report.sampled_run import SampledRun
from hpcda.report.sweep import RECORD, Sweep


def flattened(view: View) -> bytes:
    """What a browser shows with the slider at its end."""
    width, height = view.frame.width, view.frame.height
    picture = PIL.Image.new("RGBA", (width, height), "white")
    for layer in view.layers:
        left, top, *size = np.rint(np.multiply(layer.box, [width, height] * 2)).astype(int).tolist()
        field = PIL.Image.open(io.BytesIO(layer.frames[-1])).convert("RGBA")
        picture.paste(field.resize(size, PIL.Image.Resampling.NEAREST), (left, top))
    picture.alpha_composite(PIL.Image.open(io.BytesIO(view.frame.png)).convert("RGBA"))
    return as_png(with_few_colors(np.asarray(picture)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path)
    parser.add_argument("--out", type=Path, default=Path(__file__).parent)
    arguments = parser.parse_args()
    if (arguments.run / RECORD).exists():
        with styled():
            (heat_map,) = sweep_pictures.heat_maps(Sweep(arguments.run))
        (arguments.out / "sweep.png").write_bytes(heat_map.image.png)
        return
    run = SampledRun(arguments.run)
    with styled():
        (errors,), (slider,) = skill.against_time([run]), maps.fields(run)
    (arguments.out / "errors.png").write_bytes(errors.image.png)
    (arguments.out / "maps.png").write_bytes(flattened(slider.views[0]))


if __name__ == "__main__":
    main()
