"""Summarise observation files of any format, or convert them.

examples:
  hpcda obs prepbufr.2024010100 soundings.bufr
  hpcda obs obs_seq.out sondes.nc --out observations.csv.gz
  hpcda obs run --out obs_seq.final

formats: CSV, PREPBUFR, NCEP dumps, WMO BUFR, DART obs_seq, JEDI IODA, LITTLE_R, obs_gts,
MADIS, Wyoming soundings, IGRA v2 and SPEEDY-LETKF; plain, compressed, or in a tar or zip
archive. A run's folder gives its departures.
"""

import argparse
import sys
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
    parser.add_argument(
        "--priors",
        action="store_true",
        help="take the prior members in DART's obs_seq.final as H(x), to analyse that ensemble",
    )


def main(arguments: argparse.Namespace) -> None:
    if task_number() != 0:
        return
    files, mark = arguments.files, arguments.highest_quality_mark
    if not any((path / "experiment.toml").is_file() for path in files):
        _show(_of_files(arguments))
    elif len(files) > 1 or arguments.error_table or arguments.priors or mark is not None:
        raise InputError("a run's folder must be given alone, and takes no option but --out")
    else:
        _show(_of_run(files[0], arguments.out))


def _show(sections: list[str]) -> None:
    text = "\n\n".join(filter(None, sections))
    encoding = sys.stdout.encoding or "utf-8"  # which may lack the letters of a name
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def _of_files(arguments: argparse.Namespace) -> list[str]:
    from hpcda.observations.formats import WORST_MARK, Reading, native, read_observations
    from hpcda.observations.formats.ledger import Ledger
    from hpcda.observations.inventory import balance, describe, listing, unusable

    files, error_table, out = arguments.files, arguments.error_table, arguments.out
    if out:
        _check_output(out, [*files, *filter(None, [error_table])])
        if not _is_csv(out):
            raise InputError(f"--out {out}: the name must end in .csv or .csv.gz")
    mark = WORST_MARK if arguments.highest_quality_mark is None else arguments.highest_quality_mark
    readings = [read_observations(p, error_table, None, mark, arguments.priors) for p in files]
    whole, ledger, lines = Reading.join(readings), Ledger(), []
    for path, reading in zip(files, readings, strict=True):
        ledger.note(path, reading)
        lines.append(f"{path}: {reading.format}, {len(reading.observations)} observations")
    table, assigned = whole.observations, whole.table_errors
    if not len(table):
        _show(["\n".join(lines), balance(whole)])
        raise InputError("; ".join(ledger.fruitless()))
    if out:
        native.write(out, table)
    return [
        "\n".join([*lines, *(f"T{sentence[1:]}." for sentence in ledger.fruitless())]),
        describe(table.time, table.platform, table.variable),
        f"{assigned} have errors from {error_table or 'the built-in table'}." if assigned else "",
        listing("Among them, and never assimilated", unusable(table)),
        listing("Not read, and so not counted", whole.unread),
        f"Wrote {out}" if out else "",
        balance(whole),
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
    if table["time"].dtype == object and run.calendar == "proleptic_gregorian":
        table["time"] = table["time"].astype(str).astype("datetime64[s]")  # as in DART's year 1601
    if out and table["time"].dtype == object:
        raise InputError(
            f"--out {out}: the run's dates, in the {run.calendar} calendar, are not DART's"
        )
    if out:
        dart_export.write(out, table, run["analysis"].sizes["site"] if "site" in table else None)
    outcomes = {flag.in_words: int(np.sum(table["qc"] == flag)) for flag in Flag}
    return [
        f"{folder}: the departures of a run",
        describe(table["time"], table["platform"].astype(str), table["variable"].astype(str)),
        listing("What became of them", outcomes),
        f"Wrote {out}" if out else "",
    ]


def _is_csv(path: Path) -> bool:
    return path.name.lower().endswith((".csv", ".csv.gz"))


def _check_output(out: Path, inputs: Sequence[Path]) -> None:
    if out.exists() and not out.is_file():
        raise InputError(f"--out {out} must be the name of an ordinary file")
    if out.exists() and any(path.exists() and out.samefile(path) for path in inputs):
        raise InputError(f"--out {out} would overwrite an input; choose another name")
