import os
import re
import subprocess
import sys
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from member_files import Cf, analysed, write_reports
from support import command, hpcda

from hpcda import InputError, RunError, open_run, run
from hpcda.experiment.models import build_model
from hpcda.io.folder import RunFolder
from hpcda.models.external import Program
from hpcda.settings import resolve

START, WINDOW = datetime(2001, 2, 13, 12, tzinfo=UTC), timedelta(hours=6)
COPY = ["cp", "{input}", "{output}"]


def experiment(folder, script, extra=""):
    """Three members on a ring, and a shell script beside their settings."""
    folder.mkdir(exist_ok=True)
    for k in range(3):
        np.savetxt(
            folder / f"first{k}.txt",
            np.random.default_rng(k).normal(size=(6, 2)),
            header="a b",
            comments="",
        )
    (folder / "model.sh").write_text(f"#!/bin/sh\n{script}\n")
    (folder / "model.sh").chmod(0o755)
    (folder / "x.toml").write_text(
        'cycles = 4\n[members]\nfiles = "first*.txt"\n[output]\ncheckpoint_every = 2\n[model]\n'
        'name = "external"\ncommand = ["model.sh", "{input}", "{output}", "{member}", '
        f'"{{start:%d%H}}", "$HOME; *"]\n{extra}'
    )
    return folder / "x.toml"


def test_a_failure_names_the_member_and_its_log_and_the_run_can_be_resumed(tmp_path):
    works = 'cp "$1" "$2"'
    whole = run(experiment(tmp_path / "a", works), tmp_path / "whole")
    fails = f'if [ "$3 $4" = "2 0118" ]; then echo "out of luck: $5"; exit 3; fi; {works}'
    with pytest.raises(RunError, match=r"member 2 failed from 2000-01-01T18.*status 3") as caught:
        run(experiment(tmp_path / "b", fails), tmp_path / "run")
    log = Path(re.search(r"Its log is (.*), and ends:\n  out of luck", str(caught.value))[1])
    assert log.read_text() == "out of luck: $HOME; *\n"  # which no shell has touched
    experiment(tmp_path / "b", works)
    assert run(out=tmp_path / "run", resume=True).summary["checksum"] == whole.summary["checksum"]


def test_ranks_give_the_same_bits_and_keep_their_mpi_to_themselves(tmp_path):
    path = experiment(tmp_path, f'cp "$1" "$2"; env >> {tmp_path}/seen')
    hpcda("cycle", path, "--out", tmp_path / "two", ranks=2, env=os.environ | {"MINE": "kept"})
    names = set(re.findall(r"^(\w+)=", (tmp_path / "seen").read_text(), re.M))
    assert "MINE" in names
    assert not {n for n in names - set(os.environ) if re.search("MPI|PMI|HYD|RANK", n)}
    alone = run(path, tmp_path / "one")
    assert open_run(tmp_path / "two").summary["checksum"] == alone.summary["checksum"]


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def has_ended(record):
    """In a container, no one may collect an orphan that has died."""
    number = int(record.read_text())
    try:
        os.kill(number, 0)
        return sys.platform == "linux" and ") Z " in Path(f"/proc/{number}/stat").read_text()
    except (ProcessLookupError, FileNotFoundError):
        return True


def with_a_stubborn_child(record):
    return (
        f"(trap '' TERM; exec sleep 100) & echo $! > {record}.new; mv {record}.new {record}; wait"
    )


def test_a_time_out_ends_the_whole_process_group(tmp_path):
    path = experiment(tmp_path, with_a_stubborn_child(tmp_path / "pid"), "timeout_seconds = 2")
    with pytest.raises(RunError, match=r"member 0 failed.*timeout_seconds = 2\. Its log is"):
        run(path, tmp_path / "run")
    wait_until(lambda: has_ended(tmp_path / "pid"))


def test_the_program_does_not_outlive_a_killed_run(tmp_path):
    path = experiment(tmp_path, with_a_stubborn_child(tmp_path / "pid"))
    words = command("-m", "hpcda.cycle", path, "--out", tmp_path / "run")
    with subprocess.Popen(words, stdout=subprocess.DEVNULL) as job:
        try:
            wait_until((tmp_path / "pid").exists)
            assert not has_ended(tmp_path / "pid")
        finally:
            job.kill()
    wait_until(lambda: has_ended(tmp_path / "pid"))


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("true", "did not write output.txt"),
        ('head -4 "$1" > "$2"', "differs from .* in its grid"),
        ('echo "a b\nNaN 1" > "$2"', "not finite"),
        ("kill -s KILL $$", "died of signal 9"),
    ],
)
def test_a_bad_result_is_a_failure_of_its_member(tmp_path, script, message):
    with pytest.raises(RunError, match=f"member 0 failed.*{message}.*Its log is"):
        run(experiment(tmp_path, script), tmp_path / "run")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("cp a b", "should be a list of arguments"),
        (["cp a b"], "each argument needs its own string"),
        (["cp", "{inptu}"], "{inptu} should be {input}"),
    ],
)
def test_a_mistake_in_the_command_is_named(tmp_path, words, message):
    with pytest.raises(InputError, match=re.escape(message)):
        run(experiment(tmp_path, ""), tmp_path / "run", model={"command": words})


