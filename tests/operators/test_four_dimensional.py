"""The 4D-LETKF."""

from datetime import timedelta

import numpy as np
import pytest
from support import TIME, TINY, band_of, ring

import hpcda
from hpcda.observations.sources import reports_of
from hpcda.observations.table import Observations
from hpcda.operators.four_dimensional import Trajectory, time_offsets
from hpcda.parallel.partition import Partition
from hpcda.times import to_numpy

HOUR = timedelta(hours=1)


def fall(state, start, end):
    """A body's height and speed, under an acceleration of 2 in units of hours."""
    hours = (end - start) / HOUR
    return np.array([state[0] + state[1] * hours + hours**2, state[1] + 2 * hours])


def test_the_offset_is_exact_at_the_samples_and_linear_between_them():
    hours, layout, end = np.array([-2.5, -2, -0.5, 0, 1, 2.25, 3]), ring(1), TIME + 6 * HOUR
    times = to_numpy(end) + (3600 * hours).astype("timedelta64[s]")
    table = Observations.of(np.zeros((7, 1)), time=times, variable="x")
    reports = reports_of(band_of(layout), layout, 1, end, table)
    first, last = (TIME, np.zeros(2)), (end, np.array([36.0, 12]))
    path = Trajectory(fall, first, last, lambda state, _: state[:1, None, None])
    offsets = time_offsets(reports, 6 * HOUR, 3, Partition.even(1, 1), path)
    samples = np.arange(-3, 4)
    np.testing.assert_allclose(offsets[0], np.interp(hours, samples, (6 + samples) ** 2) - 36)


@pytest.mark.parametrize("filter", ["letkf", "ensrf", "3dvar"])
def test_reports_at_the_analysis_time_give_the_bits_of_the_3d_filter(tmp_path, filter):
    three, four = (
        hpcda.run(
            "lorenz96",
            tmp_path / str(on),
            cycles=5,
            filter={"name": filter, "four_dimensional": on},
        )
        for on in (False, True)
    )
    assert three.summary["checksum"] == four.summary["checksum"]


@pytest.mark.slow
@pytest.mark.parametrize("filter", ["letkf", "ensrf"])
def test_own_times_win_back_what_reports_all_over_the_window_lose(tmp_path, filter):
    def error(name, **settings):
        common = {"cycles": 400, "window_hours": 12, "inflation.multiplicative": 1.1}
        run = hpcda.run("lorenz96", tmp_path / name, filter__name=filter, **common | settings)
        return run.scores.query("stage == 'analysis'").rmse[100:].mean()

    punctual = error("punctual")
    three = error("3d", observations__times="spread")
    four = error("4d", observations__times="spread", filter__four_dimensional=True)
    assert four < 0.8 * three
    assert four < 1.1 * punctual


def test_a_perfect_forecast_differs_from_reports_at_other_times_by_their_noise_alone(tmp_path):
    settings = TINY | {
        "cycles": 2,
        "filter.name": "none",
        "ensemble": {"initial": "noise", "initial_spread": 0, "initial_lag_hours": 0},
        "observations": {"times": "spread", "errors": dict.fromkeys(["u", "v", "T"], 1e-6)},
    }
    del settings["localization.horizontal"]
    misfits = {}
    for on in (False, True):
        run = hpcda.run(out=tmp_path / str(on), filter__four_dimensional=on, **settings)
        table = run.departures.to_dataframe().query("variable == 'u'")
        misfits[on] = (table.value - table.background).std()
    hours = (table.time - table.analysis_time) / HOUR
    assert sorted(set(hours)) == [-2, -1, 0, 1, 2, 3]
    assert misfits[False] > 0.05
    assert misfits[True] == pytest.approx(1e-6, rel=0.1)
