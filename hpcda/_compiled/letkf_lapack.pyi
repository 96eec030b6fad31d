from hpcda.arrays import Array, Floats

class LapackSolver:
    def __init__(self, members: int) -> None: ...
    def analyse(
        self,
        background: Floats,
        mean: Floats,
        analysis: Floats,
        observed: Floats,
        level: tuple[Array, ...],
        tile: tuple[Array, ...],
    ) -> None: ...
