"""The sections of a page, in order. A part with nothing to show yields nothing."""

from collections.abc import Iterator, Sequence

from hpcda.report import (
    cost,
    departures,
    estimates,
    forecasts,
    innovations,
    maps,
    observations,
    settings,
    skill,
)
from hpcda.report.blocks import Block
from hpcda.report.sampled_run import SampledRun

Plan = dict[str, list[Iterator[Block]]]  # generators, so a part is drawn only when it is asked for


def of_one(run: SampledRun) -> Plan:
    if not run.cycles:
        return {"Set-up": [settings.table(run)]}
    runs = [run]
    errors = [skill.against_time(runs), skill.against_height(runs), skill.sections(run)]
    errors.append(skill.table(runs))
    fit = [innovations.misfits(runs), innovations.consistency(runs)]
    leading = {"Error and spread": errors, "Innovations": fit}
    return (leading if run.has_truth else {"Innovations": fit, "Spread": errors}) | {
        "Fields": [maps.fields(run)],
        "Observations": [
            observations.places(run),
            observations.fates(run),
            departures.by_platform(run),
            departures.by_level(run),
            departures.rank_histograms(run),
        ],
        "Estimates": [estimates.inflation(runs), estimates.errors(run), estimates.fields(run)],
        "Forecasts": [forecasts.scores(runs)],
        "Set-up": [cost.time_by_stage(runs), settings.table(run)],
    }


def of_several(runs: Sequence[SampledRun]) -> Plan:
    sections = {
        "Settings": [settings.differences],
        "Error and spread": [skill.table, skill.against_time, skill.against_height],
        "Innovations": [innovations.table, innovations.misfits, innovations.consistency],
        "Estimates": [estimates.inflation],
        "Forecasts": [forecasts.scores],
        "Cost": [cost.time_by_stage],
    }
    return {title: [part(runs) for part in parts] for title, parts in sections.items()}