def test_placeholders():
    words = ["{start}", "{end:%Y%m%d%H%M}", "{hours}/{seconds}", "m{member:03d}", "${end}{print}"]
    filled = Program(words).arguments(Path(), Path(), START, START + WINDOW / 4, 7)
    assert filled == ["2001-02-13T12:00:00Z", "200102131330", "1.5/5400", "m007", "${end}{print}"]


def test_a_cycle_on_cf_files_makes_the_analysis_of_hpcda_analyse(tmp_path):
    cf, rows = Cf(levels="ap"), [(41.0, 3.0, 700, "T", 262, 1), (0, 100, None, "ps", 101200, 100)]
    paths = cf.write(tmp_path / "in", "txyz", "y")
    tuning = {"localization": {"horizontal": 2000, "vertical": 0.3}}
    new, _ = analysed(paths, rows, tmp_path / "offline", **tuning)
    cycled = run(
        out=tmp_path / "run",
        obs=write_reports(tmp_path / "later.csv", rows, "2001-02-13T18:00:00Z"),
        model={"name": "external", "command": COPY},
        members={"files": paths},
        inflation={"multiplicative": 1.0, "rtps": 0, "rtpp": 0},
        **tuning,
    )
    np.testing.assert_allclose(cycled.analysis["T"][0], cf.read(new, "ta", "y").mean(axis=0), 1e-7)


def test_a_twin_experiment_in_four_dimensions_on_masked_files(tmp_path):
    def mask(dataset):
        dataset["ta"][0, 3, 1, 0] = np.nan

    template = Cf(size=1).write(tmp_path / "in", change=mask)[0]
    model = {"name": "external", "command": COPY, "template": template}
    sampled = {"four_dimensional": True, "sampling_minutes": 180}
    settings = {"cycles": 2, "ensemble.size": 2, "observations.times": "spread"}
    cycled = run(out=tmp_path / "run", model=model, filter=sampled, **settings)
    plain = run(out=tmp_path / "plain", model=model, **settings)
    counts = cycled.departures.to_dataframe().variable.value_counts()
    assert counts["T"] == counts["u"] - 2  # no report from the masked point, in either cycle
    np.testing.assert_allclose(cycled.analysis.u, plain.analysis.u, atol=1e-5)  # as nothing moves


def test_a_member_keeps_what_is_not_analysed_and_what_a_checkpoint_needs(tmp_path):
    paths, folder = Cf(size=2).write(tmp_path / "in"), RunFolder(tmp_path / "run")
    settings = {"model": {"name": "external", "command": COPY}, "members.files": paths}
    model = build_model(resolve(None, settings), folder).as_member(1, START, WINDOW, paths[1])
    (folder.checkpoints / "00000001").mkdir(parents=True)
    state, own = model.read(paths[1], START).state[None], folder.path / "members/001"
    for cycle in range(4):
        state = model.forecast(state * 1.001, START + cycle * WINDOW, START + (cycle + 1) * WINDOW)
        with netCDF4.Dataset(max(own.glob("forecast-*")), "r+") as dataset:
            dataset["soil"][:] += 1  # as the program might have done
    kept = [path.stem[-9:-4] for path in sorted(own.glob("forecast-*"))]
    assert kept == ["13T18", "14T06", "14T12"]
    with netCDF4.Dataset(own / "input.nc") as last, netCDF4.Dataset(paths[1]) as first:
        np.testing.assert_allclose(last["soil"][:], first["soil"][:] + 3)
        np.testing.assert_allclose(last["ta"][:], first["ta"][:] * 1.001**4)
        assert last["t"][:] == 12 + 18


def test_wrf_files_go_to_a_program_and_come_back(samples, tmp_path):
    paths, sample = (
        [tmp_path / f"wrfinput_{k}" for k in range(2)],
        samples / "gridded/ci_test_file.nc",
    )
    for k, path in enumerate(paths):
        with netCDF4.Dataset(sample) as old, netCDF4.Dataset(path, "w") as new:
            for name, dimension in old.dimensions.items():
                new.createDimension(name, 1 if name == "Time" else len(dimension))
            for name, variable in old.variables.items():
                new.createVariable(name, variable.dtype, variable.dimensions)[:] = variable[:1]
            new["T"][:] += k
    table = run(
        out=tmp_path / "run",
        obs=write_reports(
            tmp_path / "obs.csv", [(24, -89.5, 700, "T", 286, 1)], "2005-08-28T18:00Z"
        ),
        model={"name": "external", "command": COPY},
        members={"files": paths},
    ).departures
    assert table.qc.item() == 0
    assert abs(table.analysis - 286) < abs(table.background - 286)
