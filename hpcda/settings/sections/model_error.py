"""[model_error]: ways to remove the model's bias. The schemes declare the rest."""

from hpcda.settings.components import LEARNED, gathering
from hpcda.settings.conditions import SPEEDY
from hpcda.settings.declare import File, Names, Off, Section, setting


@gathering("model_error")
class ModelError(Section):
    name: str = setting("none", "how the model's bias is estimated and removed", Off)
    statistics: str | None = setting(
        None,
        "a file from `hpcda train model-error`; without one the run trains its own",
        LEARNED,
        File,
    )
    training_files: Names | None = setting(
        None,
        "a reanalysis to train on; by default the truth before the start",
        SPEEDY,
        LEARNED,
        File,
    )
