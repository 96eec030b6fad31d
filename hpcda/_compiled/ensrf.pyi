from hpcda.arrays import Array, Floats, Ints

EXTRA: int

class Chain:
    def __init__(
        self,
        members: int,
        observed: Floats,
        variance: Floats,
        heights: Floats,
        site_start: Ints,
        owned: Array,
        taper: int,
        vertical: float,
        table: Floats | None = None,
    ) -> None: ...
    def finish(self, site: int) -> None: ...
    def advance(
        self, start: int, stop: int, first: int, pair_start: Ints, targets: Ints, weights: Floats
    ) -> None: ...

def update_state(
    background: Floats,
    mean: Floats,
    analysis: Floats,
    observed: Floats,
    level: tuple[Array, ...],
    tile: tuple[Array, ...],
    table: Floats | None = None,
) -> None: ...
