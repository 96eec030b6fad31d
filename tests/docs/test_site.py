"""The site works from its files alone, and a fault in a page fails its build."""

import re
import shutil
import subprocess
from urllib.parse import unquote, urlsplit

import pytest
from manual import ROOT
from support import command

from hpcda.cli import command_names
from hpcda.settings.reading import FIELDS

pytestmark = pytest.mark.slow


def build(docs, site):
    words = command("-m", "sphinx", "--fail-on-warning", "--quiet", docs, site)
    return subprocess.run(words, capture_output=True, text=True, timeout=600)


def test_the_site_is_whole_and_needs_no_network(tmp_path, browser):
    done = build(ROOT / "docs", tmp_path)
    assert done.returncode == 0, done.stderr
    for page in tmp_path.rglob("*.html"):
        for tag, address in re.findall(
            r'<(\w+) [^<>]*?(?:href|src)="(.*?)"', page.read_text("utf-8")
        ):
            if (parts := urlsplit(address)).netloc:
                assert tag == "a"
            else:
                assert (page.parent / unquote(parts.path)).exists(), f"{address} in {page.name}"
    settings, commands = (
        (tmp_path / f"reference-{name}.html").read_text("utf-8")
        for name in ("settings", "commands")
    )
    assert all(f'id="confval-{key}"' in settings for key in FIELDS)
    assert all(f'id="hpcda-{name}"' in commands for name in command_names())

    page, complaints, requests = browser
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto((tmp_path / "method.html").as_uri())
    above, below = (
        part.bounding_box() for part in page.locator("mfrac").first.locator("> *").all()
    )
    assert above["y"] + above["height"] <= below["y"]
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    for word, found in (("Zolotarev", "The method"), ("open_run", "hpcda.open_run")):
        page.goto(f"{(tmp_path / 'search.html').as_uri()}?q={word}")
        page.locator("#search-results").get_by_role("link", name=found, exact=True).first.wait_for()
    assert not complaints
    assert all(address.startswith("file:") for address in requests)


def test_each_fault_of_a_page_is_named(tmp_path):
    docs = shutil.copytree(ROOT / "docs", tmp_path / "docs", ignore=shutil.ignore_patterns("*.md"))
    (tmp_path / "README.md").write_text("")
    (docs / "unlisted.md").write_text("# Unlisted\n")
    (docs / "index.md").write_text(
        "# A\n\n[a](no-page.md) [b](unlisted.md#no-anchor) [c](../no-source.py) $\\nocommand$\n"
    )
    done = build(docs, tmp_path / "site")
    assert done.returncode == 1
    for fault in ("no-page", "no-anchor", "no-source.py", "nocommand", "isn't included"):
        assert fault in done.stderr
