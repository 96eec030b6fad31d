import re
from pathlib import Path

import pytest
from combinations import COMBINATIONS
from support import hpcda, options, results, write_soundings

from hpcda import InputError, RunError, run
from hpcda.experiment.job import run_job
from hpcda.io.folder import RunFolder
from hpcda.parallel.world import World
from hpcda.settings import resolve, to_toml

EXAMPLE = (Path(__file__).parents[2] / "examples" / "lorenz63.py").read_text()
DRIFT = {"model.name": "own_models:Drift", "ensemble.size": 12, "cycles": 3}
ON_RING = [name for name, chosen in COMBINATIONS.items() if chosen.get("model.name") == "lorenz96"]


def on_ring(name):
    """The settings for the built-in model, and for the same as a user's class."""
    common = {k: v for k, v in COMBINATIONS[name].items() if not k.startswith(("model.", "truth."))}
    built_in = {"model.name": "lorenz96", "model.sites": 27}
    return common | built_in, common | {"model.name": "own_models:Wrapped"}


@pytest.mark.slow
@pytest.mark.parametrize("name", ON_RING)
def test_a_class_gets_every_filter_and_scheme_and_can_be_resumed(tmp_path, name):
    built_in, own = on_ring(name)
    expected = run(out=tmp_path / "built-in", cycles=3, **built_in)
    run(out=tmp_path / "own", cycles=1, **own)
    resumed = run(out=tmp_path / "own", resume=True, cycles=3)
    assert resumed.summary["checksum"] == expected.summary["checksum"]


ON_EARTH = {
    "ensrf": {"filter.name": "ensrf", "inflation.adaptive": "local"},
    "four dimensions": {"filter.four_dimensional": True, "observations.times": "spread"},
    "on pressure": {"model.options": {"levels": "pressure", "grid": "with poles"}},
    "regional lekf": {
        "model.options": {"grid": "regional", "levels": "pressure"},
        "filter": {"name": "lekf", "averaging": 1},
        "localization.unit": "grid",
    },
    "regional ldm": {"model.options.grid": "regional", "model_error.name": "ldm"},
    "regional 3dvar": {
        "model.options.grid": "regional",
        "filter": {"name": "3dvar", "covariance": "first-ensemble"},
    },
    "low-order": {"model.options.levels": "pressure", "model_error.name": "low-order"},
    "a tracer": {
        "model.options": {"levels": "none", "variables": ["dust"]},
        "inflation.rtps": 0.5,
        "observations.errors.dust": 1.0,
    },
}


@pytest.mark.parametrize("name", ON_EARTH)
def test_a_twin_experiment_on_the_earth_needs_no_tuning(tmp_path, name):
    scores = run(out=tmp_path, **DRIFT | ON_EARTH[name]).scores
    scores = scores[scores.variable != "z500"].sort_values("time")
    first = scores[scores.stage == "background"].groupby("variable").rmse.first()
    assert (scores[scores.stage == "analysis"].groupby("variable").rmse.last() / first).mean() < 0.5


@pytest.mark.parametrize("levels", ["sigma", "pressure"])
def test_real_observations(tmp_path, levels):
    write_soundings(tmp_path / "obs.csv")
    settings = {"name": "own_models:Drift", "options": {"levels": levels}}
    table = run(out=tmp_path / "run", obs=tmp_path / "obs.csv", model=settings).departures
    used = table.to_dataframe().query("qc == 0")
    assert set(used.variable) == {"u", "v", "T", "ps"}
    for _, rows in used.groupby("variable"):
        assert (rows.value - rows.analysis).abs().mean() < (
            rows.value - rows.background
        ).abs().mean()


@pytest.mark.mpi
@pytest.mark.parametrize("name", ["on pressure", "regional lekf", "ensrf"])
def test_any_number_of_ranks_gives_the_bits_of_one(world, shared_path, name):
    settings = DRIFT | ON_EARTH[name]
    run_job(world, None, settings, RunFolder(shared_path / "all"), quiet=True)
    alone = shared_path / str(world.rank)
    run_job(World(), None, settings, RunFolder(alone), quiet=True)
    assert results(shared_path / "all") == results(alone)


