import gzip
import io
import tarfile
import zipfile

import pytest
from observations.formats.made_up import CSV, DART, IGRA, assert_same, speedy

from hpcda.errors import InputError
from hpcda.io import archives, text
from hpcda.observations.formats import Reading, parts_of

FILES = {
    "a.csv": CSV.encode(),
    "deep/er/seq.gz": gzip.compress(DART.encode(), mtime=0),
    "igra": IGRA.encode(),
    "1982010106.dat": speedy(),
}


def tar(files, mode="w"):
    with tarfile.open(fileobj=(content := io.BytesIO()), mode=mode) as archive:
        for name, inner in files.items():
            entry = tarfile.TarInfo(name)
            if isinstance(inner, str):
                entry.type, entry.linkname = tarfile.SYMTYPE, inner
                archive.addfile(entry)
            else:
                entry.size = len(inner)
                archive.addfile(entry, io.BytesIO(inner))
    return content.getvalue()


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, inner in files.items():
            archive.writestr(zipfile.ZipInfo(name), inner, method)
    return content.getvalue()


PACKED = {
    "tar": tar(FILES),
    "tar.gz": tar(FILES, "w:gz"),
    "zip": zipped(FILES),
    "zip with bzip2": zipped(FILES, zipfile.ZIP_BZIP2),
    "zip in tar": tar({"inner.zip": zipped(FILES)}),
    "tar.gz in zip": zipped({"inner.tar.gz": tar(FILES, "w:gz")}),
}


@pytest.mark.parametrize("way", PACKED)
def test_an_archive_gives_what_its_files_give(read, way):
    apart = Reading.join([read(inner, name.split("/")[-1]) for name, inner in FILES.items()])
    whole = read(PACKED[way])
    assert_same(whole.observations, apart.observations)
    assert (whole.in_file, whole.left_out, whole.unread) == (apart.in_file, apart.left_out, {})


def test_a_large_archive_of_tables_is_not_cut_into_lines(tmp_path):
    (tmp_path / "a.tar").write_bytes(tar({"a.csv": CSV.encode() * 10_000}))
    assert parts_of(tmp_path / "a.tar", 4) == 1


def test_names_lead_nowhere_and_other_files_are_named(read, tmp_path):
    (tmp_path / "outside.csv").write_text(CSV, "utf-8")
    files = dict.fromkeys(["../up.csv", str(tmp_path / "absolute.csv"), "\x1b[2J"], CSV.encode())
    files |= {"link": str(tmp_path / "outside.csv"), "README": b"Made up.\n", "._a": b"\0\5\0\7"}
    reading = read(tar(files))
    assert len(reading.observations) == 12
    assert reading.unread == {"link is a link or a device": 1, "README is in no known format": 1}
    assert sorted(path.name for path in tmp_path.iterdir()) == ["file", "outside.csv"]
    assert not (tmp_path.parent / "up.csv").exists()


ZEROS = gzip.compress(bytes(400_000), mtime=0)


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (tar(FILES | {"b.csv": CSV.encode()[:-14]}), r"file/b.csv, line 5: the file ends"),
        (tar(FILES)[:1024], "cut short"),
        (tar(FILES)[:1200], "cut short"),
        (zipped(FILES)[:-30], "cut short"),
        (zipped({"[Content_Types].xml": b"", "sheet": b""}), "save it as CSV"),
        (zipped({"a": zipped({"b": ZEROS, "c": ZEROS}), "d": ZEROS}), "unpacks to more than"),
        (tar({"a": tar({"b": tar({"c": tar(FILES)})})}), "more than 3 deep"),
        (tar({str(number): b"" for number in range(11)}), "more than 10 files"),
    ],
    ids=range(8),
)
def test_damage_and_bombs_are_refused(read, monkeypatch, content, complaint):
    monkeypatch.setattr(text, "_ALWAYS_ALLOWED", 1_000_000)
    monkeypatch.setattr(archives, "MOST_MEMBERS", 10)
    with pytest.raises(InputError, match=complaint):
        read(content)
