"""How a run was set up."""

from collections.abc import Iterator, Sequence

from hpcda.io.runs import Run
from hpcda.report.blocks import Block, Table
from hpcda.report.sampled_run import SampledRun
from hpcda.settings.reading import FIELDS
from hpcda.settings.writing import literal


def describe(run: SampledRun) -> str:
    settings = run.settings
    members = settings["ensemble"].get("size")
    parts = [
        settings["model"]["name"],
        "real observations" if "files" in settings["observations"] else "twin experiment",
        f"filter {run.filter}",
        f"{members} member{'s' * (members != 1)}" if members else "",
        f"{run.cycles} cycle{'s' * (run.cycles != 1)} from {run.start:%Y-%m-%d %H:%M} UTC",
    ]
    if run.offline:
        parts = ["hpcda analyse", *parts[2:4], f"at {run.start:%Y-%m-%d %H:%M} UTC"]
    return " · ".join(part for part in parts if part)


def table(run: SampledRun) -> Iterator[Block]:
    rows = [
        [key, value, FIELDS[key].description or "" if key in FIELDS else ""]
        for key, value in _flat(run).items()
    ]
    caption = "Those that had an effect, from experiment.toml."
    yield Table("Settings", caption, ["setting", "value", "meaning"], rows)


def differences(runs: Sequence[SampledRun]) -> Iterator[Block]:
    flat = [_flat(run) for run in runs]
    keys = dict.fromkeys(key for settings in flat for key in settings)
    values = {key: [settings.get(key, "—") for settings in flat] for key in keys}
    differing = [[key, *row] for key, row in values.items() if len(set(row)) > 1]
    caption = "A dash is a setting without effect in that run." * any("—" in r for r in differing)
    header = ["setting", *(run.name for run in runs)]
    yield Table("Settings that differ", caption if differing else "None do.", header, differing)
    yield from in_common(runs)


def in_common(runs: Sequence[SampledRun | Run]) -> Iterator[Block]:
    flat = [_flat(run) for run in runs] or [{}]
    shared = [item for item in flat[0].items() if all(item in other.items() for other in flat)]
    yield Table("Settings in common", "", ["setting", "value"], shared, folded=True)


def _flat(run: SampledRun | Run) -> dict[str, str]:
    flat: dict[str, str] = {}
    for name, entry in run.settings.items():
        table = (
            {f"{name}.{k}": v for k, v in entry.items()}
            if isinstance(entry, dict)
            else {name: entry}
        )
        flat |= {key: " ".join(literal(value).split()) for key, value in table.items()}
    return flat
