"""A setting or an observation that should change nothing changes no bit."""

import numpy as np
import pytest
from support import HEADER, TINY, write_soundings

import hpcda
from hpcda.experiment import builder
from hpcda.schemes.inflation.additive import Additive
from hpcda.schemes.inflation.multiplicative import Multiplicative
from hpcda.schemes.inflation.relaxation import RelaxToPriorPerturbations, RelaxToPriorSpread

FILTERS = {
    "letkf": {},
    "ensrf": {},
    "lekf": {"filter.averaging": 1500},
    "3dvar": {"filter.covariance": "ensemble"},
}


def settings_for(filter):
    settings = TINY | FILTERS[filter] | {"filter.name": filter}
    return {k: v for k, v in settings.items() if filter != "3dvar" or "localization" not in k}


@pytest.mark.parametrize("filter", ["letkf", "ensrf", "lekf"])
def test_schemes_of_no_strength(tmp_path, monkeypatch, filter):
    """The settings leave such schemes out, so they are put in here."""
    settings = settings_for(filter) | {"cycles": 2, "inflation.multiplicative": 1.0}
    plain = hpcda.run(out=tmp_path / "plain", **settings)
    idle = [Additive(0), Multiplicative(1), RelaxToPriorPerturbations(0), RelaxToPriorSpread(0)]
    library = {"tendencies": np.random.default_rng(0).random((9, 29, 512))}
    chosen = builder.schemes_of
    monkeypatch.setattr(builder, "schemes_of", lambda settings: [*idle, *chosen(settings)])
    monkeypatch.setattr(builder, "_scattered", lambda *_: library)
    off = {"rtpp": 0, "rtps": 0, "additive": 0, "seeding": 0, "adaptive": "none"}
    errors = {"name": "ddsm", "alpha": 0}
    neutral = hpcda.run(out=tmp_path / "neutral", inflation=off, model_error=errors, **settings)
    assert neutral.summary["checksum"] == plain.summary["checksum"]


@pytest.mark.parametrize("filter", FILTERS)
def test_extra_reports_that_are_passive_or_missing(tmp_path, filter):
    rows = write_soundings(tmp_path / "plain.csv")
    time, platform, station, lat, lon, *_ = rows[1].split(",")
    extra = [
        f"{time},{platform},{station},{lat},{lon},600,,T,,1\n",  # amid a sounding
        f"{time},{platform},{station},{lat},{lon},400,,u,-9999,1\n",
        f"{time},buoy,X,{lat},{lon},500,,T,250,1\n",
        "1989-01-01T04:10:00Z,buoy,Y,3,4,500,,u,7,1\n",
    ]
    (tmp_path / "extra.csv").write_text(HEADER + "".join(extra + rows))
    settings = settings_for(filter) | {"filter.four_dimensional": True}
    settings["observations"] = {"passive_platforms": "buoy", "estimate_errors": True}
    if filter != "3dvar":
        settings["inflation.adaptive"] = "local" if filter == "letkf" else "omb2"
    plain, more = (
        hpcda.run(out=tmp_path / name, obs=tmp_path / f"{name}.csv", **settings)
        for name in ("plain", "extra")
    )
    assert more.departures.sizes["obs"] == plain.departures.sizes["obs"] + 4
    assert more.summary["checksum"] == plain.summary["checksum"]
