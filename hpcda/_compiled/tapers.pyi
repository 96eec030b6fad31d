from hpcda.arrays import Floats, Ints

NAMES: tuple[str, ...]

class Taper:
    kind: int
    reach: float
    def __init__(self, name: str) -> None: ...
    def __call__(self, distance: Floats, length: Floats | float) -> Floats: ...

def near_groups(
    points: Floats, sites: Floats, start: Ints, stop: Ints, candidates: Ints, chord: float
) -> Ints: ...
