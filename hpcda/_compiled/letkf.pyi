from hpcda.arrays import Array, Floats

LANE_COUNT: int
INSTRUCTION_SET: str

class LocalSolver:
    def __init__(
        self,
        members: int,
        table: tuple[Array, ...],
        few: int = 0,
        eigen: bool = False,
    ) -> None: ...
    def analyse(
        self,
        background: Floats,
        mean: Floats,
        analysis: Floats,
        observed: Floats,
        level: tuple[Array, ...],
        tile: tuple[Array, ...],
        wanted: Array | None = None,
    ) -> Array: ...
