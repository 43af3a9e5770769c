import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

import dopplercv as dcv

matplotlib.use("agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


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
