from hpcda.arrays import Array, Floats, Ints

def keep_heaviest(
    tile: tuple[Array, ...], site_start: Ints, taper: Floats, kind: Ints, most: int
) -> tuple[Ints, Ints, Floats]: ...
