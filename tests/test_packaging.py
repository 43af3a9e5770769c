import os
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import dopplercv as dcv


def test_every_public_name_exists():
    assert all(hasattr(dcv, name) for name in dcv.__all__)
    assert "max_iterations=20000" in dcv.reconstruct.__doc__


def test_the_wheel_runs_outside_the_checkout_with_no_cache_folder(tmp_path):
    project = Path(__file__).parents[1]
    build = [sys.executable, "-m", "build", "--no-isolation", "-o", tmp_path, project]
    subprocess.run(build, check=True, capture_output=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(site := tmp_path / "site")
    # A file in the place of each cache folder makes it unwritable, even for root.
    (site / "dopplercv_core/kernels/__pycache__").touch()
    (tmp_path / "home").touch()
    environment = {
        "PATH": os.environ["PATH"],
        "HOME": str(tmp_path / "home"),
        "PYTHONPATH": os.pathsep.join([str(site), sysconfig.get_path("purelib")]),
    }
    # -S keeps out the editable install, which points at the checkout.
    demo = [sys.executable, "-S", "-m", "dopplercv", "demo"]
    done = subprocess.run(demo, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Compiling the numerical kernels" in done.stderr
    assert dcv.load(tmp_path / "dopplercv-demo/demo.fits").converged
