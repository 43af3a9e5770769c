"""The kernels' cache, and the kernels as plain Python."""

import os
import subprocess
import sys

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import dopplercv as dcv
from dopplercv_core.forward.projector import zeros
from dopplercv_core.kernels import simd
from dopplercv_core.kernels.variation import bound
from support.command import script


def test_a_damaged_cache_costs_one_compilation(tmp_path):
    def compiles():
        command = [script(), "simulate", "-o", tmp_path / "s.dat"]
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return "Compiling" in done.stderr

    assert compiles()
    for ending in ("nbi", "nbc"):
        for number, path in enumerate(sorted(tmp_path.rglob(f"*.{ending}"))):
            path.write_bytes(path.read_bytes()[: number * path.stat().st_size // 2])  # Empty, cut.
        assert compiles()
    assert not compiles()


def test_a_routine_can_be_called_from_python():
    image = np.arange(-4, 4, dtype=np.float32)
    bound(zeros(8), image)
    assert image.tolist() == [0, 0, 0, 0, 0, 1, 2, 3]
    with pytest.raises(IndexError):
        simd.load(image, 1)


def test_a_fit_without_the_compiler_agrees(tmp_path):
    trail = dcv.simulate(spectra=3, points=9, sigma=600)
    np.save(tmp_path / "in.npy", [trail.velocity, trail.flux, trail.phase])
    options = {"size": 5, "sigma": 600, "lam": 1e-3, "max_iterations": 10}
    program = f"""
import numpy as np, dopplercv as dcv
np.save("out.npy", dcv.reconstruct(dcv.Trail(*np.load("in.npy")), **{options}).map)
"""
    environment = {**os.environ, "NUMBA_DISABLE_JIT": "1"}
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, env=environment, check=True)
    wanted = dcv.reconstruct(trail, **options).map
    np.testing.assert_allclose(np.load(tmp_path / "out.npy"), wanted, atol=1e-3 * wanted.max())


def test_a_job_holds_blas_to_one_thread_and_then_gives_the_rest_back(trail):
    def threads():
        return [one["num_threads"] for one in threadpool_info() if "numpy" in one["filepath"]]

    if not threads():
        pytest.skip("NumPy has no BLAS of its own whose threads can be set")
    during = []
    with threadpool_limits(2, "blas"):
        dcv.reconstruct(trail, size=8, lam=1, progress=lambda _: during.extend(threads()))
        assert (set(during), threads()) == ({1}, [2])
