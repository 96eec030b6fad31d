"""A user's functions, any variable's name, and H(x) from an outside observer."""

from inspect import getsource
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from member_files import TIME, Cf
from support import TINY, hpcda, results

import hpcda as package
from hpcda import InputError, RunError
from hpcda.experiment.offline import needs
from hpcda.experiment.offline.job import analyse_files
from hpcda.observations import formats
from hpcda.parallel.simulated import simulate
from hpcda.parallel.world import World

CF = Cf(size=12)
OPERATORS = """import numpy as np

def speed(columns, observations):
    return np.hypot(columns.at("u"), columns.at("v"))

def warmth(columns, observations):
    return columns["T"].mean(axis=1)

def northern(columns, observations):
    assert observations["lat"].max() < 60, "too far north"
    return columns.at("u")
"""


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(OPERATORS)


def rows(variable="T", count=30, **columns):
    """On the grid's points and levels, where H(x) is a value of the state."""
    random = np.random.default_rng(1)
    row, place = np.divmod(random.choice(60, count, replace=False) + 12, 12)
    table = {"time": TIME, "lat": CF.lat[row], "lon": CF.lon[place], "pressure_hPa": 500.0}
    table |= {"variable": variable, "value": random.normal(261, 1, count), "error": 1.0}
    return pd.DataFrame(table | columns), CF.fields["ta"][:, 1, row, place]


def with_hx(table, values):
    return table.assign(**{f"hx_{k}": hx for k, hx in enumerate(values, 1)})


def analysed(table, out, ranks=1, order=1, **settings):
    paths = sorted(Path("in").glob("*.nc")) or CF.write(Path("in"))
    paths = sorted(paths, key=lambda path: int(path.stem[6:]))[::order]
    table.to_csv(f"{out}.csv", index=False)
    settings |= {"members.files": paths, "observations.files": f"{out}.csv"}
    simulate(ranks, lambda world: analyse_files(world, None, settings, Path(out)))
    members = CF.read([Path(out, path.name) for path in paths[::order]], "ta")
    return members, package.open_run(out).departures.to_dataframe()


@pytest.mark.parametrize("filter", ["letkf", "ensrf", "lekf"])
def test_a_function_and_given_values_do_what_the_plain_variable_does(filter):
    plain, values = rows()
    settings = {"filter.name": filter, "inflation.multiplicative": 1.2, "inflation.rtpp": 0.3}
    settings["localization.vertical"] = np.inf
    expected, departures = analysed(plain, "plain", **settings)
    assert (departures.qc == 0).all()
    own = {"observations.operators.mine": lambda columns, _: columns.at("T")}
    given = with_hx(plain.assign(variable="radiance"), values)
    mixed = pd.concat([given[:15], plain[15:]])
    cases = {
        "own": (plain.assign(variable="mine"), own),
        "given": (given, {}),
        "mixed": (mixed, {}),
    }
    for name, (table, more) in cases.items():
        members, found = analysed(table, name, **settings, **more)
        assert members == pytest.approx(expected, abs=1e-10)
        for column in ("background", "analysis", "analysis_spread"):
            assert found[column].to_numpy() == pytest.approx(departures[column], abs=1e-3)


def test_the_bits_depend_on_neither_ranks_nor_pieces_nor_parts_of_the_file(monkeypatch):
    plain, values = rows(note="0" + pd.Series(range(30)).astype(str), gain=[*["2"] * 29, "x"])
    table = pd.concat([with_hx(plain.assign(variable="b", channel=c), values + c) for c in (1, 2)])
    table = pd.concat([table, plain.assign(variable="w", pressure_hPa=None), plain])
    settings = {"observations.operators.w": "mine:warmth"}
    _, departures = analysed(table, "one", **settings)
    assert set(departures.channel.dropna()) == {1, 2}
    assert (departures.qc != 10).all()
    monkeypatch.setattr(needs, "SMALL_PIECE", 1)
    monkeypatch.setattr(formats, "PART_BYTES", 1000)
    analysed(table, "many", 5, **settings)
    assert results("one") == results("many")


