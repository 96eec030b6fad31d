"""What cannot fit is refused at once, and what fits does not grow."""

import gc
import gzip
import re
import resource
import shutil
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from member_files import Cf, write_reports
from support import TINY, command, options

from hpcda import InputError, run
from hpcda.cli import main
from hpcda.cycle import Cycle
from hpcda.experiment import resources
from hpcda.io.text import read_bytes
from hpcda.parallel import machine
from hpcda.parallel.machine import Limit
from hpcda.parallel.simulated import simulate


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("cycle --set ensemble.size=5000000", "ensemble.size = 5000000: a run may have 100000"),
        ("cycle lorenz96 --set ensemble.size=5000000", "a run may have 100000 members"),
        (
            "cycle lorenz96 --set ensemble.size=99999 --set model.sites=1000000",
            r"99999 members of 1000000 values needs about \d\.\d TB of memory where .* has \d",
        ),
        (
            "cycle lorenz96 --set cycles=9000000 --set model.sites=20000 --set ensemble.size=300 "
            "--set output.members=true",
            r"9000000 cycles need about \d+ TB of disk, and .* has \d.* free",
        ),
        (
            "train model-error lorenz96 --set model.sites=100000 --samples 10000",
            r"10000 samples of 100000 values needs about 12 GB of memory where a node has 8\.0 GB",
        ),
    ],
)
def test_what_cannot_fit_is_refused_with_figures(tmp_path, capsys, monkeypatch, words, complaint):
    monkeypatch.setattr(resources, "memory_limits", lambda: [Limit(8 * 10**9, "a node")])
    assert main([*words.split(), "--out", str(tmp_path / "new/run")]) == 2
    assert re.search(complaint, capsys.readouterr().err)
    assert not list(tmp_path.iterdir())


def test_a_refusal_can_be_overruled(tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)._replace(free=1000)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    with pytest.raises(InputError, match="HPCDA_CHECK_RESOURCES=no"):
        run("lorenz96", tmp_path, cycles=1)
    monkeypatch.setenv("HPCDA_CHECK_RESOURCES", "no")
    assert run("lorenz96", tmp_path, cycles=1).summary["cycles"] == 1


@pytest.mark.parametrize(("nodes", "fits"), [("aabb", True), ("aaab", False)])
def test_ranks_on_one_node_share_its_memory(monkeypatch, nodes, fits):
    def program(world):
        monkeypatch.setattr(
            resources, "memory_limits", lambda: [Limit(250, "a node", nodes[world.rank])]
        )
        try:
            return resources.require_memory(world, 100, "it", "")
        except InputError:
            return None

    assert simulate(4, program) == [400 if fits else None] * 4


@pytest.mark.parametrize(
    ("line", "folder", "name"),
    [("0::/job/step", "", "memory.max"), ("4:memory:/job/step", "memory", "memory.limit_in_bytes")],
)
def test_a_schedulers_limit_is_found(tmp_path, monkeypatch, line, folder, name):
    (step := tmp_path / folder / "job/step").mkdir(parents=True)
    (step / name).write_text("max\n")
    (step.parent / name).write_text("12345\n")
    (tmp_path / "membership").write_text(f"1:cpu:/other\n{line}\n")
    monkeypatch.setattr(machine, "GROUPS", tmp_path)
    monkeypatch.setattr(machine, "MEMBERSHIP", tmp_path / "membership")
    assert min(machine.memory_limits()).size == 12345


@pytest.mark.parametrize(
    "settings",
    [
        {
            "model.name": "lorenz96",
            "model.sites": 4000,
            "ensemble.size": 30,
            "filter.name": "ensrf",
        },
        TINY | {"ensemble.size": 32, "output.members": True, "observations.network": "sparse"},
    ],
)
def test_the_estimates_are_a_little_low(tmp_path, monkeypatch, settings):
    run(out=tmp_path / "to fill the cache and import all", cycles=1, **settings)
    estimates = {}
    monkeypatch.setattr(
        "hpcda.experiment.cycling.Cycling._announce",
        lambda self, done, memory, disk: estimates.update(memory=memory, disk=disk),
    )
    tracemalloc.start()
    folder = run(out=tmp_path / "run", cycles=2, **settings).path
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    written = sum(path.stat().st_size for path in folder.rglob("*.*"))
    buffers = 35e6  # of a fixed size, for files and neighbours, which the estimate leaves out
    assert 0.6 * (peak - buffers) < estimates["memory"] - resources.PROCESS < 1.05 * peak
    assert 0.5 < estimates["disk"] / written < 1.05


