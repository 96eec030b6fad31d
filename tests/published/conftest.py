import shutil
from dataclasses import replace

import pandas as pd
import pytest

from hpcda.parallel.world import World
from hpcda.published import experiments, running, verdicts


@pytest.fixture(scope="session")
def reproduce(tmp_path_factory):
    """Run some cases as `hpcda reproduce` does, and return our figures by case and measure.

    Each is the median over the experiment's own seeds, unless another number is asked for.
    """
    out = tmp_path_factory.mktemp("published")

    def figures(name, labels, changes=None, scored=None, seeds=None):
        experiment = experiments()[name]
        cases = {case.label: case for case in experiment.cases}
        experiment = replace(
            experiment, cases=[cases[label] for label in labels], scored=scored or experiment.scored
        )
        found, seeds = {}, seeds or experiment.seeds
        for case in experiment.cases:
            tasks = list(running.tasks_of(experiment, case, out, seeds, changes or {}))
            running.run_all(World(), tasks)
            found[case.label] = list(map(running.figures_of, tasks))
        rows = pd.DataFrame(verdicts.compare(experiment, found))
        print(rows[["case", "measure", "published", "ours", "range"]].to_string())
        return rows.pivot(index="case", columns="measure", values="ours").loc[list(labels)]

    yield figures
    shutil.rmtree(out)  # the fields of the SPEEDY runs are large
