"""GRIB, of either edition. It is read as CF is, and the messages that change are packed anew."""

from collections import Counter
from datetime import datetime
from pathlib import Path

from hpcda.arrays import Floats
from hpcda.errors import RunError
from hpcda.io.gridded.grib_dataset import opened_grib
from hpcda.io.members.cf import CfMember


class GribMember(CfMember):
    suffix = ".grib"

    def write(self, target: Path, state: Floats, time: datetime | None = None) -> Counter[str]:
        with opened_grib(self.path) as dataset:
            losses = self.store(dataset, state)
            if time:
                dataset.set_time(self.index, time)
            try:
                dataset.save(target)
            except OSError as error:
                raise RunError(f"cannot write {target}: {error.strerror}") from error
        return losses
