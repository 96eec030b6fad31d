import struct

import numpy as np
import pytest
from observations.formats.made_up import speedy

from hpcda.errors import InputError


@pytest.mark.parametrize("order", "><")
def test_ids_and_units_are_understood(read, order):
    reading = read(speedy(order), "1982010106.dat")
    table = reading.observations
    assert (table.time == np.datetime64("1982-01-01T06")).all()
    assert table.variable.tolist() == ["u", "T", "q", "ps", "q"]
    assert table.position[0].tolist() == [-20, 30]
    assert (table.elevation[3], table.value[3], table.error[3]) == (250, 98530, 100)
    # At 20 °C and 1000 hPa saturated air holds 14.7 g/kg.
    assert (table.value[2], table.error[2]) == pytest.approx((0.0073, 0.00147), rel=0.01)
    reasons = "unsupported id", "missing value", "humidity without a usable temperature"
    assert reading.left_out == dict.fromkeys(reasons, 1)


@pytest.mark.parametrize(
    ("content", "name", "complaint"),
    [
        (speedy()[:70], "1982010106.dat", "record 3 at byte 64: the file is cut short"),
        (speedy()[:40] + speedy()[43:], "1982010106.dat", "record 2 at byte 32"),
        (speedy(), "obs.dat", "time in its name"),
        (speedy(), "1982130106.dat", "time in its name"),
    ],
)
def test_a_fault_is_named(read, content, name, complaint):
    with pytest.raises(InputError, match=complaint):
        read(content, name)


def test_a_relative_humidity_that_may_be_a_fraction_is_not_taken_for_per_cent(read):
    fractions = speedy().replace(
        struct.pack(">2f", 50, 10) + bytes(3), struct.pack(">2f", 0.5, 0.1) + bytes(3)
    )
    reasons = read(fractions, "1982010106.dat").left_out
    assert reasons["relative humidity that looks like a fraction, not per cent"] == 2
