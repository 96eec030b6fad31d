from hpcda.arrays import Floats

NAMES: tuple[str, ...]

class Taper:
    kind: int
    reach: float
    def __init__(self, name: str) -> None: ...
    def __call__(self, distance: Floats, length: Floats | float) -> Floats: ...
