"""That the benchmarks run and measure the right thing. How fast anything is, no test asks."""

import json

import numpy as np
import pytest
from support import hpcda

from hpcda.parallel.clocked import ACCOUNT, ClockedWorld, Interconnect, critical_path
from hpcda.parallel.simulated import simulate


def bench(tmp_path, *arguments):
    output = hpcda("bench", *arguments, "--repeats", 1, "--json", "out.json", cwd=tmp_path).stdout
    figures = json.loads((tmp_path / "out.json").read_text())
    assert f"{figures['vector_bits']} bits" in output
    return figures["rows"]


@pytest.mark.slow
def test_the_kernel_and_its_baseline_solve_the_same_problem(tmp_path):
    rows = bench(tmp_path, "analysis", "--sizes", 6)
    assert [row["network"] for row in rows] == ["dense", "realistic"]
    assert all(0 < row["difference"] < 1e-10 for row in rows)


def test_the_routes_cross_within_the_range_that_is_tried(tmp_path):
    [row] = bench(tmp_path, "routes", "--sizes", 70)
    assert 0 <= row["crossing"] < 70
    assert 0 < row["few"] < 70


@pytest.mark.slow
def test_each_shortcut_changes_the_twin_and_single_precision_least(tmp_path):
    exact, single, *others = bench(tmp_path, "shortcuts", "--truncation", 10, "--cycles", 2)
    assert exact["loss"] == 0
    assert 0 < abs(single["loss"]) < 1e-3 < max(abs(row["loss"]) for row in others)
    assert [path.name for path in tmp_path.iterdir()] == ["out.json"]


def test_the_models_parts_add_up(tmp_path):
    *parts, whole = bench(tmp_path, "model", "--truncation", 21)
    assert sum(part["ms"] for part in parts) == pytest.approx(whole["ms"])


@pytest.mark.slow
def test_the_scaling_study_tells_projections_from_measurements(tmp_path):
    rows = bench(
        tmp_path, "scaling", "lorenz96", "--max-ranks", 16, "--processes", 4, "--out", "study"
    )
    assert {row["kind"] for row in rows if row["ranks"] == 1} == {"measured", "clocked"}
    assert {row["ranks"] for row in rows if row["kind"] == "projected"} == {8, 16}
    assert [
        (row["filter"], 0 < row["network_share"] < 1) for row in rows if row["ranks"] == 16
    ] == [
        ("letkf", True),
        ("ensrf", True),
    ]
    assert sorted(path.name for path in (tmp_path / "study").iterdir()) == [
        "scaling.md",
        "scaling.png",
    ]


def test_a_chain_of_messages_takes_their_latency_and_their_size_over_the_bandwidth():
    def relay(inner):
        world = ClockedWorld(inner, Interconnect(latency=1000, bandwidth=8))
        values = np.full(1000, 5.0 * (world.rank == 0))
        if world.rank:
            world.receive(values, world.rank - 1)
        if world.rank < 3:
            world.send(values, world.rank + 1)
        assert values[0] == 5
        return [world.stretches()]

    path = critical_path(simulate(4, relay))
    assert path["cycle"] - path["without_network"] == pytest.approx(3 * 2000, rel=1e-3)


def test_a_rank_that_forecasts_the_truth_does_not_hide_the_analysis_of_the_others():
    def cycles(**seconds):
        return [np.array([[seconds.get(name, 0.0) for name in ACCOUNT]])]

    path = critical_path([cycles(cycle=9, analysis=9), cycles(cycle=10, forecast=6, analysis=4)])
    assert (path["cycle"], path["whole_analysis"]) == (10, 9)


@pytest.mark.slow
def test_a_large_analysis_keeps_its_bound_and_its_input(tmp_path):
    words = "large", "--share", 0.05, "--folder", "kept", "--set", "localization.horizontal=0.5"
    one, two = bench(tmp_path, *words, "--ranks", 1, 2)
    assert one["stored_mb"] == pytest.approx(40 * 89**2 * 201 * 4e-6, rel=0.02)
    assert 100 < two["peak_mb"] < two["bound_mb"] == pytest.approx(0.75 * one["stored_mb"] + 400)
    assert 100 < one["peak_mb"] < one["bound_mb"]
    made = {path: path.stat().st_mtime_ns for path in tmp_path.glob("kept/*/*")}
    refused = hpcda("bench", *words, "--set", "inflation.rtps=9", cwd=tmp_path, status=1)
    assert "inflation.rtps" in refused.stderr
    assert {path: path.stat().st_mtime_ns for path in tmp_path.glob("kept/*/*")} == made
