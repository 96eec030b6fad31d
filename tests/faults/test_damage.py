"""Stored files that were cut, altered, swapped or removed."""

import errno
import os
import shutil
from datetime import UTC, datetime

import netCDF4
import numpy as np
import pytest
from faults.runs import RING, assert_resumes, flip
from support import ring

from hpcda import InputError, RunError, run
from hpcda.experiment import cycling
from hpcda.io import checkpoints, durable
from hpcda.io.files import read_arrays, write_arrays
from hpcda.io.trained import SEAL, Trained, read_trained, write_trained

NEWEST, OLDER = "checkpoint/00000008", "checkpoint/00000004"
HARMS = {
    "cut": lambda path: os.truncate(path, path.stat().st_size // 2),
    "emptied": lambda path: os.truncate(path, 0),
    "altered": lambda path: flip(path, 700),
    "removed": lambda path: path.unlink(),
    "swapped": lambda path: shutil.copy(path.parents[2] / OLDER / path.name, path),
}


@pytest.mark.parametrize("name", ["state.npz", "members-from-0.npz"])
@pytest.mark.parametrize("harm", HARMS)
def test_a_damaged_checkpoint_gives_way_to_the_one_before(begun, undisturbed, name, harm, capsys):
    HARMS[harm](begun / NEWEST / name)
    assert_resumes(begun, undisturbed)
    assert "going on after cycle 4" in capsys.readouterr().out


def test_without_a_good_checkpoint_nothing_is_removed_unasked(begun, undisturbed, capsys):
    for checkpoint in (NEWEST, OLDER):
        flip(begun / checkpoint / "members-from-0.npz", 700)
    before = {path: path.read_bytes() for path in begun.rglob("*.*")}
    with pytest.raises(InputError, match=r"every checkpoint in .* is damaged"):
        run(out=begun, resume=True, cycles=12)
    assert {path: path.read_bytes() for path in begun.rglob("*.*")} == before
    shutil.rmtree(begun / "checkpoint")
    assert_resumes(begun, undisturbed)
    assert "has no checkpoint, so the run starts again" in capsys.readouterr().out


@pytest.mark.parametrize("content", ["", '{"cycles": 1', "[1]", '{"cycles": "all"}'])
def test_a_damaged_summary_is_written_again(begun, content):
    checksum = run(out=begun, resume=True).summary["checksum"]
    (begun / "summary.json").write_text(content)
    assert run(out=begun, resume=True).summary["checksum"] == checksum


@pytest.mark.parametrize("edit", [lambda b: b[:-30], lambda b: b.replace(b"\n", b"\r\n")])
def test_edited_scores_are_not_added_to(begun, edit):
    path = begun / "scores.csv"
    path.write_bytes(edited := edit(path.read_bytes()))
    with pytest.raises(InputError, match=r"scores\.csv has been cut or edited"):
        run(out=begun, resume=True, cycles=12)
    assert path.read_bytes() == edited


def test_no_wrong_bit_in_an_archive_changes_what_is_read(tmp_path):
    arrays = {"a": np.arange(3.0), "b": np.array(7), "c": np.array([1.5])}
    write_arrays(path := tmp_path / "a.npz", arrays)
    content, refused = path.read_bytes(), 0
    listing = content.index(b"PK\x01\x02")
    for at in range(len(content)):
        for bit in range(8) if at >= listing else [at % 8]:
            path.write_bytes(content[:at] + bytes([content[at] ^ 1 << bit]) + content[at + 1 :])
            if (found := read_arrays(path)) is None:
                refused += 1
            else:
                np.testing.assert_equal(found, arrays)
    assert refused > len(content) / 2


def test_an_old_checkpoint_goes_only_when_a_later_one_is_on_the_disk(begun, monkeypatch):
    """A shared disk may take a file, and say only later that it has no room."""

    def fsync(descriptor):
        raise OSError(errno.EDQUOT, os.strerror(errno.EDQUOT))

    with monkeypatch.context() as patch, pytest.raises(RunError, match=r"cannot write .*quota"):
        patch.setattr(os, "fsync", fsync)
        run(out=begun, resume=True, cycles=20)
    assert sorted(begun.glob("checkpoint/*")) == [begun / OLDER, begun / NEWEST]


def test_all_that_a_checkpoint_counts_on_is_synced_before_it(tmp_path, monkeypatch):
    synced, unsynced, write = set(), [], checkpoints.write_arrays

    def checked(path, arrays):
        files = {file for file in tmp_path.rglob("[!.]*.*") if file.parent != path.parent}
        unsynced.append(files - synced)
        write(path, arrays)

    monkeypatch.setattr(durable, "now", synced.add)
    monkeypatch.setattr(checkpoints, "write_arrays", checked)
    run("lorenz96", tmp_path, **RING)
    assert unsynced == [set()] * 9  # the members, the truth and the state, three times


def test_a_run_that_blows_up_gets_its_report_and_its_last_scores(tmp_path, monkeypatch):
    seen = []
    monkeypatch.setattr(
        cycling, "report_on", lambda w, folder, s: seen.append(folder.scores.read_text())
    )
    hopeless = {"filter.name": "ensrf", "inflation.multiplicative": 1000}
    with pytest.raises(RunError, match="blew up"):
        run("lorenz96", tmp_path, observations={"errors": {"x": 1e9}}, **hopeless)
    assert len(seen) == 1
    assert "2000-01-01T06:00:00Z,analysis" in seen[0]


@pytest.fixture
def trained(tmp_path):
    time = datetime(2000, 1, 1, tzinfo=UTC)
    statistics = Trained("3dvar", {"covariance": np.eye(12) / 3}, (time, time), 6.0)
    write_trained(tmp_path / "b.nc", ring(), statistics)
    return tmp_path / "b.nc"


EDITS = {
    "a number": lambda file: file["covariance"].__setitem__((0, 1), 1e-9),
    "its period": lambda file: file.setncattr("period_end", "soon"),
    "no period": lambda file: file.delncattr("period_start"),
    "its version": lambda file: file.setncattr("format_version", "one"),
    "a name": lambda file: file.renameVariable("covariance", "variance"),
    "text": lambda file: file.createVariable("note", str, ()),
    "a petabyte": lambda file: file.createVariable(
        "empty", float, [file.createDimension(name, 10**7).name for name in "xy"], zlib=True
    ),
}


@pytest.mark.parametrize("edit", EDITS)
def test_an_edited_trained_file_is_refused(trained, edit):
    assert np.array_equal(
        read_trained(trained, "3dvar", ring(), 6).arrays["covariance"], np.eye(12) / 3
    )
    trained.write_bytes(trained.read_bytes().rpartition(SEAL)[0])  # as another tool saves it
    with netCDF4.Dataset(trained, "a") as file:
        EDITS[edit](file)
    with pytest.raises(InputError, match=r"b\.nc"):
        read_trained(trained, "3dvar", ring(), 6)


def test_a_wrong_bit_in_a_trained_file_never_reaches_the_decoder(trained, monkeypatch):
    """In the heap that begins with GCOL, some make it loop for ever."""
    monkeypatch.delattr(netCDF4, "Dataset")
    heap = trained.read_bytes().index(b"GCOL")
    for at in (0, *range(heap, heap + 90), -100, -1):
        flip(trained, at)
        with pytest.raises(InputError, match="is damaged"):
            read_trained(trained, "3dvar", ring(), 6)
        flip(trained, at)


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.98])
def test_a_cut_trained_file_is_refused(trained, share):
    os.truncate(trained, int(share * trained.stat().st_size))
    with pytest.raises(InputError, match=r"b\.nc"):
        read_trained(trained, "3dvar", ring(), 6)
