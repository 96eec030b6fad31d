"""Summarise observation files of any format, or convert them.

examples:
  hpcda obs prepbufr.2024010100 soundings.bufr
  hpcda obs obs_seq.out sondes.nc --out observations.csv.gz
  hpcda obs run --out obs_seq.final

formats: CSV, PREPBUFR, WMO BUFR, DART obs_seq, JEDI IODA, IGRA v2 and SPEEDY-LETKF,
plain or compressed. A run's folder gives its departures.
"""

import argparse
import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from hpcda.errors import InputError
from hpcda.parallel.launcher import task_number


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", type=Path, metavar="FILE", help="observation files, or one run's folder"
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="write the native CSV (FILE.csv or FILE.csv.gz), or a run's DART obs_seq.final",
    )
    parser.add_argument(
        "--error-table",
        type=Path,
        metavar="FILE.csv",
        help="errors for observations that have none, in place of the built-in table",
    )
    parser.add_argument(
        "--highest-quality-mark",
        type=int,
        choices=range(16),
        metavar="N",
        help="accept values up to this mark: 1 good, 2 not checked, 3 suspect (default), 15 all",
    )


def main(arguments: argparse.Namespace) -> None:
    if task_number() != 0:
        return
    files, out, mark = arguments.files, arguments.out, arguments.highest_quality_mark
    if any((path / "experiment.toml").is_file() for path in files):
        if len(files) > 1 or arguments.error_table or mark is not None:
            raise InputError(
                "a run's folder must be given alone, and takes no --error-table or "
                "--highest-quality-mark"
            )
        sections = _of_run(files[0], out)
    else:
        sections = _of_files(files, arguments.error_table, mark, out)
    text = "\n\n".join(filter(None, [*sections, out and f"Wrote {out}"]))
    encoding = sys.stdout.encoding or "utf-8"  # which may lack the letters of a name
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def _of_files(
    files: Sequence[Path], error_table: Path | None, mark: int | None, out: Path | None
) -> list[str]:
    from hpcda.observations.formats import WORST_MARK, native, read_observations
    from hpcda.observations.inventory import describe, listing, unusable
    from hpcda.observations.table import Observations

    if out:
        _check_output(out, [*files, *filter(None, [error_table])])
        if not _is_csv(out):
            raise InputError(f"--out {out}: the name must end in .csv or .csv.gz")
    mark = WORST_MARK if mark is None else mark
    readings = [read_observations(path, error_table, None, mark) for path in files]
    table = Observations.join([reading.observations for reading in readings])
    if out:
        native.write(out, table)
    assigned = sum(reading.table_errors for reading in readings)
    return [
        "\n".join(
            f"{path}: {reading.format}, {len(reading.observations)} observations"
            for path, reading in zip(files, readings, strict=True)
        ),
        describe(table.time, table.platform, table.variable),
        f"{assigned} have errors from {error_table or 'the built-in table'}." if assigned else "",
        listing("Among them, and never assimilated", unusable(table)),
        listing("Left out", sum((reading.left_out for reading in readings), Counter[str]())),
    ]


def _of_run(folder: Path, out: Path | None) -> list[str]:
    import numpy as np

    from hpcda.io.runs import open_run
    from hpcda.observations.formats import dart_export
    from hpcda.observations.inventory import describe, listing
    from hpcda.observations.quality import Flag

    run = open_run(folder)
    if out:
        _check_output(out, [path for path in folder.rglob("*") if "obs_seq" not in path.name])
        if _is_csv(out):
            raise InputError(f"--out {out}: a run is exported for DART, as in --out obs_seq.final")
    if run.departures is None:
        raise InputError(f"{folder} has no departures yet")
    table = {str(name): values.to_numpy() for name, values in run.departures.variables.items()}
    if out:
        dart_export.write(out, table, run["analysis"].sizes["site"] if "site" in table else None)
    outcomes = {flag.in_words: int(np.sum(table["qc"] == flag)) for flag in Flag}
    return [
        f"{folder}: the departures of a run",
        describe(table["time"], table["platform"].astype(str), table["variable"].astype(str)),
        listing("What became of them", outcomes),
    ]


def _is_csv(path: Path) -> bool:
    return path.name.lower().endswith((".csv", ".csv.gz"))


def _check_output(out: Path, inputs: Sequence[Path]) -> None:
    if out.exists() and not out.is_file():
        raise InputError(f"--out {out} must be the name of an ordinary file")
    if out.exists() and any(path.exists() and out.samefile(path) for path in inputs):
        raise InputError(f"--out {out} would overwrite an input; choose another name")
