"""One job through the service beside the same job in process, and how soon the service answers."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

import dopplercv as dcv
from benchmarks.harness import reference_job, seconds, show

ENDLESS = {"tolerance": 1e-30, "max_iterations": 10_000_000}


def slowest_percent(call: Callable[[], object], count: int = 1000) -> float:
    """Return the 99th percentile of the time of a call, in milliseconds."""
    times = []
    for _ in range(count):
        times.append(seconds(call, repeats=1))
        time.sleep(0.003)
    return 1000 * float(np.percentile(times, 99))


def overhead(client: dcv.Client) -> None:
    """Time U Gem both ways, turn about."""
    table, settings, _ = reference_job("u_gem")
    ways = [partial(runner.reconstruct, dcv.read(table), **settings) for runner in (client, dcv)]
    times = [[seconds(way, repeats=1) for way in ways] for _ in range(6)]
    remote, local = np.median(times[1:], axis=0)
    figure = f"{remote:.2f} s against {local:.2f} s: {remote / local:.2f} times"
    show("U Gem, warm service against in-process", figure, "at most 1.2", remote <= 1.2 * local)


def responsiveness(client: dcv.Client) -> None:
    """Time status calls while every worker is busy, and then the release of the workers."""
    trail = dcv.simulate()
    probe = partial(client.reconstruct, trail, size=8, folds=2, lambdas=(1, 2, 2))
    hog = client.submit(trail, folds=100, **ENDLESS)
    time.sleep(1)
    slow = slowest_percent(hog.status)
    show(
        "Status with all workers busy, 99th percentile", f"{slow:.1f} ms", "under 50 ms", slow < 50
    )
    freed = seconds(lambda: (hog.cancel(), probe()), repeats=1)
    show("From a cancellation to the end of a tiny job", f"{freed:.2f} s", "under 2 s", freed < 2)


if __name__ == "__main__":
    with dcv.Client.local() as service:
        overhead(service)
        responsiveness(service)
