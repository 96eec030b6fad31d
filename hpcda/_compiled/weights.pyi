from hpcda.arrays import Floats, Ints

def add_increments(
    states: Floats,
    mean: Floats,
    slots: Ints,
    change: Floats,
    columns: Ints,
    corners: Ints,
    weights: Floats,
) -> None: ...
