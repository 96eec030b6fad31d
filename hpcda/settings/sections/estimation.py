"""[estimation]: a model's parameters, found along with its state. The scheme declares them."""

from hpcda.settings.components import gathering
from hpcda.settings.declare import Section


@gathering("estimation")
class Estimation(Section):
    pass
