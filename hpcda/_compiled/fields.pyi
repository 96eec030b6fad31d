from hpcda.arrays import Array, Floats, Ints

def moments(values: Floats) -> tuple[Floats, Floats]: ...
def interpolate(
    states: Floats,
    corners: Ints,
    weights: Floats,
    first_slot: Ints,
    height: Floats,
    on_pressure: Array,
    exponent: Floats,
    levels: Floats,
    pressure_slot: int,
) -> Floats: ...
def temperature_integral(
    states: Floats, first_slot: int, levels: Floats, target: Floats, exponent: float
) -> Floats: ...
def weighted_sums(tile: tuple[Array, ...], by_site: Floats, totals: Floats) -> None: ...
def count_below(
    values: Floats, limit: Floats, scale: Floats, noise: Floats, first: Ints, stride: int
) -> Array: ...
def as_rows(values: Floats, mean: Floats, points: Ints, width: int) -> Floats: ...
