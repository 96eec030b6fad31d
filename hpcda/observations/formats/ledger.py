"""What became of each file's values, added up over its parts and over the ranks."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from hpcda.errors import printable
from hpcda.observations.formats.reading import Reading
from hpcda.observations.table import Observations

log = logging.getLogger("hpcda")


@dataclass
class Ledger:
    accounts: dict[Path, Reading] = field(default_factory=dict)  # without their rows
    kept: Counter[Path] = field(default_factory=Counter)

    @classmethod
    def join(cls, ledgers: Sequence["Ledger"]) -> "Ledger":
        whole = cls(kept=sum((ledger.kept for ledger in ledgers), Counter[Path]()))
        for ledger in ledgers:
            for path, account in ledger.accounts.items():
                whole.note(path, account, final=False)
        return whole

    def note(self, path: Path, reading: Reading, final: bool = True) -> None:
        """The rows count as kept if they are `final`, which is once they have been completed."""
        if path not in self.accounts:
            self.accounts[path] = Reading(Observations.join([]))
        account = self.accounts[path]
        account.in_file += reading.in_file
        account.left_out += reading.left_out
        account.unread += reading.unread
        self.kept[path] += len(reading.observations) * final

    def left_out(self, more: Mapping[str, int]) -> Counter[str]:
        """Over all files, and with some more reasons."""
        return sum((account.left_out for account in self.accounts.values()), +Counter(more))

    def fruitless(self) -> list[str]:
        """A sentence for each file that gave no row."""
        return [
            f"there are no observations in {path}: "
            + (_reasons(account.left_out + account.unread) or "it holds no values")
            for path, account in sorted(self.accounts.items())
            if not self.kept[path]
        ]

    def warn(self) -> None:
        for sentence in self.fruitless():
            log.warning("T%s.", sentence[1:])
        for path, account in sorted(self.accounts.items()):
            if account.unread and self.kept[path]:
                log.warning("Not all of %s was read: %s.", path, _reasons(account.unread))


def ranked(counts: Mapping[str, int]) -> list[tuple[str, int]]:
    """The reasons that apply, fit to print, and the commonest first."""
    order = sorted(counts.items(), key=lambda item: (-item[1], item[0]))
    return [(printable(reason), count) for reason, count in order if count]


def _reasons(counts: Counter[str]) -> str:
    return ", ".join(f"{reason} ({count})" for reason, count in ranked(counts))
