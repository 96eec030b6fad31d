"""The verdict in plain words: did the run work, where is it weak, and what is there to try."""

from dataclasses import dataclass, field

import numpy as np

from hpcda.errors import RunError
from hpcda.io import lock
from hpcda.report.blocks import number
from hpcda.report.findings import Finding, observation_faults, one_analysis, weakest
from hpcda.report.sampled_run import SampledRun
from hpcda.variables import headline
from hpcda.verification import advice, health
from hpcda.verification.health import HealthSeries, State, lately
from hpcda.verification.misfits import changes

TONES = {State.CONVERGED: "good", State.SPINNING_UP: "plain", State.DIVERGED: "bad"}
OPENINGS = {
    State.CONVERGED: "The {measure} has settled.",
    State.SPINNING_UP: "The {measure} is still falling.",
    State.TOO_LITTLE_SPREAD: "The filter expects smaller errors than it meets, and may drift away.",
    State.TOO_MUCH_SPREAD: "The filter expects larger errors than it meets, which costs accuracy.",
    State.DIVERGED: "The filter has lost track, and the observations no longer bring it back.",
}


@dataclass(frozen=True)
class Verdict:
    findings: list[Finding]  # the first matters most
    state: State | None = None  # None if there is no filter to judge
    remarks: list[str] = field(default_factory=list)

    @property
    def headline(self) -> str:
        return ". ".join(finding.title for finding in self.findings)


def verdict_on(run: SampledRun, failure: RunError | None = None) -> Verdict:
    if run.offline:
        return Verdict([one_analysis(run)])
    findings, state, remarks = [], None, []
    if run.summary is None:
        findings.append(_unfinished(run, failure))
    if not run.cycles:
        return Verdict(findings or [Finding("No scores", "The run's scores.csv is missing.")])
    if blown_up := _blown_up(run):
        return Verdict([blown_up, *findings], State.DIVERGED)
    if run.filter == "none":
        text = "No observation is used, so this is the error that a filter has to beat."
        findings.append(Finding("A free run", text, {"Compare it with": {"filter.name": "letkf"}}))
    elif (series := run.health) is not None:
        state = health.judge(series)
        if failure is None or state is not State.SPINNING_UP:
            findings.append(_health(run, series, state))
        remarks = weakest(run)
    findings += observation_faults(run)
    unknown = Finding("No verdict", "The run has no innovations.csv to judge it by.")
    return Verdict(findings or [unknown], state, remarks)


def _unfinished(run: SampledRun, failure: RunError | None) -> Finding:
    done = f"The record ends at cycle {run.cycles} of {run.settings['cycles']}."
    if failure is not None:
        return Finding("Failed", f"{done} The run then failed: {failure}", tone="bad")
    if (run.output.path / lock.NAME).exists():
        return Finding("Not finished", f"{done} The run is still going, or it was killed.")
    return Finding("Not finished", f"{done} The run was stopped or has failed; its log says which.")


def _blown_up(run: SampledRun) -> Finding | None:
    """A run that knew nothing at the start can hardly get worse, unless its numbers explode."""
    series = run.health
    growth = series.size[-1] / series.cold_size if series and series.cold_size else 1
    if not growth > health.BLOWN_UP:
        return None
    return Finding(
        "Blown up",
        f"The errors have grown {growth:.2g}-fold, and the results mean nothing.",
        tone="bad",
    )


def _health(run: SampledRun, series: HealthSeries, state: State) -> Finding:
    measure = "error" if run.has_truth else "misfit to the observations"
    opening = OPENINGS[state].format(measure=measure)
    if state is State.SPINNING_UP and len(series.size) < health.PATIENCE:
        opening = f"It takes {health.PATIENCE} cycles to tell whether a filter has settled."
    text = " ".join([opening, _change(run), *_consistency(series)])
    return Finding(state.value, text, _advice(run, series, state), TONES.get(state, "doubtful"))


def _advice(run: SampledRun, series: HealthSeries, state: State) -> dict[str, advice.Changes]:
    settings, fault = run.settings, health.spread_fault(series)
    too_much = fault is State.TOO_MUCH_SPREAD
    remedy = advice.less_spread(settings) if too_much else advice.more_spread(settings)
    if state is State.CONVERGED:
        return {}
    blind = series.error_to_spread is not None and lately(series.error_to_spread) > health.BLIND
    if state is State.DIVERGED or (state is State.TOO_LITTLE_SPREAD and blind):
        more = "If that is not enough, use more members, or add"
        return {"Try": remedy, more: advice.less_sampling_noise(settings)}
    if state is not State.SPINNING_UP:
        return {"Try": remedy}
    steps: dict[str, advice.Changes] = {}
    bounded = "lateral_boundaries" in settings["model"]
    if run.summary and "files" not in settings["observations"] and not bounded:
        steps["Go on with --resume and"] = {"cycles": max(2 * run.cycles, 60)}
    if fault and len(series.size) >= 4:
        steps[f"So far there is {fault.value.lower()}. If that lasts, try"] = remedy
    return steps


def _change(run: SampledRun) -> str:
    """In the words and units of one variable: the headline, or the most observed."""
    if run.has_truth:
        name, errors = headline(run.variables), run.by_variable["rmse"]
        first = errors.loc["background", name].iloc[0]
        last = lately(np.array(errors.loc["analysis", name]))
        subject, windows = f"The RMS error of {name}", 2
    else:
        name = str(run.misfits.groupby("variable")["compared"].sum().idxmax())
        ((_, platform, windows, first, last),) = changes(run.misfits.query("variable == @name"))
        subject = f"background's {'median' if run.has_medians else 'RMS'} misfit to {name}"
        where = f"In the windows with the usual number of {platform} reports".replace("  ", " ")
        subject = f"{where}, the {subject}"
    before, now = (f"{number(size)} {run.units(name)}".strip() for size in (first, last))
    return (
        f"{subject} began at {before}, and is now {now}." if windows > 1 else f"{subject} is {now}."
    )


def _consistency(series: HealthSeries) -> list[str]:
    sentences = []
    if series.error_to_spread is not None:
        sentences.append(f"The error is {lately(series.error_to_spread):.1f} times the spread.")
    if series.ratio is not None:
        sentences.append(
            f"The innovations are {lately(series.ratio):.2f} times the size that the spread and "
            "the observation errors predict."
        )
    return sentences
