"""The sections of a page, in order. A part with nothing to show yields nothing."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from hpcda.report import (
    biases,
    cost,
    departures,
    estimates,
    forecasts,
    impact,
    innovations,
    maps,
    observations,
    settings,
    skill,
)
from hpcda.report.blocks import Block
from hpcda.report.sampled_run import SampledRun


class Part(NamedTuple):
    blocks: Iterator[Block]  # a generator, so it is drawn only when it is asked for
    effort: int = 0  # roughly, in panels; it balances the ranks that draw


Plan = dict[str, list[Part]]


def of_one(run: SampledRun) -> Plan:
    observed = [
        Part(observations.places(run), 7),
        Part(observations.fates(run)),
        Part(departures.by_platform(run), 2),
        Part(departures.by_level(run), 9),
        Part(departures.rank_histograms(run), 4),
    ]
    if not run.cycles:
        return {"Observations": observed * run.offline, "Set-up": [Part(settings.table(run))]}
    runs = [run]
    errors = [
        Part(skill.against_time(runs), 7),
        Part(skill.against_height(runs), 4),
        Part(skill.sections(run), 8 if run.has_truth else 4),
        Part(skill.table(runs)),
    ]
    fit = [
        Part(innovations.medians(runs), 5 * run.has_medians),
        Part(innovations.misfits(runs), 5),
        Part(innovations.consistency(runs), 3),
    ]
    estimated = bool(run.output.files("estimates"))
    leading = {"Error and spread": errors, "Innovations": fit}
    return (leading if run.has_truth else {"Innovations": fit, "Spread": errors}) | {
        "Fields": [Part(maps.fields(run), 25)],
        "Observations": observed,
        "Estimates": [
            Part(estimates.inflation(runs)),
            Part(estimates.length(runs)),
            Part(estimates.errors(run)),
            Part(estimates.parameters(run)),
            Part(biases.by_platform(run)),
            Part(estimates.fields(run), 10 * estimated),
        ],
        "Forecasts": [Part(forecasts.scores(runs))],
        "Observation impact": [Part(impact.section(run), 12 * bool(run.output.files("impact")))],
        "Set-up": [Part(cost.time_by_stage(runs), 1), Part(settings.table(run))],
    }


def of_several(runs: Sequence[SampledRun]) -> Plan:
    sections = {
        "Settings": [settings.differences],
        "Error and spread": [skill.table, skill.against_time, skill.against_height],
        "Innovations": [
            innovations.table,
            innovations.medians,
            innovations.misfits,
            innovations.consistency,
        ],
        "Estimates": [estimates.inflation, estimates.length],
        "Forecasts": [forecasts.scores],
        "Cost": [cost.time_by_stage],
    }
    return {title: [Part(part(runs)) for part in parts] for title, parts in sections.items()}