PEAK = """
import sys
from hpcda.cli import main
main(sys.argv[1:])
print(open("/proc/self/status").read())
"""


@pytest.mark.slow
@pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="asks Linux for the peak")
@pytest.mark.parametrize("job", ["cycle", "letkf", "ensrf"])
def test_the_estimate_is_near_the_resident_peak(tmp_path, job):
    random, count = np.random.default_rng(0), 100_000 if job == "cycle" else 100
    places = random.uniform([-60, 0, 250], [60, 360, 800], (count, 3)).round(3).tolist()
    rows = [(*place, "u", 5, 30) for place in places]
    if job == "cycle":
        words = ["cycle", "real", *options(TINY | {"ensemble.size": 64})]
        words += options({"localization.horizontal": 100, "output.report": "false"})
    else:
        cf = Cf(np.linspace(-90, 90, 181), np.arange(360.0), size=20)
        words = ["analyse", "--members", *cf.write(tmp_path / "in"), f"--set=filter.name={job}"]
    words += ["--obs", write_reports(tmp_path / "obs.csv", rows), "--out", tmp_path / "out"]
    said = subprocess.run(command("-c", PEAK, *words), capture_output=True, text=True).stdout
    estimate = 1e6 * float(re.search(r"needs about (\d+) MB of memory", said)[1])
    assert 0.8 < estimate / (1024 * int(re.search(r"VmHWM:\s*(\d+)", said)[1])) < 1.2


@pytest.mark.slow
def test_memory_is_flat_over_1000_cycles(tmp_path, monkeypatch, caplog):
    """Files of a small state are filled in memory, so look just after one has been written."""
    monkeypatch.setattr("hpcda.experiment.recorder.MOST_CYCLES_PER_FILE", 100)
    caplog.set_level("WARNING", "hpcda")  # pytest would keep every line of progress
    step, blocks, resident = Cycle.step, {}, {}

    def watched(self, state):
        if state.cycle % 100 == 0:
            gc.collect()
            sys._clear_type_cache()  # it holds up to 4096 names that are no longer used
            blocks[state.cycle] = sys.getallocatedblocks()
            if (pages := Path("/proc/self/statm")).exists():
                resident[state.cycle] = int(pages.read_text().split()[1]) * resource.getpagesize()
        return step(self, state)

    monkeypatch.setattr(Cycle, "step", watched)
    settings = {"model.sites": 200, "ensemble.size": 8, "localization.horizontal": 2.0}
    settings |= {"inflation.adaptive": "omb2", "output.checkpoint_every": 100}
    run("lorenz96", tmp_path, cycles=1201, **settings)
    assert blocks[1200] - blocks[200] < 500  # an object in every cycle would make 1000
    assert resident.get(1200, 0) - resident.get(200, 0) < 4e6  # an ensemble in each, 13 MB


def test_a_file_that_unpacks_without_end_is_refused_early(tmp_path):
    (path := tmp_path / "obs.csv.gz").write_bytes(gzip.compress(b"0" * 2**24) * 1000)  # 17 GB
    with pytest.raises(InputError, match="unpacks to more than 67 MB"):
        read_bytes(path)
    with pytest.raises(InputError, match="is a device"):
        read_bytes(Path("/dev/zero"))


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_under_the_output_gives_a_message():
    with Path("/dev/full").open("w") as full:
        words = command("-m", "hpcda", "settings")
        result = subprocess.run(words, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (result.returncode, result.stderr) == (1, "hpcda: No space left on device\n")
