"""A survey of small targets in process and through the service, and a long queue."""

import argparse
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import dopplercv as dcv
from benchmarks.harness import seconds, show
from benchmarks.service import ENDLESS, slowest_percent
from dopplercv.writing.textfiles import write_table
from dopplercv_core.pipeline.problem import prepare
from dopplercv_core.pipeline.schedule import make_plan, schedule
from dopplercv_core.settings import Settings
from dopplercv_protos.v1 import jobs_pb2

SCENES = ("disc-spot", "smooth-disc", "spots", "spiral")
SIZE = 32


def target(number: int) -> dcv.Trail:
    """Return one simulated binary."""
    return dcv.simulate(SCENES[number % 4], spectra=20, points=41, noise=0.05, seed=number)


def write_manifest(folder: Path, count: int) -> Path:
    """Write a manifest of the first targets, and any of their tables that are missing."""
    for number in range(count):
        if not (path := folder / f"{number}.dat").exists():
            write_table(target(number), path)
    manifest = folder / f"{count}.csv"
    manifest.write_text("name,input\n" + "".join(f"t{n},{n}.dat\n" for n in range(count)))
    return manifest


def maps_an_hour(manifest: Path, client: dcv.Client | None, **options: Any) -> float:
    """Run a survey into a new folder beside its manifest, and return its rate."""
    output, start = tempfile.mkdtemp(dir=manifest.parent), time.perf_counter()
    summaries = dcv.survey(manifest, output, server=client, **{"size": SIZE, **options})
    assert all(summary.status == "done" for summary in summaries)
    return 3600 * len(summaries) / (time.perf_counter() - start)


def coordinator_process() -> psutil.Process:
    """Return the child that `Client.local` started."""
    (child,) = (p for p in psutil.Process().children() if "dopplercv_services" in p.cmdline())
    return child


def cpu_seconds(process: psutil.Process) -> float:
    """Return the CPU time of a process alone, without its children."""
    return sum(process.cpu_times()[:2])


def throughput(folder: Path, count: int) -> None:
    """Measure what the coordinator, the client and the workers spend on each target."""
    warm_up, some, everything = (write_manifest(folder, n) for n in (16, count // 20, count))
    maps_an_hour(warm_up, None)
    local = maps_an_hour(some, None)
    show(f"{count // 20:,} targets in process", f"{local:,.0f} maps an hour")
    with dcv.Client.local(workers=2) as client:
        maps_an_hour(warm_up, client)
        client.purge()
        family = coordinator_process().children(recursive=True)
        workers = [one for one in family if one.cmdline()[0].startswith("ray::Worker")]
        others = [one for one in family if one not in workers]
        groups = [coordinator_process()], [psutil.Process()], others, workers
        before = [sum(map(cpu_seconds, group)) for group in groups]
        rate = maps_an_hour(everything, client, in_flight="auto")
        *spent, work = np.subtract([sum(map(cpu_seconds, group)) for group in groups], before)
        names = Counter(job.name for job in client.jobs(state="done"))
        waits = interactive_waits(client, some)
    show(f"{count:,} on two workers", f"{rate:,.0f} maps an hour: {rate / local:.0%} of that")
    lost, doubled = count - len(names), names.total() - len(names)
    show("  lost, doubled", f"{lost}, {doubled}", "none", lost == doubled == 0)
    show("  workers' CPU for a target", f"{1e3 * work / count:.0f} ms")
    for who, used, most in zip(
        ("coordinator", "client", "Ray"), spent, (0.01, 0.03, 0), strict=True
    ):
        figure = f"{1e3 * used / count:.1f} ms: {used / work:.2%} of the workers'"
        show(f"  {who}'s", figure, f"{most:.0%}" if most else "", used <= most * work)
    show("  a small job beside a survey", f"{np.median(waits):.1f} s; at most {max(waits):.1f} s")


def interactive_waits(client: dcv.Client, manifest: Path) -> list[float]:
    """Return the times of small jobs, one after another, for as long as a survey runs."""
    waits, job = [], partial(client.reconstruct, target(0), size=SIZE)
    job()  # Starts an aggregator.
    with ThreadPoolExecutor() as background:
        running = background.submit(maps_an_hour, manifest, client, in_flight="auto")
        while not running.done():
            waits.append(seconds(job, repeats=1))
    return waits


def cost_of_a_unit() -> None:
    """Measure the coordinator's CPU time on jobs that are nearly all short units."""
    trail = dcv.simulate(spectra=20, points=81)
    settings = {"size": 72, "folds": 1000, "lambdas": (1, 2, 2), "max_iterations": 1}
    units = len(schedule(make_plan(prepare(trail, Settings.of(**settings))), {}).pending)
    with dcv.Client.local(workers=2) as client:
        client.reconstruct(trail, size=72)
        coordinator = coordinator_process()
        before = cpu_seconds(coordinator)
        elapsed = seconds(partial(client.reconstruct, trail, **settings), repeats=1)
        spent = cpu_seconds(coordinator) - before
    show(
        f"Coordinator's CPU for each of {units:,} units",
        f"{1e3 * spent / units:.1f} ms; {units / elapsed:.0f} units a second",
    )


def long_queue(count: int) -> None:
    """Time the calls, with the workers busy and many jobs waiting."""
    trail = target(0)
    with dcv.Client.local(workers=2) as client:
        submit = partial(client.submit, trail, size=SIZE, **ENDLESS)
        filling = seconds(lambda: [submit() for _ in range(count)], repeats=1)
        show(f"Queueing {count:,} jobs", f"{filling:.0f} s")
        page = partial(client._connection.call, "ListJobs", jobs_pb2.ListJobsRequest)
        for what, call in (("submit", submit), ("status", submit().status), ("list a page", page)):
            slow = slowest_percent(call, 500)
            show(f"  {what}, 99th percentile", f"{slow:.1f} ms", "under 50 ms", slow < 50)
        show("  list all, page by page", f"{1000 * seconds(client.jobs):.0f} ms")
        memory = coordinator_process().memory_info().rss / 1e6
        show("  coordinator's memory", f"{memory:.0f} MB", "under 500 MB", memory < 500)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--targets", type=int, default=2000)
    parser.add_argument("--queue", type=int, default=10_000)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        throughput(Path(scratch), arguments.targets)
    cost_of_a_unit()
    long_queue(arguments.queue)
