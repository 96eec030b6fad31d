"""A resume that meets other settings, other files, or a later version of the program."""

import importlib
import json
import shutil

import numpy as np
import pytest
from faults.runs import assert_resumes
from support import TINY, write_soundings

from hpcda import InputError, run
from hpcda.io.files import read_arrays, write_arrays


@pytest.fixture(scope="module")
def _observed(tmp_path_factory):
    """One cycle of two, and the checksum after both."""
    folder = tmp_path_factory.mktemp("observed")
    write_soundings(folder / "a.csv", stations=5)
    write_soundings(folder / "b.csv", stations=5, seed=4)
    settings = TINY | {"ensemble.size": 2, "obs": [folder / "a.csv", folder / "b.csv"]}
    run(out=folder / "run", cycles=1, **settings)
    return folder, run(out=folder / "whole", **settings).summary["checksum"]


@pytest.fixture
def moved(_observed, tmp_path):
    """A copy of the run and its observations."""
    return shutil.copytree(_observed[0], tmp_path / "moved")


def go_on(moved, names=("a.csv", "b.csv")):
    return run(out=moved / "run", resume=True, cycles=2, obs=[moved / name for name in names])


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))


def test_a_run_and_its_input_may_move(moved, _observed):
    assert go_on(moved).summary["checksum"] == _observed[1]


def test_the_file_that_has_changed_is_named_with_how(moved, _observed):
    edit(moved / "run/experiment.toml", str(_observed[0]), str(moved))
    (moved / "b.csv").write_text("not even a table")
    with pytest.raises(InputError, match=r"changed: \S*b\.csv has other content\."):
        run(out=moved / "run", resume=True, cycles=2)
    (moved / "b.csv").unlink()
    with pytest.raises(InputError, match=r"changed: \S*b\.csv is missing\."):
        run(out=moved / "run", resume=True, cycles=2)


def test_a_setting_that_had_no_value_cannot_be_given_one(moved):
    edit(moved / "run/experiment.toml", "# time_step_minutes = ...", "time_step_minutes = 20")
    with pytest.raises(InputError, match="time_step_minutes was not set and is now 20"):
        go_on(moved)


@pytest.mark.parametrize(
    ("experiment", "overrides", "complaint"),
    [
        (None, {"seed": 1, "ensemble.size": 8}, "seed was 0 and is now 1; ensemble.size was 7"),
        (None, {"filter.scale": 2.0}, "filter.scale would be ignored"),
        ("speedy", {}, "model.name was lorenz96 and is now speedy"),
    ],
)
def test_other_settings_on_the_command_are_named(begun, experiment, overrides, complaint):
    with pytest.raises(InputError, match=complaint):
        run(experiment, begun, resume=True, **overrides)


@pytest.mark.parametrize("share", [0, 0.3, 0.6])
def test_stored_settings_that_were_cut_are_not_filled_in(begun, share):
    lines = (begun / "experiment.toml").read_text().splitlines(keepends=True)
    (begun / "experiment.toml").write_text("".join(lines[: int(share * len(lines))]))
    with pytest.raises(InputError, match=r"not as a run wrote it|ensemble\.size|adaptive was"):
        run(out=begun, resume=True, cycles=12)


def test_a_later_version_may_add_settings_and_retune_its_presets(
    begun, undisturbed, tmp_path, monkeypatch
):
    # The run is made older than inflation.rtps, which the preset then turns on.
    edit(begun / "experiment.toml", "rtps = 0.0\n", "")
    for path in begun.glob("checkpoint/*/state.npz"):
        arrays = read_arrays(path)
        notes = json.loads(arrays["notes"].item())
        del notes["settings"]["inflation.rtps"]
        write_arrays(path, arrays | {"notes": np.array(json.dumps(notes).encode())})
    resolving = importlib.import_module("hpcda.settings.resolve")
    presets = shutil.copytree(resolving.PRESETS, tmp_path / "presets")
    edit(presets / "lorenz96.toml", "[inflation]\n", "[inflation]\nrtps = 0.5\nrtpp = 0.5\n")
    monkeypatch.setattr(resolving, "PRESETS", presets)
    assert resolving.resolve("lorenz96").inflation.rtps == 0.5

    (mine := tmp_path / "mine.toml").write_text('model.name = "lorenz96"\nensemble.size = 7\n')
    run(mine, begun, resume=True, cycles=9)
    run("lorenz96", begun, resume=True, cycles=10)
    assert_resumes(begun, undisturbed)
