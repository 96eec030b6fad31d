"""The navigation, from the README's table, and a page for each source file that is linked."""

import html
import re
from collections.abc import Iterator
from pathlib import Path

from pygments.lexers import TextLexer, find_lexer_class_for_filename
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.util import logging

ROOT = Path(__file__).parents[2]
OUTWARD = re.compile(r"\]\(\.\./([^)#]*?)/?(?:#[^)]*)?\)")  # a link that leaves docs/
log = logging.getLogger(__name__)


def navigation() -> str:
    """A section of the sidebar for each row of the table."""
    table = (ROOT / "README.md").read_text("utf-8").partition("\n## The manual\n")[2]
    trees = []
    for purpose, cell in re.findall(r"^\| (.*?) \| (.*\(docs/.*) \|$", table, re.MULTILINE):
        entries = "\n".join(
            map("{0[0]} <{0[1]}>".format, re.findall(r"\[(.*?)\]\(docs/(.*?)\.md\)", cell))
        )
        trees.append(f"\n```{{toctree}}\n:hidden:\n:caption: {purpose}\n\n{entries}\n```\n")
    return "".join(trees)


def adapt(app: Sphinx, name: str, source: list[str]) -> None:
    for path in OUTWARD.findall(source[0]):
        if not (ROOT / path).exists():
            log.warning("a link leads to %s, which does not exist", path, location=name)
    source[0] = OUTWARD.sub(lambda link: f"](repository:{page_of(ROOT / link[1])})", source[0])
    if name == app.config.root_doc:
        source[0] += navigation()


def page_of(path: Path) -> str:
    """All lie in one folder, and none is hidden."""
    return "source/" + "-".join(path.relative_to(ROOT).parts).lstrip(".")


def source_pages(app: Sphinx) -> Iterator[tuple[str, dict[str, str], str]]:
    texts = (page.read_text("utf-8") for page in app.srcdir.glob("*.md"))
    waiting = {ROOT / path for text in texts for path in OUTWARD.findall(text)}
    while waiting:
        if not (path := waiting.pop()).exists():
            continue
        if path.is_dir():
            waiting.update(inside := sorted(path.glob("[!._]*")))
            links = (f'<li><a href="../{page_of(p)}.html">{p.name}</a></li>' for p in inside)
            body = f"<ul>{''.join(links)}</ul>"
        else:
            body = listing(app, path)
        title = html.escape(str(path.relative_to(ROOT)))
        yield page_of(path), {"title": title, "body": f"<h1>{title}</h1>{body}"}, "page.html"


def listing(app: Sphinx, path: Path) -> str:
    try:
        text = path.read_text("utf-8")
    except UnicodeDecodeError:
        return "<p>This file is not text.</p>"
    lexer = find_lexer_class_for_filename(path.name) or TextLexer
    return app.builder.highlighter.highlight_block(text, lexer.aliases[0], force=True)


def add_scheme(app: Sphinx, config: Config) -> None:
    schemes = dict.fromkeys(("http", "https", "mailto"))
    config.myst_url_schemes = schemes | {"repository": "{{path}}.html"}


def setup(app: Sphinx) -> None:
    app.add_lexer("csv", TextLexer)
    app.connect("config-inited", add_scheme)
    app.connect("source-read", adapt)
    app.connect("html-collect-pages", source_pages)
