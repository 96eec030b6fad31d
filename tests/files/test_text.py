import bz2
import gzip
import io
import logging
import lzma
import re
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hpcda.errors import InputError
from hpcda.io import text
from hpcda.io.text import decode, guarded, read_bytes, unguarded, write_csv


def zipped(content, names=("a.csv", "__MACOSX/._a.csv")):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, content)
    return buffer.getvalue()


PACKERS = [gzip.compress, bz2.compress, lzma.compress, zipped]


@pytest.mark.parametrize("pack", PACKERS)
def test_a_packed_file_is_unpacked_and_a_cut_one_refused(tmp_path, pack):
    packed = pack(content := bytes(range(256)) * 4)
    (path := tmp_path / "file").write_bytes(packed)
    assert read_bytes(path) == content
    path.write_bytes(packed[:-20])
    with pytest.raises(InputError, match="cut short"):
        read_bytes(path)


@pytest.mark.parametrize("pack", PACKERS)
def test_unpacking_stops_at_the_limit(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(text, "_ALWAYS_ALLOWED", 4000)
    (tmp_path / "file").write_bytes(pack(bytes(1_000_000)))
    with pytest.raises(InputError, match="unpacks to more than"):
        read_bytes(tmp_path / "file")


def test_what_is_not_one_file_is_named(tmp_path):
    (tmp_path / "two").write_bytes(zipped(b"x", "ab"))
    for name, complaint in (("two", "archive of 2"), ("absent", "no such file"), ("", "folder")):
        with pytest.raises(InputError, match=complaint):
            read_bytes(tmp_path / name)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends_give_the_same_text(tmp_path, encoding, end):
    assert decode(tmp_path, f"Tromsø{end}5 °C{end}".encode(encoding)) == "Tromsø\n5 °C\n"


def test_zero_bytes_are_not_text(tmp_path):
    with pytest.raises(InputError, match="not a text file"):
        decode(tmp_path, bytes(100))
    with pytest.raises(InputError, match="line 2001"):
        decode(tmp_path, b"1\n" * 2000 + bytes(100))


@settings(derandomize=True, database=None, deadline=None)
@given(st.text("=+-@'\",;\t a1", max_size=8))
def test_no_cell_begins_a_formula_and_the_guard_can_be_undone(name):
    assert unguarded(guarded(name)) == name
    for cell in re.split("[,;\t]", guarded(name)):
        assert not cell.lstrip(' "').startswith(tuple("=+-@"))


def test_a_written_table_guards_text_but_not_numbers(tmp_path):
    columns = {"name": np.array(["=1+1", 'a,"b"']), "x": np.array([-1.0, np.nan])}
    write_csv(tmp_path / "a.csv", columns)
    assert (tmp_path / "a.csv").read_text() == 'name,x\n\'=1+1,-1\n"a,""b""",\n'


def test_a_stray_byte_spoils_nothing_and_another_script_gets_a_warning(
    tmp_path, caplog, monkeypatch
):
    monkeypatch.setattr(logging.getLogger("hpcda"), "handlers", [caplog.handler])
    assert decode(tmp_path, "Tromsø ".encode() + "5 °C".encode("cp1252")) == "Tromsø 5 °C"
    assert not caplog.text
    decode(tmp_path, "name\nОмск".encode("cp1251"))
    assert "line 2: names may be garbled" in caplog.text
