"""The verdict in plain words: did the run work, where is it weak, and what is there to try."""

from dataclasses import dataclass, field

import numpy as np

from hpcda.errors import RunError
from hpcda.io import lock
from hpcda.report.blocks import number
from hpcda.report.course import course_of
from hpcda.report.findings import Finding, observation_faults, weakest
from hpcda.report.innovations import compared
from hpcda.report.sample import Sample
from hpcda.verification import cures, health
from hpcda.verification.health import Course, State, lately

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


def verdict_on(sample: Sample, failure: RunError | None = None) -> Verdict:
    findings, state, remarks = [], None, []
    if sample.summary is None:
        findings.append(_unfinished(sample, failure))
    if not sample.cycles:
        return Verdict(findings or [Finding("No scores", "The run's scores.csv is missing.")])
    if sample.filter == "none":
        text = "No observation is used, so this is the error that a filter has to beat."
        findings.append(Finding("A free run", text, {"Compare it with": {"filter.name": "letkf"}}))
    elif (course := course_of(sample)) is not None:
        state = health.judge(course)
        if failure is None or state is not State.SPINNING_UP:
            findings.append(_health(sample, course, state))
        remarks = weakest(sample)
    findings += observation_faults(sample)
    unknown = Finding("No verdict", "The run has no innovations.csv to judge it by.")
    return Verdict(findings or [unknown], state, remarks)


def _unfinished(sample: Sample, failure: RunError | None) -> Finding:
    done = f"The record ends at cycle {sample.cycles} of {sample.settings['cycles']}."
    if failure is not None:
        return Finding("Failed", f"{done} The run then failed: {failure}", tone="bad")
    if (sample.run.path / lock.NAME).exists():
        return Finding("Not finished", f"{done} The run is still going, or it was killed.")
    return Finding("Not finished", f"{done} The run was stopped or has failed; its log says which.")


def _health(sample: Sample, course: Course, state: State) -> Finding:
    measure = "error" if sample.has_truth else "misfit to the observations"
    opening = OPENINGS[state].format(measure=measure)
    if state is State.SPINNING_UP and len(course.size) < health.PATIENCE:
        opening = f"It takes {health.PATIENCE} cycles to tell whether a filter has settled."
    text = " ".join([opening, _change(sample), *_consistency(course)])
    return Finding(state.value, text, _advice(sample, course, state), TONES.get(state, "doubtful"))


def _advice(sample: Sample, course: Course, state: State) -> dict[str, cures.Changes]:
    settings, fault = sample.settings, health.spread_fault(course)
    cure = (cures.less_spread if fault is State.TOO_MUCH_SPREAD else cures.more_spread)(settings)
    if state is State.CONVERGED:
        return {}
    blind = course.error_to_spread is not None and lately(course.error_to_spread) > health.BLIND
    if state is State.DIVERGED or (state is State.TOO_LITTLE_SPREAD and blind):
        more = "If that is not enough, use more members, or add"
        return {"Try": cure, more: cures.less_sampling_noise(settings)}
    if state is not State.SPINNING_UP:
        return {"Try": cure}
    advice: dict[str, cures.Changes] = {}
    if sample.summary and "files" not in settings["observations"]:
        advice["Go on with --resume and"] = {"cycles": max(2 * sample.cycles, 60)}
    if fault and len(course.size) >= 4:
        advice[f"So far there is {fault.value.lower()}. If that lasts, try"] = cure
    return advice


def _change(sample: Sample) -> str:
    """In the words and units of one variable: the last, or the most observed."""
    if sample.has_truth:
        name, errors = sample.variables[-1], sample.by_variable["rmse"]
        first, series = errors.loc["background", name].iloc[0], errors.loc["analysis", name]
        subject = f"The RMS error of {name}"
    else:
        table = compared(sample)
        name = str(table.groupby("variable")["compared"].sum().idxmax())
        table = table[table["variable"] == name]
        table = table[table["compared"] >= table["compared"].median() / 10]  # not a stray few
        first, series = table["misfit"].iloc[0], table["misfit"]
        subject = f"The background's RMS misfit to {name}"
    before, now = (
        f"{number(size)} {sample.units(name)}".strip() for size in (first, lately(np.array(series)))
    )
    return f"{subject} began at {before}, and is now {now}."


def _consistency(course: Course) -> list[str]:
    sentences = []
    if course.error_to_spread is not None:
        sentences.append(f"The error is {lately(course.error_to_spread):.1f} times the spread.")
    if course.ratio is not None:
        sentences.append(
            f"The innovations are {lately(course.ratio):.2f} times the size that the spread and "
            "the observation errors predict."
        )
    return sentences
