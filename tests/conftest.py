import os
import signal
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest
from hypothesis import HealthCheck, settings

import dopplercv as dcv
from dopplercv_core.kernels import jit

pytest.register_assert_rewrite("support.exposures")
matplotlib.use("agg")
# A shell's background job ignores Ctrl-C, and so would the commands that tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def independent_of_other_tests(monkeypatch):
    """Whichever test is first to need a kernel would hear of its compilation."""
    monkeypatch.setattr(jit._Announcer, "is_quiet", True)
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference answers, which is not part of the project."""
    default = Path(__file__).parents[2] / "shared"
    folder = Path(os.environ.get("DOPPLERCV_SHARED", default)).resolve()
    if not (folder / "reference").is_dir():
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop(f"no real data in {folder}; set DOPPLERCV_SHARED")
    return folder


@pytest.fixture(scope="session")
def trail():
    return dcv.simulate(spectra=16, points=41, noise=0.12)


@pytest.fixture(scope="session")
def result(trail):
    return dcv.reconstruct(trail, size=24, folds=5)