def own(folder, *changes, name="mine"):
    """The example, changed, with a file of settings beside it."""
    source = EXAMPLE
    for old, new in changes:
        assert old in source
        source = source.replace(old, new)
    (module := folder / f"{name.replace('.', '/')}.py").parent.mkdir(parents=True, exist_ok=True)
    module.write_text(source)
    (folder / "x.toml").write_text(f'cycles = 2\n[model]\nname = "{name}:Lorenz63"\n')
    return folder / "x.toml"


def test_a_class_is_found_in_the_working_folder_and_again_from_elsewhere(tmp_path):
    own(tmp_path / "work", name="my.models")
    settings = {"model.name": "my.models:Lorenz63", "cycles": 2}
    hpcda("cycle", *options(settings), "--out", tmp_path / "run", cwd=tmp_path / "work")
    assert run(out=tmp_path / "run", resume=True, cycles=3).summary["cycles"] == 3


def test_options_reach_the_class_and_settings_read_back(tmp_path):
    path = own(tmp_path, ("self.rho = rho", "self.rho = rho['of']['Mine'][1]"))
    chosen = {"model.options.rho.of.Mine": [0, 0.5]}
    (tmp_path / "copy.toml").write_text(to_toml(settings := resolve(path, chosen)))
    assert resolve(tmp_path / "copy.toml") == settings
    assert abs(run(path, tmp_path / "run", **chosen).truth.x).max() < 0.1  # at rest, as ρ < 1


def test_two_models_of_one_name_share_neither_code_nor_statistics(tmp_path):
    learned = {"inflation.additive": 1.0, "window_hours": 0.5}
    frozen = own(tmp_path / "a", ("states += 0.01", "states += 0.0"))
    spreads = [
        run(path, path.parent / "run", filter={"name": "letkf"}, **learned).departures
        for path in (frozen, own(tmp_path / "b"), own(tmp_path / "c"))
    ]
    assert spreads[1].analysis.equals(spreads[2].analysis)
    assert not spreads[0].analysis.equals(spreads[1].analysis)


@pytest.mark.parametrize(
    ("change", "kind", "message"),
    [
        (("import numpy", "import nump"), InputError, r"(?s)to be imported.*line 3.*'nump'"),
        (("def forecast", "def forcast"), InputError, "needs the method forecast"),
        (("def first_state", "def first"), InputError, "needs the method first_state"),
        (
            (
                "def first_state",
                "def climatology(self, *a): super().climatology(*a)\n    def first",
            ),
            InputError,
            "Lorenz63 needs a method first_state",
        ),
        (("(hpcda.Model)", ""), InputError, "no class Lorenz63 that is an hpcda.Model"),
        (("rho=28.0", "rho"), InputError, "model.options: .* its options are rho"),
        (("    layout =", "    grid ="), InputError, "needs the attribute layout"),
        (('"xyz"', '"xxz"'), InputError, "two variables named x"),
        (("Variable(name)", "Variable(name, on_levels=True)"), InputError, "layout has none"),
        (("self.layout.shape", "4"), InputError, r"first_state returned the shape \(4,\)"),
        (("return states", "return states[0]"), RunError, r"returned the shape \(3, 1\)"),
        (("return states", "return"), RunError, "returned None"),
    ],
)
def test_a_mistake_in_the_class_is_named(tmp_path, change, kind, message):
    with pytest.raises(kind, match=message):
        run(own(tmp_path, change), tmp_path / "run")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model.name": "absent:Model"}, "there is no module absent"),
        ({"model.name": "models/mine.py:Model"}, "with no folder and no .py"),
        ({"model.name": "own_models:Wrapped", "localization.vertical": 1}, "would be ignored"),
        ({"model.name": "own_models:Wrapped", "model.options.site": 3}, "options are sites"),
    ],
)
def test_a_mistake_in_the_settings_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        resolve(None, settings)


def test_an_exception_on_one_rank_shows_where_it_arose_once(tmp_path):
    path = own(tmp_path, ("return states", "return states + 0 // (len(states) - 2)"))
    ended = hpcda(
        "cycle",
        path,
        "--set",
        "ensemble.size=5",
        "--set",
        "cycles=1",
        "--out",
        tmp_path / "run",
        ranks=2,
        status=1,
    )
    assert ended.stderr.count("ZeroDivisionError") == 1
    assert re.search(r'mine:Lorenz63 failed in the forecast .*\n.*mine.py", line 22', ended.stderr)
    assert "python_class.py" not in ended.stderr
