"""What an offline analysis leaves in its folder: the members, the departures and the settings."""

import logging
import os
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import InputError, RunError
from hpcda.experiment.offline import boundaries, single
from hpcda.experiment.offline.fit import tell_fit
from hpcda.experiment.offline.members import MemberFiles
from hpcda.io.files import write_text, writing
from hpcda.io.folder import RunFolder
from hpcda.io.lock import locked
from hpcda.io.members.wrf import Boundaries
from hpcda.observations import departures
from hpcda.observations.window import Outcome
from hpcda.parallel.pieces import Pieces
from hpcda.parallel.world import World
from hpcda.settings import to_toml

log = logging.getLogger("hpcda")


class Results:
    def __init__(
        self, world: World, members: Mapping[Path, list[Path]], edges: dict[Path, Path], out: Path
    ) -> None:
        """With each member's files, and perhaps its boundaries, by its first file.

        Files of the same name also keep the folders that tell them apart.
        """
        self.world, self.members, self.folder = world, members, RunFolder(out)
        paths = [path for files in members.values() for path in files]
        self.targets = {path: out / path.name for path in paths}
        if len(set(self.targets.values())) < len(paths):
            common = os.path.commonpath(paths)
            self.targets = {path: out / path.relative_to(common) for path in paths}
        self.edges, self.edge_targets = edges, boundaries.targets_of(edges, self.targets)

    @contextmanager
    def claimed(self) -> Iterator[None]:
        with ExitStack() as held:
            with self.world.together():
                if self.world.is_root:
                    held.enter_context(locked(self.folder.path))
                    targets = [*self.targets.values(), *self.edge_targets.values()]
                    taken = filter(os.path.lexists, targets)
                    if occupant := next(taken, self.folder.occupant()):
                        raise InputError(
                            f"{occupant} exists, and is never overwritten. Choose another --out."
                        )
            yield

    def write(
        self, files: MemberFiles, outcome: Outcome, pieces: Pieces, optional: Collection[str]
    ) -> None:
        """No member gets its name until all are written. `optional` is for the departures."""
        world, settings, beyond = self.world, files.settings, Counter[str]()
        layout = outcome.window.network.operator.layout

        def write_member(number: int, state: Floats) -> Floats:
            path = files.paths[number][0]
            if not np.isfinite(state).all():
                raise RunError(f"the analysis of {path} is not finite; nothing was written")
            member = files.open(number)
            if layout.masked is not None:
                np.copyto(state, member.state, where=layout.masked)
            copies = [unnamed.enter_context(writing(self.targets[own])) for own in member.paths]
            beyond.update(member.write_all(copies, state))
            del member
            if path in self.edges:
                target = unnamed.enter_context(writing(self.edge_targets[path]))
                Boundaries(self.edges[path]).write_updated(target, copies[0], settings.members.time)
            return single.read_back(partial(files.open, number, copies), state)

        with ExitStack() as unnamed:
            outcome = single.as_stored(outcome, files.write(outcome.analysis, pieces, write_member))
            with world.together():
                unnamed.close()
        beyond = sum(world.gather(beyond), Counter[str]())
        if settings.output.departures:
            attributes, when = {"ensemble_size": np.int32(len(self.members))}, outcome.window.time
            series = departures.series(world, self.folder, lambda _: when, attributes)
            entry = departures.in_pieces(outcome, optional, by_row=settings.draws == "by-row")
            with ExitStack() as unnamed, world.together():
                series.append(1, entry, unnamed)
        tell_fit(outcome)
        with world.together():
            if world.is_root:
                write_text(self.folder.experiment, to_toml(settings))
                single.warn_of_losses(beyond)
                log.info("The members are in %s", self.folder.path)
