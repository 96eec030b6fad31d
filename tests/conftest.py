import os
import shutil
from pathlib import Path

import pytest

from hpcda.parallel.mpi import connect

# For pytest-xdist's workers, and for the jobs that tests start.
ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    # Open MPI would refuse root and more ranks than cores, and bind every job to the first cores.
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
}


def pytest_configure():
    for name, value in ENVIRONMENT.items():
        os.environ.setdefault(name, value)


@pytest.fixture(scope="session", autouse=True)
def cache(tmp_path_factory):
    """Tests share one cache of spin-ups, and leave the user's alone."""
    scratch = tmp_path_factory.getbasetemp()
    if "PYTEST_XDIST_WORKER" in os.environ:
        scratch = scratch.parent  # which all workers of this run have in common
    with pytest.MonkeyPatch.context() as patch:
        folder = os.environ.get("HPCDA_TEST_CACHE") or scratch / "cache"
        patch.setenv("HPCDA_CACHE", str(folder))
        patch.setenv("HPCDA_REPORT", "no")  # the tests of the report turn it on again
        yield Path(folder)


@pytest.fixture(scope="session")
def samples():
    if not os.environ.get("HPCDA_SAMPLES"):
        pytest.skip("set HPCDA_SAMPLES to the folder of real sample files")
    return Path(os.environ["HPCDA_SAMPLES"])


@pytest.fixture(scope="session")
def wrf():
    if not os.environ.get("HPCDA_WRF"):
        pytest.skip("set HPCDA_WRF to a folder with wrf.exe and its tables")
    return Path(os.environ["HPCDA_WRF"]).absolute()


@pytest.fixture
def world():
    """All launched ranks, for tests marked `mpi`."""
    world = connect()
    assert world.size > 1, "MPI tests must run under mpirun, on at least two ranks"
    return world


@pytest.fixture
def shared_path(world, tmp_path):
    return world.broadcast(tmp_path)


@pytest.fixture
def browser():
    """A page, and the lists of its complaints and of its requests."""
    names = ("chromium", "chromium-browser", "google-chrome")
    if not (program := next(filter(None, map(shutil.which, names)), None)):
        if os.environ.get("HPCDA_BROWSER") == "required":
            pytest.fail("HPCDA_BROWSER=required, and there is no chromium on PATH")
        pytest.skip("the browser test needs chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(
            executable_path=program, args=["--disable-gpu", "--disable-quic"]
        )
        page, complaints, requests = chromium.new_page(), [], []
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda what: complaints.append(what))
        page.on("request", lambda request: requests.append(request.url))
        yield page, complaints, requests
        chromium.close()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """pytest-mpi skips without --with-mpi. Where its tests were asked for, that is a failure."""
    report = yield
    asked = item.config.getoption("markexpr") == "mpi" or item.config.getoption("with_mpi")
    if report.skipped and asked and item.get_closest_marker("mpi"):
        report.outcome, report.longrepr = "failed", f"an MPI test was skipped: {report.longrepr}"
    return report
