import json
import subprocess
import sys

import numpy as np
import pytest
from observations.formats.made_up import only

from hpcda.errors import InputError
from hpcda.observations.formats import isolation, wmo_bufr

# In a process of its own, as the reader is, to keep ecCodes' libraries from the other tests.
ENCODE = """
import json, sys, eccodes
for keys in json.load(sys.stdin):
    handle = eccodes.codes_bufr_new_from_samples("BUFR4")
    for key, value in keys.items():
        put = eccodes.codes_set_array if isinstance(value, list) else eccodes.codes_set
        put(handle, key, value)
    eccodes.codes_set(handle, "pack", 1)
    print(eccodes.codes_get_message(handle).hex())
"""
GAP = -1e100


def reports(category, template, count, compressed=0, first=None, **values):
    date = {"year": 2001, "month": 2, "day": 13, "hour": 12, "minute": 0}
    head = {"dataCategory": category, "numberOfSubsets": count, "compressedData": compressed}
    head |= {**(first or {}), "unexpandedDescriptors": template}
    return head | {key: [value] * count for key, value in date.items()} | values


def encoded(wanted):
    command = [sys.executable, "-c", ENCODE]
    done = subprocess.run(command, input=json.dumps(wanted), capture_output=True, text=True)
    assert done.stdout.count("\n") == len(wanted), done.stderr
    return [bytes.fromhex(line) for line in done.stdout.split()]


@pytest.fixture(scope="module")
def messages():
    place = [301011, 301012, 301021]
    land = {
        "blockNumber": [1, 1],
        "stationNumber": [2, 3],
        "latitude": [10.0, 20.0],
        "longitude": [-30.0, 40.0],
        "heightOfStationGroundAboveMeanSeaLevel": [100.0, 200.0],
        "heightOfBarometerAboveMeanSeaLevel": [105.0, GAP],
        "nonCoordinatePressure": [100000.0, 98000.0],
        "airTemperature": [293.15, GAP],
        "relativeHumidity": [50, 50],
        "windDirection": [90, 0],
        "windSpeed": [4.0, 2.0],
    }
    synop = [301001, *place, 7030, 7031, 10004, 12101, 13003, 11001, 11002]
    replications = {
        "inputExtendedDelayedDescriptorReplicationFactor": [2, 1],
        "inputDelayedDescriptorReplicationFactor": [1, 0],  # wind shear, which has pressures too
    }
    wanted = [
        reports(0, synop, 2, **land),
        reports(0, synop, 2, compressed=1, **land),
        reports(
            1,
            [1011, *place, 10051],
            1,
            shipOrMobileLandStationIdentifier="ABCD",
            latitude=1.0,
            longitude=2.0,
            pressureReducedToMeanSeaLevel=101000.0,
        ),
        reports(
            2,
            [309052],
            2,
            first=replications,
            blockNumber=[4, 4],
            stationNumber=[5, 6],
            latitude=[50.0, 60.0],
            longitude=[359.0 - 360, 7.0],
            heightOfStationGroundAboveMeanSeaLevel=[30.0, 40.0],
            timePeriod=[0, 900, 950, 60],
            extendedVerticalSoundingSignificance=[131072, 65536, 0, 65536],
            pressure=[100500.0, 50000.0, 45000.0, 85000.0],
            latitudeDisplacement=[0.0, 0.25, 0.3, GAP],
            longitudeDisplacement=[0.0, 1.5, 1.6, GAP],
            airTemperature=[285.0, 250.0, 275.0],
        ),
        reports(12, [1007, *place, 12101, 12063], 1, airTemperature=280.0),
    ]
    return encoded(wanted)


def test_reports_of_every_kind_are_read_from_bulletins(read, messages):
    reading = read(
        b"".join(b"\x01\r\r\n001\r\r\nISMD01 XXXX\r\r\n" + m + b"\x03" for m in messages)
    )
    table = reading.observations
    barometers = only(table, variable="ps")
    assert barometers.station.tolist() == ["01002", "01003"] * 2 + ["ABCD", "04005"]
    assert barometers.elevation.tolist() == [105, 200] * 2 + [0, 30]
    assert barometers.value.tolist() == [100000, 98000] * 2 + [101000, 100500]
    assert only(table, variable="u").value.tolist() == [-4, -4]  # a variable wind has no components
    assert only(table, variable="q").value == pytest.approx([0.0073] * 2, rel=0.01)

    soundings = only(table, platform="sonde", variable="T")
    assert soundings.pressure.tolist() == [1005, 500, 850]
    assert soundings.position.tolist() == [[50, 359], [50.25, 0.5], [60, 7]]
    assert (soundings.time - np.datetime64("2001-02-13T12")).astype(int).tolist() == [0, 900, 60]
    assert reading.left_out == {
        "humidity without a usable temperature": 2,
        "wind without a speed or a direction": 4,
        "unsupported type of report": 1,
    }
    assert reading.in_file == 2 * 9 + 1 + 4 + 1


def test_a_damaged_message_is_skipped_and_the_decoder_is_silent(read, messages, capfd):
    broken = messages[3].replace(b"\xc9\x34", b"\xfe\xfe")  # a template that does not exist
    reading = read(messages[0] + broken + messages[2])
    assert set(reading.observations.station) == {"01002", "01003", "ABCD"}
    assert reading.unread == {"BUFR messages that cannot be decoded": 1}
    with pytest.raises(InputError, match="message 1 at byte 0: ecCodes cannot decode it"):
        read(broken)
    assert capfd.readouterr() == ("", "")


def test_a_decoder_that_aborts_gives_a_message(tmp_path, monkeypatch, capfd):
    (tmp_path / "fragile.py").write_text(
        "import os\nfrom hpcda.observations.formats.isolation import progress\n"
        "NAME, DECODER, EXTRA = 'data', 'os', ''\n"
        "def read(path, content):\n    progress.debug('record 7')\n    os.kill(os.getpid(), 9)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match="record 7: damaged data"):
        isolation.read_apart(__import__("fragile"), tmp_path, b"")
    assert capfd.readouterr() == ("", "")


def test_a_message_that_crashes_the_decoder_is_skipped(tmp_path, monkeypatch, messages):
    (tmp_path / "brittle.py").write_text(
        "import os\nfrom hpcda.observations.formats import wmo_bufr\n"
        "from hpcda.observations.formats.wmo_bufr import NAME, DECODER, EXTRA, read, _decode\n"
        "wmo_bufr._decode = lambda e, handle, texts: (\n"
        "    os.abort() if e.codes_get(handle, 'dataCategory') else _decode(e, handle, texts))\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    reading = isolation.read_apart(__import__("brittle"), tmp_path, messages[2] + messages[0])
    assert set(reading.observations.station) == {"01002", "01003"}
    assert reading.unread.total() == 1


def test_a_missing_decoder_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "eccodes", None)
    with pytest.raises(InputError, match=r'pip install "hpcda\[bufr\]"'):
        isolation.read_apart(wmo_bufr, tmp_path, b"")
