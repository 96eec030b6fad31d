"""What the verdict adds to a filter's health: lost observations, and the weakest spots."""

from dataclasses import dataclass, field

from hpcda.errors import InputError
from hpcda.observations.quality import Flag
from hpcda.report.blocks import number
from hpcda.report.sampled_run import SampledRun
from hpcda.verification.advice import Changes, as_options, more_spread
from hpcda.verification.departures import departure_statistics
from hpcda.verification.innovations import AS_PREDICTED, UNUSABLE
from hpcda.verification.pooling import pool

# Shares that are too many: of all observations, and of those of any one variable.
MANY_REJECTED = 0.1, 0.25
MANY_UNUSABLE = 0.3, 0.6
HINTS = {
    Flag.MISSING_VALUE: "Check the files with `hpcda obs`.",
    Flag.OUT_OF_RANGE: "Check the units: m/s, K, kg/kg and Pa, with levels in hPa.",
    Flag.NOT_IN_MODEL: "Check the names of the variables.",
    Flag.BELOW_GROUND: "Check that the levels are in hPa.",
    Flag.HEIGHT_MISMATCH: "A higher observations.height_mismatch_limit would let them in.",
}


@dataclass(frozen=True)
class Finding:
    title: str
    text: str
    advice: dict[str, Changes] = field(default_factory=dict)  # by the words that lead to it
    tone: str = "plain"  # or good, doubtful, bad

    @property
    def options(self) -> dict[str, str]:
        return {words: as_options(keys) for words, keys in self.advice.items() if keys}


def observation_faults(run: SampledRun) -> list[Finding]:
    if run.innovations.empty:
        lost = Finding("Nothing was observed", "No window had an observation.", tone="bad")
        return [] if (run.summary is None or run.has_truth) else [lost]
    columns = ["observations", "compared", "assimilated", "rejected", "unusable"]
    counts = run.later_half(run.innovations).groupby("variable")[columns].sum()
    total, findings = counts.sum(), []

    def excess(part: str, whole: str, limits: tuple[float, float]) -> str:
        shares = (counts[part] / counts[whole].clip(lower=1)).drop("", errors="ignore")
        if total[part] > limits[0] * total[whole]:
            return f"{total[part] / total[whole]:.0%} of the observations"
        if len(shares) and shares.max() > limits[1]:
            return f"{shares.max():.0%} of the observations of {shares.idxmax()}"
        return ""

    if share := excess("rejected", "compared", MANY_REJECTED):
        findings.append(_rejections(run, share))
    if share := excess("unusable", "observations", MANY_UNUSABLE):
        text = f"In the later half of the run, {share} could not be compared with the model."
        findings.append(Finding("Many observations unusable", text + _why(run), tone="doubtful"))
    if run.filter != "none" and not run.innovations["assimilated"].any():
        text = "Every observation was rejected, unusable or set aside, so this is a free run."
        findings.insert(0, Finding("Nothing was assimilated", text, tone="bad"))
    return findings


def one_analysis(run: SampledRun) -> Finding:
    """Of `hpcda analyse`. It takes a cycle to tell whether a filter is healthy."""
    if (table := run.departures).empty:
        return Finding("One analysis", "It kept no departures to judge it by.")
    if (used := table[table["qc"] == Flag.ASSIMILATED]).empty:
        text = "Every observation was rejected, unusable or set aside."
        return Finding("Nothing was assimilated", text + _why(run), tone="bad")
    found = departure_statistics([used], ["variable"])
    name = str(found["count"].idxmax())
    before, after, predicted = (
        f"{number(found[size][name])} {run.units(name)}".strip()
        for size in ("RMS O−B", "RMS O−A", "predicted")
    )
    text = (
        f"It assimilated {len(used)} of {len(table)} observations. The RMS misfit to {name} went "
        f"from {before} to {after}. The spread and the observation errors predict {predicted} for "
        "the first of these."
    )
    return Finding("One analysis", text + _why(run))


def weakest(run: SampledRun) -> list[str]:
    """The variable and level whose errors the ensemble knows least of."""
    if not run.has_spread:
        return []
    if run.has_truth:
        scores = run.later_half(run.scores)
        scores = scores[(scores["stage"] == "analysis") & (scores["spread"] > 0)]
        means = pool(scores, ["variable", "level"], means=["rmse", "spread"])
        if len(means) < 2:
            return []
        worst = means.assign(ratio=means["rmse"] / means["spread"]).reset_index()
        name, level, *_, ratio = worst.sort_values("ratio").iloc[-1]
        place = f" at {run.level_label} {level:g}" if level > 0 else ""
        return [
            f"The weakest spot is {name}{place}, with an error of {ratio:.1f} times the spread."
        ]
    if len(ratios := run.later_sizes("ratio")) < 2:
        return []
    return [
        f"The weakest variable is {ratios.idxmax()}, with innovations of {ratios.max():.1f} times "
        "their predicted size."
    ]


def _rejections(run: SampledRun, share: str) -> Finding:
    observing, table = run.settings["observations"], run.later_half(run.compared)
    tight = [name for name in ("gross_error_limit", "buddy_limit") if observing.get(name, 5) < 4]
    hardest_hit = str(table.groupby("variable")["rejected"].sum().idxmax())
    ratio = run.later_sizes("ratio")[hardest_hit]
    changes: Changes = {}
    if tight:
        why, changes = "The check is strict.", {f"observations.{tight[0]}": 5}
    elif run.filter != "none" and ratio > AS_PREDICTED:
        why = "The others are far from it too, so the filter may be trusting itself too much."
        changes = more_spread(run.settings)
    else:
        why = (
            "The reports are probably wrong. Find them under Observations, and leave them out with "
            "observations.excluded_stations or observations.passive_platforms."
        )
    text = f"In the later half of the run, {share} were rejected as too far from the background."
    return Finding("Many observations rejected", f"{text} {why}", {"Try": changes}, "doubtful")


def _why(run: SampledRun) -> str:
    try:
        flags = run.departures["qc"]
    except (KeyError, InputError):  # the departures are off, or cannot be read
        return ""
    if (reasons := flags[flags.isin(UNUSABLE)]).empty:
        return ""
    reason = Flag(int(reasons.mode()[0]))
    return f" The commonest reason is “{reason.in_words}”. {HINTS.get(reason, '')}".rstrip()
