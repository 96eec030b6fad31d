from hpcda.arrays import Array, Floats

LANE_COUNT: int
INSTRUCTION_SET: str

class LaneSolver:
    def __init__(self, members: int) -> None: ...
    def analyse(
        self,
        background: Floats,
        mean: Floats,
        analysis: Floats,
        observed: Floats,
        level: tuple[Array, ...],
        tile: tuple[Array, ...],
        fewest: float = 1,
    ) -> None: ...
    def increment(
        self,
        background: Floats,
        mean: Floats,
        increment: Floats,
        observed: Floats,
        level: tuple[Array, ...],
        tile: tuple[Array, ...],
    ) -> None: ...
