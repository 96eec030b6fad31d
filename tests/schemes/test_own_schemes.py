"""Schemes from outside the package, and what an analysis does with any scheme."""

import shutil
import textwrap
from dataclasses import dataclass

import numpy as np
import pytest
from support import hpcda as command
from support import results

import hpcda
from hpcda.io.files import read_arrays, write_arrays
from hpcda.schemes.base import Estimate

COUNTING = """
    from dataclasses import dataclass

    import numpy as np

    import hpcda

    @dataclass
    class Growing(hpcda.Scheme):
        step: float = 0.0

        def setup(self):
            self.factor = np.ones((1, len(self.context.band)))

        def inflation(self, window):
            self.factor = self.factor + self.step * self.context.band.columns
            return self.factor

        def band_state(self):
            return {"factor": self.factor}

        def restore(self, state):
            self.factor = state["factor"]
"""


@dataclass(frozen=True)
class Inflate(hpcda.Scheme):
    factor: float

    def inflation(self, window):
        return self.factor

    def estimates(self):
        return [Estimate("a, b", np.float64(self.factor))]


def ring(folder, *schemes, **settings):
    return hpcda.run("lorenz96", folder, schemes=list(schemes), **{"cycles": 5} | settings)


def test_two_inflations_multiply(tmp_path):
    both = ring(tmp_path / "both", Inflate(1.25), Inflate(1.5), inflation__multiplicative=1.125)
    product = ring(tmp_path / "product", inflation__multiplicative=1.125 * 1.25 * 1.5)
    assert both.summary["checksum"] == product.summary["checksum"]


def test_an_adaptive_inflation_multiplies_too(tmp_path):
    pinned = {"adaptive": "omb2", "multiplicative": 1.25, "minimum": 1.25, "maximum": 1.25}
    both = ring(tmp_path / "both", Inflate(1.5), inflation=pinned)
    product = ring(tmp_path / "product", inflation__multiplicative=1.25 * 1.5)
    assert both.summary["checksum"] == product.summary["checksum"]


def test_an_estimate_is_a_plain_number(tmp_path):
    estimates = ring(tmp_path, Inflate(1.25)).estimates
    assert set(zip(estimates.name, estimates.value, strict=True)) == {("a, b", 1.25)}


@pytest.mark.parametrize(
    "target",
    [
        lambda background, window: background.members,
        lambda background, window: background.mean,
        lambda background, window: window.assumed_error,
        lambda background, window: window.observations.value,
        lambda background, window: window.prediction.members,
    ],
)
def test_a_step_cannot_change_what_it_receives(tmp_path, target):
    class InPlace(hpcda.Scheme):
        def before_analysis(self, background, window):
            target(background, window)[:] += 1
            return background

    with pytest.raises(hpcda.RunError, match=r"InPlace\.before_analysis tried to change"):
        ring(tmp_path, InPlace())


@pytest.mark.parametrize("step", ["prepare", "before_analysis"])
def test_a_changed_background_is_observed_again(tmp_path, step):
    def after_analysis(self, background, analysis, window):
        assert np.array_equal(window.prediction.members, window.raw_background.members[:, 0] + 1)
        seen.append(window.cycle)
        return analysis

    shift = {step: lambda self, background, window: hpcda.Ensemble(background.members + 1)}
    kind, seen = type("Shift", (hpcda.Scheme,), shift | {"after_analysis": after_analysis}), []
    ring(tmp_path, kind(), cycles=2)
    assert seen == [1, 2]


def test_a_scheme_from_python_is_resumed_without_being_named_again(tmp_path):
    whole = ring(tmp_path / "whole", Inflate(1.1))
    ring(tmp_path / "parts", Inflate(1.1), cycles=2)
    assert results(hpcda.run(out=tmp_path / "parts", resume=True, cycles=5)) == results(whole)
    with pytest.raises(hpcda.InputError, match=r"schemes was .*1\.1.* and is now .*1\.2"):
        hpcda.run(out=tmp_path / "parts", resume=True, cycles=6, schemes=[Inflate(1.2)])


def test_a_scheme_in_a_file_resumes_on_other_ranks_or_is_missed(tmp_path):
    (own := tmp_path / "own").mkdir()
    (own / "my_schemes.py").write_text(textwrap.dedent(COUNTING))
    (own / "x.toml").write_text(
        'schemes = [{ name = "my_schemes:Growing", options = { step = 1e-3 } }]\n'
        'cycles = 4\nmodel.name = "lorenz96"\n'
    )
    command("cycle", "own/x.toml", "--out", "whole", cwd=tmp_path)
    command("cycle", "own/x.toml", "--out", "parts", "--set", "cycles=2", cwd=tmp_path, ranks=2)
    command("cycle", "--resume", "--out", "parts", "--set", "cycles=4", cwd=tmp_path)
    assert results(tmp_path / "parts") == results(tmp_path / "whole")
    assert results(tmp_path / "whole") != results(ring(tmp_path / "plain", cycles=4))
    shutil.rmtree(own)
    said = command(
        "cycle", "--resume", "--out", "parts", "--set", "cycles=5", cwd=tmp_path, status=2
    )
    assert "does not hold the module my_schemes" in said.stderr


def test_a_checkpoints_state_is_never_dropped(tmp_path):
    (path,) = ring(tmp_path).path.glob("checkpoint/*/state.npz")
    write_arrays(path, read_arrays(path) | {"Stranger:count": np.zeros(1)})
    with pytest.raises(hpcda.InputError, match="has the state of Stranger"):
        hpcda.run(out=tmp_path, resume=True, cycles=6)


@pytest.mark.parametrize(
    ("scheme", "message"),
    [
        (3, "should hold Schemes"),
        ({"name": "absent_module:X"}, "there is no module absent_module"),
        ({"name": "json:JSONDecoder"}, "that is an hpcda.Scheme"),
        (Inflate(np.ones(3)), "that TOML can hold"),
    ],
)
def test_what_is_no_scheme_is_refused(tmp_path, scheme, message):
    with pytest.raises(hpcda.InputError, match=message):
        ring(tmp_path / "run", scheme)
    assert not list(tmp_path.iterdir())
