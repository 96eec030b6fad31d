"""`hpcda analyse --boundaries`: each member's lateral boundaries, made to agree with it."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path

from hpcda.errors import InputError
from hpcda.io.members.wrf import Boundaries, opened_wrf
from hpcda.parallel.world import World


def paired(members: Sequence[Path], names: Sequence[str]) -> dict[Path, Path]:
    """Each member's boundary file, if any: the only one, or that in the same place in the list."""
    if len(names) not in (0, 1, len(members)):
        raise InputError(
            f"there are {len(names)} boundary files for {len(members)} members. Give one for all, "
            "or one for each, in the members' order."
        )
    return dict(zip(members, map(Path, [*names] * len(members)), strict=False))


def targets_of(boundaries: Mapping[Path, Path], targets: Mapping[Path, Path]) -> dict[Path, Path]:
    """Beside each member's analysis. If their names would clash, the member's name is added."""
    own = {member: targets[member].with_name(file.name) for member, file in boundaries.items()}
    if len({*own.values(), *targets.values()}) == len(own) + len(targets):
        return own
    return {member: path.with_name(f"{path.name}.{member.name}") for member, path in own.items()}


def check(world: World, boundaries: Mapping[Path, Path], time: datetime) -> None:
    """That each can be updated. All ranks call this together."""
    with world.together():
        for member, path in [*boundaries.items()][world.rank :: world.size]:
            file = Boundaries(path)
            file.edges_of(member, time)
            with opened_wrf(member, time) as state:
                file.record(state.time)
