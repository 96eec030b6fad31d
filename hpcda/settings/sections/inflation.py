"""[inflation]: ways to give the ensemble enough spread. The schemes declare the rest."""

from hpcda.settings.components import gathering
from hpcda.settings.declare import Off, Section, setting


@gathering("inflation")
class Inflation(Section):
    adaptive: str = setting(
        "none", "estimate the factor while cycling: one for all points, or a field", Off
    )
