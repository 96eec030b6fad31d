"""Whole jobs, started with mpirun as a user starts them."""

import os

import pytest
from support import HEADER, TINY, hpcda, options, results, write_soundings

from hpcda import open_run


@pytest.mark.slow
@pytest.mark.parametrize(
    ("experiment", "settings"),
    [("lorenz96", {"cycles": 10, "ensemble.size": 5}), ("speedy", TINY | {"cycles": 2})],
)
def test_seven_ranks_give_the_bits_of_one(tmp_path, experiment, settings):
    for ranks in (1, 7):
        hpcda("cycle", experiment, *options(settings), "--out", tmp_path / str(ranks), ranks=ranks)
    one, seven = (open_run(tmp_path / name).summary for name in "17")
    assert (one["ranks"], seven["ranks"]) == (1, 7)
    assert one["checksum"] == seven["checksum"]
    assert results(tmp_path / "1") == results(tmp_path / "7")


def test_the_order_of_rows_and_files_does_not_matter(tmp_path):
    rows = write_soundings(tmp_path / "all.csv")[::-1]
    for part in range(3):
        (tmp_path / f"{part}.csv").write_text(HEADER + "".join(rows[part::3]))
    hpcda("cycle", *options(TINY), "--obs", "all.csv", "--out", "a", cwd=tmp_path)
    hpcda(
        "cycle",
        *options(TINY),
        "--obs",
        "2.csv",
        "0.csv",
        "1.csv",
        "--out",
        "b",
        cwd=tmp_path,
        ranks=2,
    )
    assert results(tmp_path / "a") == results(tmp_path / "b")


@pytest.mark.parametrize(
    "arguments", [["--set", "ensemble.sise=3"], ["--obs", "absent.csv"], ["--no-such-flag"]]
)
def test_a_mistake_gets_one_message_from_one_rank(tmp_path, arguments):
    result = hpcda("cycle", *arguments, ranks=3, status=2, cwd=tmp_path)
    assert result.stderr.count("hpcda:") == 1
    assert "Traceback" not in result.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("variable", ["SLURM_STEP_NUM_TASKS", "OMPI_COMM_WORLD_SIZE"])
def test_a_launcher_that_starts_separate_jobs_is_refused(tmp_path, variable):
    result = hpcda("cycle", "lorenz96", status=2, cwd=tmp_path, env=os.environ | {variable: "4"})
    assert "--mpi=pmi2" in result.stderr
    assert not list(tmp_path.iterdir())


def test_one_process_in_a_batch_script_is_no_mismatch(tmp_path):
    environment = os.environ | {"SLURM_NTASKS": "4", "SLURM_PROCID": "0"}
    hpcda("cycle", "lorenz96", "--set", "cycles=2", cwd=tmp_path, env=environment)
