"""That the benchmarks run and measure the right thing. How fast anything is, no test asks."""

import json

import numpy as np
import pytest
from support import hpcda, results

from hpcda.experiment.assembly import assemble
from hpcda.experiment.job import run_job
from hpcda.io.folder import RunFolder
from hpcda.parallel.simulated import Network, simulate
from hpcda.parallel.world import World
from hpcda.settings import resolve


def bench(tmp_path, *arguments):
    output = hpcda("bench", *arguments, "--repeats", 1, "--json", "out.json", cwd=tmp_path).stdout
    figures = json.loads((tmp_path / "out.json").read_text())
    assert f"{figures['vector_bits']} bits" in output
    return figures["rows"]


def test_the_kernel_and_its_baseline_solve_the_same_problem(tmp_path):
    rows = bench(tmp_path, "analysis", "--sizes", 6)
    assert [row["network"] for row in rows] == ["dense", "realistic"]
    assert all(0 < row["difference"] < 1e-10 for row in rows)


def test_the_models_parts_add_up(tmp_path):
    *parts, whole = bench(tmp_path, "model", "--truncation", 21)
    assert sum(part["ms"] for part in parts) == pytest.approx(whole["ms"])


def test_the_scaling_study_tells_projections_from_measurements(tmp_path):
    rows = bench(tmp_path, "scaling", "lorenz96", "--max-ranks", 64, "--out", "study")
    assert {row["kind"] for row in rows if row["ranks"] == 1} == {"measured", "projected"}
    assert [(row["filter"], row["messages"] > 0) for row in rows if row["ranks"] == 64] == [
        ("letkf", True),
        ("ensrf", True),
    ]
    assert sorted(path.name for path in (tmp_path / "study").iterdir()) == [
        "scaling.md",
        "scaling.png",
    ]


def test_a_simulated_message_takes_its_latency_and_its_size_over_the_bandwidth():
    def relay(world):
        values = np.full(1000, 5.0 * (world.rank == 0))
        if world.rank:
            world.receive(values, world.rank - 1)
        if world.rank < 3:
            world.send(values, world.rank + 1)
        return world.clock, values[0]

    clock, value = simulate(4, Network(latency=1000, bandwidth=8), relay)[-1]
    assert (clock, value) == (pytest.approx(3 * 2000, rel=1e-3), 5)


@pytest.mark.parametrize("name", ["letkf", "ensrf"])
def test_64_simulated_ranks_give_the_files_of_one(tmp_path, name):
    """There are more ranks than sites, members or observations."""
    settings = {"cycles": 3, "filter.name": name, "observations.network": "half"}

    def program(world):
        cycle, recorder, _ = assemble(
            world, resolve("lorenz96", settings), RunFolder(tmp_path / "many")
        )
        recorder.go_on_from(0, {})
        cycle.step(cycle.step(cycle.step(cycle.forecaster.begin(0))))
        recorder.flush()

    (tmp_path / "many").mkdir()
    simulate(64, Network(), program)
    run_job(World(), "lorenz96", settings, RunFolder(tmp_path / "one"))
    assert results(tmp_path / "many") == results(tmp_path / "one")
