"""The reader of the manual's examples notices each way in which a page can be wrong."""

import pytest
from manual import Reader

import hpcda


def fenced(language, text, introduction=""):
    return f"{introduction}\n\n```{language}\n{text}\n```\n"


@pytest.fixture
def follow(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def follow(text):
        (tmp_path / "page.md").write_text(text)
        Reader(tmp_path / "page.md").follow()

    return follow


def test_a_sound_page_is_followed_in_order(follow, tmp_path):
    follow(
        fenced("csv", "a,b", "Save this as `a.csv`:")
        + fenced("console", "$ cat a.csv\na,...\n$ cp a.csv \\\n  b.csv  # a copy")
        + fenced("python", "text = open('b.csv').read()")
        + fenced("python", "print(text.upper())")
        + fenced("text", "A,B", "It prints:")
        + fenced("pycon", ">>> len(text)\n4")
        + fenced("sh", "rm b.csv", "<!-- not run: it is needed below -->")
    )
    assert (tmp_path / "b.csv").read_text() == "a,b\n"


@pytest.mark.parametrize(
    ("page", "fault"),
    [
        (fenced("console", "$ echo 1\n2"), AssertionError),
        (fenced("console", "$ echo 'hpcda: no'\nhpcda: no"), AssertionError),
        (fenced("console", "echo without a prompt"), AssertionError),
        (fenced("sh", "false | cat\ntrue"), AssertionError),
        (fenced("sh", "echo pip install hpcda"), AssertionError),
        (fenced("python", "1 / 0"), ZeroDivisionError),
        (fenced("python", "1 / 0", "Save this as `unused.py`:"), AssertionError),
        (fenced("python", "print(1)") + fenced("text", "2", "It prints:"), AssertionError),
        (fenced("pycon", ">>> 1\n2"), AssertionError),
        (fenced("toml", "cycels = 2"), hpcda.InputError),
        (fenced("toml", "cycles = 1", "This is `lorenz63.toml`:"), AssertionError),
        (fenced("fortran", "end"), AssertionError),
        (fenced("", "no language", "<!-- not run: -->"), AssertionError),
    ],
)
def test_a_wrong_page_fails_with_its_line(follow, page, fault):
    with pytest.raises(fault, match=r"in the block at page\.md:\d"):
        follow(page)
