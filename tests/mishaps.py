"""A scheme that does no harm, or else one kind of it in the third cycle."""

import os
import signal
from dataclasses import dataclass
from pathlib import Path

import hpcda


@dataclass(frozen=True)
class Mishap(hpcda.Scheme):
    kind: str = "none"
    unless: str = ""  # a file

    def after_analysis(self, background, analysis, window):
        if window.cycle != 3 or (self.unless and Path(self.unless).exists()):
            return analysis
        if self.kind == "fail":
            raise hpcda.RunError("the licence server is down")
        if self.kind == "signal":
            os.kill(os.getpid(), signal.SIGUSR1)
        factor = {"explode": 1e4, "overflow": 1e35}.get(self.kind, 1)
        return hpcda.Ensemble(analysis.members * factor + 5 * (self.kind == "stray"))
