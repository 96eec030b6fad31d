import numpy as np
import pytest
from observations.formats.made_up import IGRA, only

from hpcda.errors import InputError


def test_tenths_flags_and_gaps_are_understood(read):
    reading = read(IGRA)
    table = reading.observations
    assert table.position[0].tolist() == [-12.3456, 236.5433]
    assert only(table, variable="T").value.tolist() == [293.15, 262.65, 243.15]
    assert only(table, variable="u").value.tolist() == [10, 0, -20, 0]
    assert only(table, variable="v").value.tolist() == [0, 5.5, 0, 0]
    assert only(table, height=4000).variable.tolist() == ["u", "v"]
    # The vapour pressures are 12.28 hPa at a dew point of 10 °C, and half of 2.75 hPa.
    assert only(table, variable="q").value == pytest.approx([0.00767, 0.00101], rel=0.01)
    barometer = only(table, variable="ps")
    assert (barometer.value.item(), barometer.elevation.item()) == (100000, 111)
    assert reading.left_out == {
        "removed by the archive's quality checks": 1,
    }


def test_the_time_is_the_nominal_hour_or_else_that_of_release(read):
    times = np.unique(read(IGRA).observations.time).astype(str)
    assert times.tolist() == ["2001-02-13T00:00:00", "2001-02-13T11:00:00"]


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (IGRA[:-5], "line 7: columns 47-51"),
        (IGRA.replace("10   230", "10  230"), "line 3: columns"),
        ("\n".join(IGRA.split("\n")[:3]), "line 1: the sounding announces 4 levels and has 2"),
        (IGRA.replace("-1234567\n", "-1234567" + " -99999" * 9 + "\n"), "derived parameters"),
    ],
)
def test_a_fault_is_named(read, content, complaint):
    with pytest.raises(InputError, match=complaint):
        read(content)
