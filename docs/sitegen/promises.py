"""What docs/interface.md promises. The reference shows these names, and the tests hold them."""

import re
from pathlib import Path

PAGE = Path(__file__).parents[1] / "interface.md"


def promised(section: str) -> dict[str, dict[str, list[str]]]:
    """For each item of a list its head, and its names with the words in brackets after each."""
    page, found = PAGE.read_text("utf-8"), {}
    for item in page.split(f"\n## {section}\n")[1].split("\n## ")[0].split("\n- ")[1:]:
        (head, _), *names = re.findall(r"`([^`(]+)(?:`? ?\(([^)]*)\))?`?", item)
        found[head] = {name: re.findall(r"[^,\s]+", words) for name, words in names}
        assert 2 * (len(names) + 1) == item.count("`")
    assert found
    return found
