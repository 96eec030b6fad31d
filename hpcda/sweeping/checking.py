"""Finding what is wrong with a combination before any is run."""

import hashlib
import logging
import math
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from hpcda.errors import InputError
from hpcda.experiment import resuming
from hpcda.experiment.cycling import Cycling
from hpcda.experiment.stopping import Stopper
from hpcda.io.folder import RunFolder
from hpcda.parallel.world import World
from hpcda.settings import Settings, resolve
from hpcda.settings.stored import as_stored
from hpcda.sweeping.combinations import Combination
from hpcda.sweeping.scoring import Measure, Score, measure_for
from hpcda.sweeping.side_by_side import CLAIMS, effort_of

log = logging.getLogger("hpcda")


class CheckedRun(NamedTuple):
    labels: dict[str, str]
    folder: Path
    measure: Measure
    is_done: bool
    effort: float
    inputs: str  # a digest of the content of all files that the settings name
    wants_report: bool

    def score(self) -> Score:
        return self.measure.score(self.folder)

    def outcome(self) -> str:
        score = self.score()
        return f"{score.rmse:.3g}, " * math.isfinite(score.rmse) + score.verdict


def check(
    experiment: str | Path | None,
    combination: Combination,
    out: Path,
    score: str | None,
    spin_up: int | None,
) -> CheckedRun:
    """The run is put together, which reads its input, and then is let go."""
    was_disabled, log.disabled = log.disabled, True  # the run itself will give its warnings
    try:
        settings = resolve(experiment, combination.overrides)
        with TemporaryDirectory(prefix=CLAIMS, dir=out, ignore_cleanup_errors=True) as scratch:
            run = Cycling(World(), settings, {}, RunFolder(Path(scratch)), Stopper(), quiet=True)
        measure = measure_for(run, score, spin_up)
    except InputError as error:
        raise InputError(f"with {combination.words}: {error}") from None
    finally:
        log.disabled = was_disabled
    _refuse_other_run(RunFolder(folder := out / combination.name), run.settings)
    digests = sorted(resuming.fingerprints(settings).values())
    inputs = hashlib.sha256("".join(digests).encode()).hexdigest() if digests else ""
    is_done, effort = measure.is_done(folder), effort_of(run.settings)
    wants_report = settings.output.report
    return CheckedRun(combination.labels, folder, measure, is_done, effort, inputs, wants_report)


def _refuse_other_run(folder: RunFolder, settings: Settings) -> None:
    """Unlike `--resume`, a sweep takes nothing from what a run has stored: its runs are alike."""
    if not folder.experiment.exists():
        return
    stored = as_stored(folder.experiment)
    changes = resuming.changes_between(stored, settings)
    if (stored.cycles or 0) > (settings.cycles or 0):
        changes.append(f"cycles was {stored.cycles} and is now {settings.cycles}")
    if changes:
        raise InputError(
            f"{folder.path} holds a run with other settings: {'; '.join(changes)}. A sweep may "
            "gain values and cycles. For anything else, choose another --out."
        )
