"""How many cores this process can use."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_GROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def available_cores() -> int:
    """Return the number of cores that this process may run on, within any container's quota."""
    if hasattr(os, "sched_getaffinity"):
        return min([len(os.sched_getaffinity(0)), *_quotas()])
    return os.cpu_count() or 1


def _quotas() -> Iterator[int]:
    """Yield the limits of Linux's control groups, of version 2 and then 1, where any are set."""
    own = Path()
    with suppress(OSError, IndexError):
        own = Path(_MEMBERSHIP.read_text().split("0::/")[1].strip())
    places = [[group / "cpu.max"] for group in (own, *own.parents)]
    for names in (*places, [Path("cpu/cpu.cfs_quota_us"), Path("cpu/cpu.cfs_period_us")]):
        with suppress(OSError, ValueError):  # No limit is "max", or -1.
            words = " ".join((_GROUPS / name).read_text() for name in names).split()
            quota, period = map(int, words)
            if quota > 0:
                yield math.ceil(quota / period)
