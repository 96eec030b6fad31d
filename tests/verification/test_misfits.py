"""The headline figures without a truth compare like with like, and ignore a few gross errors."""

import re

import numpy as np
import pandas as pd
import pytest
from support import HEADER, TINY, write_soundings

import hpcda
from hpcda.parallel.medians import medians
from hpcda.parallel.simulated import simulate
from hpcda.report import innovations
from hpcda.report.sampled_run import SampledRun
from hpcda.report.verdict import verdict_on
from hpcda.verification.misfits import Change, changes, relative_sizes

HOURS = [f"1989-01-01T{hour:02}:00:00Z" for hour in (0, 6, 12, 18)]


def lower_median(values):
    return np.quantile(values, 0.5, method="lower")


@pytest.mark.parametrize("ranks", [1, 3])
def test_medians_are_those_of_sorting(ranks):
    random = np.random.default_rng(0)
    parts = [[7.0], [0, 0, 1], [1, 2], [1e-30, 3, 1e300], [2.0] * 5, random.lognormal(0, 9, 999)]
    parts.append(1 + 1e-5 * random.random(1000))  # they differ in their last byte alone
    counts = np.array([len(part) for part in parts])
    sizes, group = np.concatenate(parts), np.repeat(np.arange(len(parts)), counts)

    def of_a_share(world):
        mine = slice(world.rank, None, world.size)
        return medians(world, sizes[mine], group[mine], counts)

    for found in simulate(ranks, of_a_share):
        assert found.tolist() == [np.float32(lower_median(part)) for part in parts]


def rows_of(*windows):
    """Each window has (platform, count, misfit)."""
    rows = [(time, "T", *row) for time, window in enumerate(windows) for row in window]
    return pd.DataFrame(rows, columns=["time", "variable", "platform", "compared", "background"])


def test_only_windows_with_like_reports_are_compared():
    table = rows_of(
        [("aircraft", 6, 0.5)],
        [("aircraft", 900, 9.0), ("sonde", 500, 8.0)],
        [("aircraft", 900, 9.0), ("sonde", 3000, 3.0)],
        [("aircraft", 900, 9.0), ("sonde", 600, 1.0)],
        [("aircraft", 900, 9.0), ("sonde", 3300, 2.0)],
        [("sonde", 2, 40.0)],
    )
    assert changes(table) == [Change("T", "sonde", 2, 3.0, 2.0)]


def test_a_changing_mix_of_platforms_is_no_change_of_the_misfit():
    noon, dusk = [("sonde", 900, 1.0), ("ship", 10, 5.0)], [("sonde", 10, 1.0), ("ship", 900, 5.0)]
    halved = [(platform, count, misfit / 2) for platform, count, misfit in dusk]
    assert relative_sizes(rows_of(noon, dusk, noon, dusk, halved)) == pytest.approx([1] * 4 + [0.5])


@pytest.fixture(scope="module")
def spoiled(tmp_path_factory):
    """One perfect stray report comes first, and the last window has a few gross errors."""
    folder = tmp_path_factory.mktemp("spoiled")
    write_soundings(folder / "obs.csv", HOURS[1:])
    table = pd.read_csv(folder / "obs.csv", dtype={"station": str})
    table.loc[table.query("variable == 'u' and time == @HOURS[3]").index[:4], "value"] = 190
    table.to_csv(folder / "obs.csv", index=False)
    (folder / "stray.csv").write_text(f"{HEADER}{HOURS[0]},aircraft,A,0,0,500,,T,265,1\n")
    return folder


def test_the_log_and_the_report_tell_the_medians_of_the_departures(spoiled, tmp_path, capsys):
    run = hpcda.run(obs=spoiled.glob("*.csv"), out=tmp_path, **TINY)
    log, table = capsys.readouterr().out, run.departures.to_dataframe().query("qc in (0, 7)")
    sizes = table[["background", "analysis"]].sub(table.value, axis=0).abs()
    expected = sizes.groupby([table.analysis_time, table.platform, table.variable]).agg(
        lower_median
    )
    logged = pd.read_csv(run.folder.misfits).sort_values(["time", "platform", "variable"])
    np.testing.assert_allclose(logged[["background", "analysis"]], expected, rtol=1e-5)
    assert logged.compared.sum() == len(table)

    wind = expected.xs(("sonde", "u"), level=[1, 2])
    assert "u {:.2f} to {:.2f} m/s".format(*wind.iloc[-1]) in log
    for name, unit in ("u", "m/s"), ("T", "K"):
        first, *_, last = expected.xs(("sonde", name), level=[1, 2]).background
        assert re.search(
            rf"to {name} \w+ from {first:.2f} {unit} to {last:.2f} {unit} \(sonde\)", log
        )

    sample = SampledRun(run.path)
    told = re.search(
        r"misfit to (\w) began at (\S+) \S+ and is now (\S+)", verdict_on(sample).findings[0].text
    )
    first, *_, last = expected.xs(("sonde", told[1]), level=[1, 2]).background
    assert [float(told[2]), float(told[3])] == pytest.approx([first, last], rel=0.01)
    assert len(sample.health.size) == len(sample.health.ratio) == 3
    (shown,) = innovations.table([sample])
    assert shown.rows[0][1] == pytest.approx(wind.background.iloc[1:].mean(), rel=0.02)


def test_a_run_without_the_medians_is_judged_by_its_root_mean_squares(spoiled, tmp_path):
    run = hpcda.run(obs=spoiled.glob("*.csv"), out=tmp_path, **TINY)
    run.folder.misfits.unlink()
    assert "background's RMS misfit to" in verdict_on(SampledRun(run.path)).findings[0].text
