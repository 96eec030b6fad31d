from collections.abc import Mapping

from hpcda.arrays import Floats

PARTS: tuple[str, ...]

def default_parameters() -> dict[str, float]: ...

class Atmosphere:
    columns: int
    def __init__(
        self,
        truncation: int,
        longitudes: int,
        parameters: Mapping[str, float],
        physics: bool = True,
    ) -> None: ...
    def forecast(
        self,
        initial: Floats,
        final: Floats,
        day: Day,
        time_step: float,
        steps: int,
        starting_day: Day | None = None,
        pushed: Floats | None = None,
    ) -> bool: ...
    def use(self, parameters: Mapping[str, float]) -> None: ...
    def rain(self) -> Floats: ...
    def seconds_by_part(self) -> dict[str, float]: ...

class Day:
    def __init__(
        self,
        atmosphere: Atmosphere,
        year_fraction: float,
        fields: Floats,
        first_hour: float = 0,
        hours: float = 24,
    ) -> None: ...
