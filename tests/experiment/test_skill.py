"""Whole experiments, against figures from elsewhere."""

import numpy as np
import pytest

import hpcda

pytestmark = pytest.mark.slow
BARE = {"fields": False, "departures": False}


@pytest.mark.parametrize("filter", ["letkf", "ensrf"])
def test_lorenz96_reaches_the_published_error(tmp_path, filter):
    """Miyoshi (2005, Table 2.1) finds 0.20, and a figure is met within 10 %.

    A right ensemble's spread equals its error. In published tuned filters the ratio goes from
    2.07/2.425 (Miyoshi 2005, §3.7.2) to 1.16/0.94 (Li et al. 2009a, Table VI).
    """
    runs = (
        hpcda.run("lorenz96", tmp_path / str(seed), seed=seed, filter__name=filter, output=BARE)
        for seed in range(3)
    )
    means = [
        run.scores.query("stage == 'analysis'")[["rmse", "spread"]][200:].mean() for run in runs
    ]
    error, spread = np.median(means, axis=0)
    assert error < 1.1 * 0.20
    assert 2.07 / 2.425 < spread / error < 1.16 / 0.94


@pytest.mark.slow
def test_the_default_twin_converges_from_climatology(tmp_path):
    """On this network Li et al. (2009b, §5.1) reach 2.4 m in Z500, after a spin-up of 15 days.

    Two unrelated states differ by 106.37 m (Miyoshi 2005, chapter 3), and so one differs from the
    climate's mean by 1/√2 of that. The first error must be nearer to this than to none.
    """
    z500 = hpcda.run(out=tmp_path, cycles=24, output=BARE).scores.query("variable == 'z500'")
    assert z500.rmse.iloc[0] > 106.37 / 2**0.5 / 2
    assert z500.rmse.iloc[-1] < 2.4


@pytest.mark.slow
def test_a_day_of_real_reports_matches_the_reference_system(tmp_path, samples):
    """An independent system on these reports has 7.2 m/s, 6.4 m/s and 3.1 K, to one decimal."""
    files = sorted(samples.glob("observations-1989/*.csv.gz"))[:4]
    table = hpcda.run(out=tmp_path, obs=files, output__fields=False).departures.to_dataframe()
    last = table[table.analysis_time == "1989-01-02T00"].query(
        "platform == 'sonde' and 200 <= pressure_hPa <= 850"
    )
    misfit = np.sqrt(((last.value - last.background) ** 2).groupby(last.variable).mean())
    assert last.background.notna().all()
    assert (misfit[["u", "v", "T"]].round(1) <= [7.2, 6.4, 3.1]).all()