def test_the_columns_hx_follow_the_order_in_which_the_members_are_named():
    plain, values = rows()
    backwards = with_hx(plain, values[::-1])
    assert analysed(backwards, "b", order=-1)[0] == pytest.approx(
        analysed(plain, "a")[0], abs=1e-10
    )
    settings = {"members.files": "in/*.nc", "observations.files": "b.csv"}
    with pytest.raises(InputError, match=r"member1\.nc, member10\.nc.*order of their numbers"):
        analyse_files(World(), None, settings, Path("c"))


def test_a_function_gets_further_columns_and_a_row_without_a_level_reaches_all():
    def weighted(columns, observations):
        assert set(observations["Instrument"]) == {"007"}
        assert columns["T"].shape == columns.pressure.shape
        return observations["gain"] * columns["T"][:, 1]

    table, values = rows("deep", pressure_hPa=None, gain=1.001, Instrument="007")
    settings = {"observations.operators.deep": weighted, "localization.vertical": 0.01}
    members, departures = analysed(table, "out", **settings)
    assert np.sort(departures.background) == pytest.approx(np.sort(1.001 * values.mean(axis=0)))
    assert (members != CF.fields["ta"]).any(axis=(0, 2, 3)).all()


def test_a_row_that_lacks_the_level_that_its_function_asks_for_is_flagged():
    table, _ = rows("mine", 2, pressure_hPa=[500, None])
    _, found = analysed(table, "out", **{"observations.operators.mine": lambda c, _: c.at("T")})
    assert found.qc.tolist() == np.isnan(found.pressure_hPa).astype(int).tolist()


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize(
    ("operator", "error", "message"),
    [
        (lambda c, o: c.at("T")[0], InputError, r"mine returned the shape \(\d+,\), where"),
        (lambda c, o: None, InputError, "mine returned no real numbers"),
        (lambda c, o: np.log(c.at("T") * (50 - o["lat"])), RunError, "NaN .* lat 60.0"),
        (lambda c, o: c["w"], InputError, "asks for 'w', but the model has u, T"),
        (lambda c, o: o["angle"], InputError, "the column 'angle', but the observations have"),
        ("mine:northern", RunError, r"(?s)mine.py.*too far north"),
        ("mine:absent", InputError, "operators.mine: mine has no function absent"),
        ("absent:speed", InputError, "operators.mine: there is no module absent"),
        ("speed", InputError, 'name a function as "module:function"'),
    ],
)
def test_a_bad_operator_gets_one_message_on_all_ranks(operator, error, message, ranks):
    with pytest.raises(error, match=message) as caught:
        analysed(rows("mine")[0], "out", ranks, **{"observations.operators.mine": operator})
    assert caught.value.on_all_ranks


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.drop(columns="hx_12"), "hx_1 to hx_11, but there are 12 members"),
        (lambda t: t.drop(columns="hx_3"), "line 1: the columns hx should run from hx_1 to hx_11"),
        (lambda t: t.assign(hx_4=t.hx_4[1:]), r"line 2: hx_4 \(empty\) is missing, though other"),
        (lambda t: t.iloc[:, :7], "line 2: variable 'tb' must be one of u, v, T"),
        (lambda t: t.drop(columns="error"), "the observations of tb have no error"),
    ],
)
def test_a_bad_table_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        analysed(change(with_hx(*rows("tb"))), "out")


def test_3dvar_scores_what_it_cannot_assimilate(caplog):
    settings = {"filter.name": "3dvar", "filter.covariance": "ensemble"}
    _, found = analysed(pd.concat([rows()[0], rows("virtual_temperature")[0]]), "out", **settings)
    assert dict(found.groupby(found.variable.astype(str)).qc.mean()) == {
        "T": 0,
        "virtual_temperature": 8,
    }


