from hpcda.arrays import Array, Floats, Ints

def keep_heaviest(
    tile: tuple[Array, ...], level: tuple[Array, ...], kind_of: Ints, kinds: int, most: int
) -> tuple[Ints, Ints, Floats]: ...
