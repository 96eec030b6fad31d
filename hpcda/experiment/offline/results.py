"""What an offline analysis leaves in its folder: the members, the departures and the settings."""

import logging
import os
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from hpcda.arrays import Array, Floats
from hpcda.errors import InputError, RunError
from hpcda.geometry.layout import Layout
from hpcda.io.files import write_text, writing
from hpcda.io.folder import RunFolder
from hpcda.io.lock import locked
from hpcda.io.members import open_member
from hpcda.io.series import Series
from hpcda.observations import departures
from hpcda.observations.quality import Flag
from hpcda.observations.window import Prediction, Window
from hpcda.parallel.partition import Partition
from hpcda.parallel.world import World
from hpcda.settings import Settings, to_toml
from hpcda.settings.own_models import choice_of_members

log = logging.getLogger("hpcda")


class Results:
    def __init__(self, world: World, members: list[Path], out: Path) -> None:
        """Members of the same name also keep the folders that tell them apart."""
        self.world, self.members, self.folder = world, members, RunFolder(out)
        self.share = Partition.even(len(members), world.size)
        self.targets = [out / path.name for path in members]
        if len(set(self.targets)) < len(members):
            common = os.path.commonpath(members)
            self.targets = [out / path.relative_to(common) for path in members]
        self.table: dict[str, Array] = {}

    @contextmanager
    def claimed(self) -> Iterator[None]:
        with ExitStack() as held:
            with self.world.together():
                if self.world.is_root:
                    held.enter_context(locked(self.folder.path))
                    taken = (path for path in self.targets if os.path.lexists(path))
                    if occupant := next(taken, self.folder.occupant()):
                        raise InputError(
                            f"{occupant} exists, and is never overwritten. Choose another --out."
                        )
            yield

    def record(self, window: Window, fit: Prediction, *stages: object) -> None:
        self.table = departures.record_of(window, fit, departures.ranks(window))

    def write(self, settings: Settings, layout: Layout, analysis: Floats) -> None:
        """No member gets its name until all are written."""
        world, mine, beyond = self.world, self.share.of(self.world.rank), Counter[str]()
        choice, time = choice_of_members(settings), settings.members.time
        files = zip(self.members[mine], self.targets[mine], analysis, strict=True)
        with ExitStack() as unnamed:
            with world.together():
                for path, target, state in files:
                    if not np.isfinite(state).all():
                        raise RunError(f"the analysis of {path} is not finite; nothing was written")
                    member = open_member(path, choice, time)
                    if layout.masked is not None:
                        state = np.where(layout.masked, member.state, state)
                    beyond += member.write(unnamed.enter_context(writing(target)), state)
            with world.together():
                unnamed.close()
        beyond = sum(world.gather(beyond), Counter[str]())
        with world.together():
            if world.is_root:
                if settings.output.departures:
                    self._write_departures(settings)
                write_text(self.folder.experiment, to_toml(settings))
                self._tell(beyond)

    def _write_departures(self, settings: Settings) -> None:
        time = settings.members.time
        assert time
        Series(
            self.folder.path / "departures",
            "hpcda departures",
            departures.SCHEMA,
            {},
            "analysis_time",
            1,
            lambda _: time,
            {"ensemble_size": np.int32(self.share.total)},
            numbered="obs",
        ).append(1, self.table)

    def _tell(self, beyond: Counter[str]) -> None:
        table, used = self.table, self.table["qc"] == Flag.ASSIMILATED
        flags = zip(*np.unique(table["qc"], return_counts=True), strict=True)
        counts = (f"{n} {Flag(flag).in_words}" for flag, n in flags)
        log.info("Observations: %s.", ", ".join(counts))
        for name in np.unique(table["variable"][used]):
            rows = used & (table["variable"] == name)
            before, after = (
                np.sqrt(np.mean(np.square(table["value"][rows] - table[stage][rows])))
                for stage in ("background", "analysis")
            )
            log.info("The RMS misfit to %s went from %.4g to %.4g.", name, before, after)
        if not used.any():
            log.warning("No observation was assimilated.")
        elif self.share.total > 1 and not table["background_spread"][used].any():
            log.warning("The members agree at every observation, so they cannot learn from any.")
        for name, count in sorted(beyond.items()):
            log.warning("%d values of %s were cut to the range that it can hold.", count, name)
        log.info("The members are in %s", self.folder.path)