def test_in_four_dimensions_a_function_is_the_built_in_operator_and_resumes(monkeypatch):
    common = TINY | {"observations.times": "spread", "filter.four_dimensional": True}
    common |= {"observations.estimate_errors": True}
    built_in = package.run("speedy", "a", cycles=3, **common, observations__errors__wind_speed=1)
    own = {"observations.errors.speed": 1, "observations.operators.speed": "mine:speed"}
    package.run("speedy", "b", cycles=3, **common, **own)
    package.run("speedy", "c", cycles=1, **common, **own)
    Path("elsewhere").mkdir()
    hpcda("cycle", "--resume", "--out", "../c", "--set", "cycles=3", ranks=2, cwd="elsewhere")
    assert results("b") == results("c")
    first, second = (
        run.departures.to_dataframe().query("analysis_time == analysis_time.min()")
        for run in (built_in, package.open_run("b"))
    )
    theirs, mine = first[first.variable == "wind_speed"], second[second.variable == "speed"]
    assert len(mine) > 100
    assert (np.sort(mine.background) == np.sort(theirs.background)).all()
    assert "speed" in {*pd.read_csv("b/innovations.csv").variable} & {
        *pd.read_csv("b/estimates.csv").variable
    }


class Sea(package.Model):
    def __init__(self, error=None):
        stated = {} if error is None else {"typical_error": error}
        variables = [package.Variable("t", "degC", on_levels=True, **stated)]
        self.layout = package.Layout.on_depth_levels(package.gaussian_grid(8), variables, [5, 100])

    def first_state(self, time, random):
        return np.full(self.layout.shape, random.normal(15))

    def forecast(self, states, start, end):
        return states


def test_a_twin_observes_a_variable_only_with_a_stated_error(monkeypatch):
    Path("sea.py").write_text(f"import hpcda as package, numpy as np\n{getsource(Sea)}")
    settings = {"model.name": "sea:Sea", "cycles": 1, "ensemble.size": 4}
    with pytest.raises(InputError, match=r"the observations of t have no error.*errors\.t"):
        package.run(out="a", **settings)
    found = package.run(out="b", **settings, model__options__error=0.25)
    assert set(found.departures.error.values) == {0.25}
    assert set(found.departures.depth_m.values) == set(found.analysis.level.values) == {5, 100}

    Path("floats.csv").write_text("lat,lon,depth_m,variable,error\n0,0,50,t,0.5\n10,0,7,t,0.1\n")
    found = package.run(out="c", **settings, observations__network="floats.csv").departures
    assert found[["depth_m", "error"]].to_dataframe().to_numpy().tolist() == [[50, 0.5], [7, 0.1]]

    Path("real.csv").write_text(
        f"time,lat,lon,depth_m,variable,value,error\n{TIME},0,0,50,t,15,1\n"
    )
    found = package.run(out="d", obs="real.csv", **settings).departures
    assert (found.variable.item(), found.qc.item()) == ("t", 0)


def test_what_nothing_serves_is_named_and_flagged(caplog):
    _, found = analysed(pd.concat([rows()[0], rows("wind_speed")[0]]), "out")  # there is no v
    assert "The observations of wind_speed cannot be compared" in caplog.text
    assert set(found.qc[found.variable == "wind_speed"]) == {3}


def test_a_run_on_a_ring_tells_of_an_operators_misfit_and_keeps_a_fractional_site(capsys):
    Path("ring.csv").write_text("time,site,variable,value,error\n2000-01-01T06:00Z,2,y,9,1\n")
    Path("next.csv").write_text("time,site,variable,value,error\n2000-01-01T12:00Z,2.25,y,9,1\n")
    square = {"y": lambda columns, _: columns.at("x") ** 2}
    run = package.run(
        "lorenz96", "out", obs=["ring.csv", "next.csv"], observations={"operators": square}
    )
    assert run.departures.site.values.tolist() == [2, 2.25]
    assert "misfit to y " in capsys.readouterr().out
