"""Timing, memory and the printed table."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

SHARED = Path(os.environ.get("DOPPLERCV_SHARED", Path(__file__).parents[2] / "shared")).resolve()
DOPPLERCV = str(Path(sys.executable).with_name("dopplercv"))


def reference_job(name: str) -> tuple[Path, dict[str, Any], dict[str, Any]]:
    """Return the table, the settings and the converged answers of a reference case."""
    path = SHARED / "reference" / f"{name}.json"
    if not path.exists():
        sys.exit(f"This benchmark needs the real data: {path} is missing. Set DOPPLERCV_SHARED.")
    known = json.loads(path.read_text())
    settings = {key: known[key] for key in ("size", "sigma", "folds", "split")}
    return SHARED / known["table"], {**settings, "lambdas": (1e-3, 10, 13)}, known


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """Return the median time of some work."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def measure(command: Sequence[object], **environment: str) -> tuple[float, float, str]:
    """Run a command, and return its seconds, its peak memory in MB, and what it printed."""
    with tempfile.TemporaryFile("w+") as log:
        start = time.perf_counter()
        process = subprocess.Popen(
            list(map(str, command)), stdout=log, stderr=log, env={**os.environ, **environment}
        )
        _, status, usage = os.wait4(process.pid, 0)
        elapsed = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        log.seek(0)
        printed = log.read()
    if process.returncode:
        sys.exit(printed)
    return elapsed, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6, printed


def show(what: str, figure: str, target: str = "", met: bool = True) -> None:
    """Print one row."""
    verdict = f"{target}: {'met' if met else 'MISSED'}" if target else ""
    print(f"{what:<52}{figure:<44}{verdict}", flush=True)
