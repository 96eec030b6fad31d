"""A sweep's own files. sweep.csv has the scores, and sweep.json says what they are of."""

import csv
import io
import json
import math
import shutil
from pathlib import Path

from hpcda.errors import InputError, some_of
from hpcda.io.files import FORMAT_VERSION, changing, write_text
from hpcda.io.folder import RunFolder
from hpcda.report.sweep import RECORD, TABLE, read_record
from hpcda.sweeping.checking import CheckedRun
from hpcda.sweeping.scoring import Score
from hpcda.sweeping.side_by_side import CLAIMS


def refuse_other_contents(out: Path, keys: list[str]) -> None:
    if (out / RECORD).exists():
        if {*(earlier := read_record(out)["keys"]), "seed"} != {*keys, "seed"}:
            raise InputError(
                f"{out} holds a sweep over {', '.join(earlier)}. It may gain values and seeds, but "
                "other keys need another --out."
            )
    elif other := RunFolder(out).occupant() or next(out.glob(TABLE), None):
        raise InputError(f"{out} holds {other.name}, and is no sweep's. Choose another --out.")


def prepare(out: Path, runs: list[CheckedRun]) -> None:
    """Write the record. A table that it no longer describes goes, as do a killed job's claims."""
    earlier = read_record(out) if (out / RECORD).exists() else {"inputs": {}}
    inputs = earlier["inputs"] | {run.folder.name: run.inputs for run in runs if run.inputs}
    changed = (name for name, digest in earlier["inputs"].items() if inputs[name] != digest)
    if stale := [name for name in changed if RunFolder(out / name).experiment.exists()]:
        raise InputError(
            f"the input files differ from those that these runs in {out} had: {some_of(stale, 3)}. "
            "Choose another --out."
        )
    measures = [run.measure for run in runs]
    scored = {
        "keys": [*runs[0].labels],
        "measures": [*dict.fromkeys(measure.words for measure in measures)],
        "cycles": sorted(map(list, {(each.spin_up + 1, each.cycles) for each in measures})),
    }
    with changing(out):
        if any(earlier.get(name) != value for name, value in scored.items()):
            (out / TABLE).unlink(missing_ok=True)
    for left in out.glob(f"{CLAIMS}*"):
        shutil.rmtree(left, ignore_errors=True)
    record = {"format_version": FORMAT_VERSION, **scored, "inputs": dict(sorted(inputs.items()))}
    write_text(out / RECORD, json.dumps(record, indent=2) + "\n")


def as_csv(runs: list[CheckedRun], scores: list[Score]) -> str:
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow([*runs[0].labels, *Score._fields, "run"])
    for run, (*sizes, diverged, verdict) in zip(runs, scores, strict=True):
        cells = ["" if math.isnan(size) else repr(size) for size in sizes]
        cells += [str(diverged).lower(), verdict, run.folder.name]
        writer.writerow([*run.labels.values(), *cells])
    return text.getvalue()
