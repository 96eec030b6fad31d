import re
from datetime import UTC, datetime

import pytest

from hpcda import InputError
from hpcda.settings import preset_names, resolve, to_toml
from hpcda.settings.reading import FIELDS, parse_assignment


@pytest.mark.parametrize("preset", preset_names())
def test_printed_settings_are_complete_and_read_back_the_same(preset, tmp_path):
    text = to_toml(settings := resolve(preset))
    (path := tmp_path / "copy.toml").write_text(text)
    assert resolve(path) == settings
    for key in FIELDS:
        assert re.search(rf"^(# )?{key.rpartition('.')[2]} = ", text, re.M)


def test_a_file_takes_the_rest_from_the_preset_that_fits(tmp_path):
    (path := tmp_path / "ring.toml").write_text('[model]\nname = "lorenz96"\n')
    assert resolve(path) == resolve("lorenz96")
    assert resolve(None, {"observations.files": "a.csv"}).inflation == resolve("real").inflation


def test_paths_are_relative_to_their_file_and_wildcards_are_expanded(tmp_path):
    (folder := tmp_path / "odd [name]").mkdir()
    for name in ("b.csv", "a.csv", "other.txt"):
        (folder / name).touch()
    (folder / "x.toml").write_text('[observations]\nfiles = ["*.csv", "a.csv"]\n')
    assert resolve(folder / "x.toml").observations.files == [
        str(folder / "a.csv"),
        str(folder / "b.csv"),
    ]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_as_windows_saves_it(tmp_path, encoding):
    text = '# für 3° Gitter\r\nStart = "1990-03-04 06:00"\r\n[Filter]\r\nName = "EnSRF"\r\n'
    (path := tmp_path / "x.toml").write_bytes(text.encode(encoding))
    settings = resolve(path)
    assert (settings.filter.name, settings.start) == ("ensrf", datetime(1990, 3, 4, 6, tzinfo=UTC))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("3", 3),
        (".5", 0.5),
        ("inf", float("inf")),
        ("True", True),
        ("gaussian", "gaussian"),
        ('["a"]', ["a"]),
    ],
)
def test_values_on_the_command_line(text, value):
    assert parse_assignment(f"key={text}") == ("key", value)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"ensemble.sise": 3}, "no setting ensemble.sise; did you mean ensemble.size"),
        ({"size": 3}, "did you mean ensemble.size"),
        ({"ensemble": 3}, "its settings are ensemble.size"),
        ({"ensemble.size": 1}, "ensemble.size = 1: the filter letkf needs at least 2 members"),
        ({"ensemble.size": 2.5}, "integer"),
        ({"cycles": True}, "integer"),
        ({"filter.name": "enkf"}, "'letkf', 'ensrf'"),
        ({"localization.horizontal": float("nan")}, "localization.horizontal"),
        ({"inflation.multiplicative": float("inf")}, "finite"),
        ({"observations.errors.T": -1}, "observations.errors.T = -1"),
        ({"start": "yesterday"}, "1982-01-01T00:00:00Z"),
        ({"model.forcing": 9}, 'applies only to model.name = "lorenz96"'),
        ({"filter.name": "none", "inflation.rtpp": 0.5}, "inflation.rtpp would be ignored"),
        ({"observations.files": "a.csv", "observations.network": "dense"}, "twin experiments"),
    ],
)
def test_a_mistake_is_named_with_what_would_be_right(overrides, message):
    with pytest.raises(InputError, match=re.escape(message)):
        resolve(None, overrides)


def test_a_value_that_turns_a_scheme_off_suits_every_filter():
    settings = resolve("speedy", {"filter.name": "none", "inflation.rtpp": 0})
    assert settings.inflation.multiplicative == 1


def test_broken_toml_is_named_by_its_line(tmp_path):
    (path := tmp_path / "x.toml").write_text("seed = 1\nwindow_hours = 1,5\n")
    with pytest.raises(InputError, match=r"x\.toml.*line 2.*decimal point"):
        resolve(path)
