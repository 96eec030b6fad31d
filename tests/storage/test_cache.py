import numpy as np
import pytest
from support import TINY

import hpcda
from hpcda.storage import cache


@pytest.fixture
def fetch(tmp_path, monkeypatch):
    monkeypatch.setenv("HPCDA_CACHE", str(tmp_path / "cache"))

    def fetch(key):
        return cache.fetch(
            "test", key, lambda: fetch.calls.append(key) or {"x": np.arange(999) / 7}
        )["x"]

    fetch.calls = []
    return fetch


def test_each_key_is_computed_once(fetch):
    assert all(np.array_equal(fetch(key), np.arange(999) / 7) for key in "abab")
    assert fetch.calls == ["a", "b"]


@pytest.mark.parametrize(
    "damage", [lambda b: b[:500], lambda b: b[:900] + b"?" + b[901:], lambda b: b""]
)
def test_a_damaged_file_is_rebuilt(fetch, damage):
    fetch("a")
    (path,) = cache.folder().iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert np.array_equal(fetch("a"), np.arange(999) / 7)
    fetch("a")
    assert fetch.calls == ["a", "a"]


def test_a_folder_that_cannot_be_made_is_only_a_warning(fetch, caplog):
    cache.folder().write_text("a file is in the way")
    assert len(fetch("a")) == 999
    assert "HPCDA_CACHE" in caplog.text


def test_a_cached_run_has_the_bits_of_an_uncached_one(fetch, tmp_path, capsys):
    first = hpcda.run(out=tmp_path / "first", cycles=1, **TINY)
    assert "Spinning up" in capsys.readouterr().out
    second = hpcda.run(out=tmp_path / "second", cycles=1, **TINY)
    assert "Spinning up" not in capsys.readouterr().out
    assert first.summary["checksum"] == second.summary["checksum"]
