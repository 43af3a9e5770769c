"""Surveys of unknown periods: how often they are found, what each process spends, and growth."""

import argparse
import dataclasses
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
import psutil
from selenium.webdriver.support.wait import WebDriverWait

import dopplercv as dcv
from benchmarks.harness import DOPPLERCV, measure, seconds, show
from benchmarks.survey import coordinator_process, cpu_seconds, write_manifest
from dopplercv.surveying.folder import SurveyFolder
from dopplercv.surveying.ledger import Ledger, Shard
from dopplercv.surveying.manifest import Manifest
from dopplercv.surveying.outputs import TargetSummary
from dopplercv.surveying.report import Report
from dopplercv_core.errors import TooFewSpectraError
from experiments.cadence import survey_star, write_star

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.browser import chromium

FIRST_SEED = 4000  # The search was tuned on lower ones.
EVERYTHING = {"auto": True, "period": "auto", "measure": True}


def outcome(spectra: int, periods: tuple[float, float], seed: int) -> tuple[bool, bool]:
    """Return whether a star's period is right, and whether it is taken to be."""
    trail, period = survey_star(seed, spectra, periods)
    try:
        found = dcv.reconstruct(trail, period="auto", size=8, lam=1, threads=1).findings["period"]
    except TooFewSpectraError:
        return False, False
    slip = abs(1 / found.value - 1 / period) * np.ptp(trail.times)  # In cycles, over the run.
    return slip < 0.25 and found.error is not None, found.origin == "found"


def periods(stars: int) -> None:
    """Count the right periods, and the wrong ones that draw no warning of their own."""
    cases = [(spectra, (0.055, 0.35)) for spectra in (8, 12, 16, 24, 36)]
    with ProcessPoolExecutor() as pool:
        for spectra, span in [*cases, (24, (1.2, 10)), (24, (0.02, 0.038))]:
            in_range, seeds = (spectra, span) in cases, range(FIRST_SEED, FIRST_SEED + stars)
            right, secure = np.transpose(list(pool.map(partial(outcome, spectra, span), seeds)))
            silent = np.mean(secure & ~right)
            figure = f"{right.mean():.0%} right, {np.mean(right & secure):.0%} securely; "
            figure += f"{silent:.0%} silently wrong"
            met = silent < 0.02 and (right.mean() >= 0.85 or spectra < 24)
            what = f"{stars} stars of {spectra} spectra, {span[0]} to {span[1]} d"
            show(what, figure, "85%, 2%" if in_range else "", met)


def shares(folder: Path, stars: int) -> list[TargetSummary]:
    """Measure the coordinator's and the client's CPU time beside the workers'."""
    for seed in range(stars + 4):
        write_star(survey_star(FIRST_SEED + seed, 24)[0], folder / f"{seed}.dat")
    for name, seeds in (("stars", range(stars)), ("warm", range(stars, stars + 4))):
        (folder / name).write_text("name,input\n" + "".join(f"s{n},{n}.dat\n" for n in seeds))
    with dcv.Client.local(workers=2) as client:
        dcv.survey(folder / "warm", folder / "warmed", server=client, **EVERYTHING)
        family = coordinator_process().children(recursive=True)
        workers = [one for one in family if one.cmdline()[0].startswith("ray::Worker")]
        groups = [coordinator_process()], [psutil.Process()], workers
        before = [sum(map(cpu_seconds, group)) for group in groups]
        ends = dcv.survey(folder / "stars", folder / "out", server=client, **EVERYTHING)
        *spent, work = np.subtract([sum(map(cpu_seconds, group)) for group in groups], before)
    assert all(one.status == "done" for one in ends)
    show(f"{stars} periods, maps and measurements", f"{work / stars:.1f} CPU seconds each")
    for who, used in zip(("coordinator", "client"), spent, strict=True):
        show(f"  {who}'s CPU", f"{used / work:.2%} of the workers'", "1%", used < 0.01 * work)
    return ends


def growth(folder: Path, count: int) -> None:
    """Time the whole command on targets of one tiny fit, and on ten times as many."""
    write_manifest(folder, 1)
    figures = []
    for rows in (1, count, 10 * count):
        manifest = folder / "tiny.csv"
        manifest.write_text("name,input\n" + "".join(f"t{n},0.dat\n" for n in range(rows)))
        flags = "--size", 8, "--method", "fbp", "--lambda", 1, "--threads", 1
        figures.append(
            measure([DOPPLERCV, "survey", manifest, "-o", folder / f"{rows}", *flags])[:2]
        )
    (start, _), (few, least), (many, most) = figures
    ratios = (many - start) / (few - start) / 10, most / least
    figure = "{:.2f} times the time for each, {:.2f} times the memory".format(*ratios)
    show(f"From {count:,} targets to {10 * count:,}", figure, "level", max(ratios) < 1.2)


def galleries(folder: Path, ends: list[TargetSummary]) -> None:
    """Time a browser on long galleries, whose rows repeat those of the survey in `folder`."""
    times, out = [], folder / "out"
    with chromium() as browser:

        def settle(script: str = "") -> None:
            browser.execute_script(script) if script else browser.get((out / "index.html").as_uri())
            idle = "return document.body.ariaBusy === 'false'"
            WebDriverWait(browser, 120, 0.01).until(lambda page: page.execute_script(idle))

        for rows in (1000, 100_000):
            (folder / "long").write_text("name,input\n" + "".join(f"r{n},x\n" for n in range(rows)))
            with (
                closing(Ledger(Manifest(folder / "long", {}), Shard())) as ledger,
                closing(SurveyFolder(out, Shard(), rows)) as files,
            ):
                report = Report(ledger, files, Shard())
                for target in ledger.targets():
                    end = ends[target.row % len(ends)]
                    ledger.enter(target, dataclasses.replace(end, name=target.name))
                writing = seconds(report.write, 1)
            times.append(seconds(settle, 7))
            sorting = seconds(
                partial(settle, "document.querySelectorAll('th button')[4].click()"), 1
            )
            figure = (
                f"opens in {times[-1]:.2f} s, sorts in {sorting:.2f} s; {writing:.1f} s to write"
            )
            show(f"A gallery of {rows:,} rows", figure)
    show(
        "  their times to open", f"{times[1] / times[0]:.2f} to 1", "1.5", times[1] < 1.5 * times[0]
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stars", type=int, default=100)
    parser.add_argument("--served", type=int, default=40)
    parser.add_argument("--tiny", type=int, default=2000)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        growth(
            Path(scratch), arguments.tiny
        )  # First: a child's peak memory starts at its parent's.
    with tempfile.TemporaryDirectory() as scratch:
        galleries(Path(scratch), shares(Path(scratch), arguments.served))
    periods(arguments.stars)
