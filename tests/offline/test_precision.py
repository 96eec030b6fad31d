"""What a file can hold of an analysis."""

import netCDF4
import numpy as np
import pytest
from member_files import Cf

from hpcda.io.members import Choice, open_member


def stored_as(folder, dtype, facts=None, **options):
    """One member, whose temperature is stored in another way."""

    def restore(dataset):
        dataset["ta"].standard_name = "air_temperature_anomaly"
        variable = dataset.createVariable("temp", dtype, tuple("tzyx"), **options)
        variable.setncatts({"units": "K"} | (facts or {}))
        variable[:] = dataset["ta"][:]

    return open_member(
        Cf(size=1).write(folder, change=restore, format="NETCDF4")[0], Choice(), None
    )


def warmed(member, target, kelvin):
    """The increment that the file has, and the losses."""
    state, slots = member.state.copy(), member.layout.slots["T"]
    state[slots] += kelvin
    losses = member.write(target, state)
    written = open_member(target, Choice(), None).state
    return (written - member.state)[slots], list(losses)


@pytest.mark.parametrize(
    "options",
    [
        {"least_significant_digit": 0},
        {"significant_digits": 2},
        {"significant_digits": 2, "quantize_mode": "GranularBitRound"},
        {"significant_digits": 7, "quantize_mode": "BitRound"},
    ],
)
def test_quantizing_takes_nothing_from_an_increment(tmp_path, options):
    increment, losses = warmed(stored_as(tmp_path, "f4", **options), tmp_path / "new.nc", 0.01)
    assert np.abs(increment - 0.01).max() <= 2**-16 and not losses


@pytest.mark.parametrize(
    ("dtype", "facts", "kelvin", "kept", "said"),
    [
        ("i2", {}, 0.3, 0, ["temp lost much of their increment, as int16 cannot hold it"]),
        ("i8", {}, 3, 3, []),
        ("i2", {"scale_factor": -0.25}, 0.5, 0.5, []),
        ("f4", {}, 1e-6, 0, ["temp lost much of their increment, as float32 cannot hold it"]),
    ],
)
def test_an_increment_that_is_rounded_away_is_reported(tmp_path, dtype, facts, kelvin, kept, said):
    increment, losses = warmed(stored_as(tmp_path, dtype, facts), tmp_path / "new.nc", kelvin)
    assert (increment == kept).all() and losses == said


def test_a_checksum_that_no_longer_holds_is_removed(tmp_path):
    warmed(stored_as(tmp_path, "f8", {"checksum": "5A3F"}), tmp_path / "new.nc", 1)
    with netCDF4.Dataset(tmp_path / "new.nc") as dataset:
        assert dataset["temp"].ncattrs() == ["units"]
