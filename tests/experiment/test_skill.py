"""Whole experiments, against figures from elsewhere."""

import numpy as np
import pytest

import hpcda


@pytest.mark.parametrize("filter", ["letkf", "ensrf"])
def test_lorenz96_reaches_the_published_error(tmp_path, filter):
    """Miyoshi (2005) and Li et al. (2009) both find 0.20."""
    scores = hpcda.run("lorenz96", tmp_path, filter__name=filter).scores.query(
        "stage == 'analysis'"
    )[200:]
    assert scores.rmse.mean() < 0.22
    assert 0.8 < scores.spread.mean() / scores.rmse.mean() < 1.4


def test_the_default_twin_converges_from_climatology(tmp_path):
    run = hpcda.run(out=tmp_path, cycles=24, output={"fields": False, "departures": False})
    z500 = run.scores.query("variable == 'z500'")
    assert z500.rmse.iloc[0] > 40  # the first ensemble knows nothing of the truth
    assert z500.rmse.iloc[-1] < 2.4


def test_a_day_of_real_reports_matches_the_reference_system(tmp_path, samples):
    """The reference has 7.2, 6.4 and 3.1. For v and T, 2 % is left for other processors."""
    files = sorted(samples.glob("observations-1989/*.csv.gz"))[:4]
    table = hpcda.run(out=tmp_path, obs=files, output__fields=False).departures.to_dataframe()
    last = table[table.analysis_time == "1989-01-02T00"].query(
        "platform == 'sonde' and 200 <= pressure_hPa <= 850"
    )
    misfit = np.sqrt(((last.value - last.background) ** 2).groupby(last.variable).mean())
    assert last.background.notna().all()
    assert (misfit[["u", "v", "T"]] < [7.2, 6.5, 3.16]).all()
