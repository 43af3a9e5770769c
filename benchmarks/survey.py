"""A survey of small targets in process and through the service, and a long queue."""

import argparse
import tempfile
import time
from collections import Counter
from functools import partial
from pathlib import Path
from unittest import mock

import psutil

import dopplercv as dcv
from benchmarks.harness import seconds, show
from benchmarks.service import ENDLESS, slowest_percent
from dopplercv.textfiles import write_table
from dopplercv_core import threads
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


def maps_an_hour(manifest: Path, client: dcv.Client | None) -> float:
    """Run a survey into a new folder, and return its rate."""
    with tempfile.TemporaryDirectory(dir=manifest.parent) as output:
        start = time.perf_counter()
        summaries = dcv.survey(manifest, output, server=client, size=SIZE)
        rate = 3600 * len(summaries) / (time.perf_counter() - start)
        assert len(list(Path(output).glob("*.fits"))) == len(summaries)
    return rate


def coordinator_process() -> psutil.Process:
    """Return the child that `Client.local` started."""
    (child,) = (p for p in psutil.Process().children() if "dopplercv_services" in p.cmdline())
    return child


def cpu_seconds(process: psutil.Process) -> float:
    """Return the CPU time of a process alone, without its children."""
    return sum(process.cpu_times()[:2])


def units_of_a_target(sample: int = 20) -> float:
    """Count the units of some targets, with the final fit as one. They are the same anywhere."""
    with mock.patch.object(threads, "run_unit", wraps=threads.run_unit) as run_unit:
        for number in range(sample):
            dcv.reconstruct(target(number), size=SIZE)
    return 1 + len(run_unit.call_args_list) / sample


def throughput(folder: Path, count: int) -> None:
    """Compare the rates, and measure what the coordinator and the client spend on each target."""
    warm_up, fifth, everything = (write_manifest(folder, n) for n in (16, count // 5, count))
    maps_an_hour(warm_up, None)
    local = maps_an_hour(everything, None)
    show(f"{count:,} targets in process", f"{local:,.0f} maps an hour")
    with dcv.Client.local(workers=2) as client:
        maps_an_hour(warm_up, client)
        spenders = coordinator_process(), psutil.Process()
        before, earlier = [cpu_seconds(p) for p in spenders], {job.id for job in client.jobs()}
        two = maps_an_hour(everything, client)
        spent = [
            (cpu_seconds(p) - start) / count for p, start in zip(spenders, before, strict=True)
        ]
        jobs = [job for job in client.jobs() if job.id not in earlier]
    figure = f"{two:,.0f} maps an hour: {two / local:.0%}"
    show("  through the service, two workers", figure, "80%", two >= 0.8 * local)
    names = Counter(job.name for job in jobs if job.state == "done")
    lost, doubled = count - len(names), names.total() - len(names)
    show("  lost, doubled", f"{lost}, {doubled}", "none", lost == doubled == 0)
    with dcv.Client.local(workers=1) as client:
        maps_an_hour(warm_up, client)
        one = maps_an_hour(fifth, client)
    figure = f"{one:,.0f} maps an hour: two give {two / one:.2f} times"
    show(f"  one worker, {count // 5} targets", figure, "1.7 times", two >= 1.7 * one)
    calls = units_of_a_target()
    show(
        "  coordinator's CPU for a target, and a unit",
        f"{1e3 * spent[0]:.1f} ms, {1e3 * spent[0] / calls:.1f} ms",
    )
    show("  client's CPU for a target", f"{1e3 * spent[1]:.1f} ms")
    show("  a worker's time for a target", f"{3600 / one:.2f} s")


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
    parser.add_argument("--targets", type=int, default=1000)
    parser.add_argument("--queue", type=int, default=10_000)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        throughput(Path(scratch), arguments.targets)
    long_queue(arguments.queue)
