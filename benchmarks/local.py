"""The main job, in one process, beside the dense baseline."""

import sys
import tempfile
from functools import cache, partial
from pathlib import Path

import numpy as np

import dopplercv as dcv
from benchmarks.harness import DOPPLERCV, SHARED, measure, reference_job, seconds, show
from dopplercv_core.simulation.nights import observe

EVERYTHING = "auto=True, smear=True, exposure=0.04, modulation=True"
# The training matrix of one fold, and the iterations that the original program takes for the job.
ORIGINAL = {"tu_men": (1066, 4096, 14_040), "u_gem": (12_078, 9216, 8520)}


@cache
def baseline(name: str) -> float:
    """Return the seconds of the original program's iterations in dense NumPy, on one thread."""
    rows, columns, iterations = ORIGINAL[name]
    command = [sys.executable, "-m", "benchmarks.baseline", rows, columns]
    return iterations * float(measure(command, OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")[2])


def start_up(folder: Path) -> None:
    """Time the help, and a first run against a second."""
    help_time = seconds(lambda: measure([DOPPLERCV, "map", "--help"]), repeats=5)
    show("--help", f"{help_time:.2f} s", "under 0.5 s", help_time < 0.5)
    measure([DOPPLERCV, "simulate", "-o", folder / "s.dat"])
    command = [DOPPLERCV, "map", folder / "s.dat", "-o", folder / "s.fits"]
    first, second = (measure(command, NUMBA_CACHE_DIR=str(folder))[0] for _ in range(2))
    show(
        "Compilation in the first run", f"{first - second:.1f} s", "under 20 s", first - second < 20
    )
    measure(command)


def whole_command(folder: Path) -> None:
    """Time U Gem from the start of the process to its end."""
    table, settings, _ = reference_job("u_gem")
    flags = [word for key, value in settings.items() for word in (f"--{key}", *np.ravel(value))]
    command = [DOPPLERCV, "map", table, "-o", folder / "u.fits", *flags]
    elapsed, memory, _ = sorted(measure(command) for _ in range(3))[1]
    dense = baseline("u_gem")
    figure = f"{elapsed:.2f} s against {dense:.0f} s: {dense / elapsed:.0f} times"
    show("U Gem, whole command", figure, "300 times", dense / elapsed >= 300)
    show("  peak memory", f"{memory:.0f} MB", "under 500 MB", memory < 500)
    accuracy(dcv.load(folder / "u.fits"), "u_gem")
    drawn = measure([*command, "--plot", folder / "u.png"])[0]
    show("  with the figure", f"{drawn:.2f} s: {dense / drawn:.0f} times")


def warm_process() -> None:
    """Time TU Men in a process that has already fitted."""
    table, settings, _ = reference_job("tu_men")
    job = partial(dcv.reconstruct, dcv.read(table), **settings)
    result = job()
    elapsed, dense = seconds(job), baseline("tu_men")
    figure = f"{elapsed:.2f} s against {dense:.0f} s: {dense / elapsed:.0f} times"
    show("TU Men, warm process", figure, "10 times", dense / elapsed >= 10)
    accuracy(result, "tu_men")
    show("  with fista", f"{seconds(partial(job, solver='fista')):.2f} s")
    show("  on one thread", f"{seconds(partial(job, threads=1), 1):.2f} s")
    clean = partial(dcv.reconstruct, dcv.simulate("spots", spectra=20, points=41, noise=0))
    twist, fista = (seconds(partial(clean, solver=solver), 1) for solver in ("twist", "fista"))
    show("Noise-free simulation, twist and fista", f"{twist:.1f} s and {fista:.1f} s")


def automatic(folder: Path) -> None:
    """Time the README's command on U Gem's raw spectra, and what follows it."""
    spectra, dense = SHARED / "data/u_gem/ugem0all.fas", baseline("u_gem")
    command = [DOPPLERCV, "map", spectra, "--line", "Halpha", "--fwhm", 70, "--auto"]
    elapsed, memory, _ = sorted(measure([*command, "-o", folder / "a.fits"]) for _ in range(5))[2]
    figure = f"{elapsed:.1f} s against {dense:.0f} s: {dense / elapsed:.0f} times; {memory:.0f} MB"
    show("U Gem, --auto, whole command", figure, "200 times", dense / elapsed >= 200)
    drawn = measure([*command, "-o", folder / "a.fits", "--plot", folder / "a.png"])[0]
    show("  with the figure", f"{drawn:.1f} s: {dense / drawn:.0f} times")
    measuring = seconds(lambda: dcv.load(folder / "a.fits").measure())
    figure = f"{measuring:.2f} s: {measuring / elapsed:.2f} of that"
    show("  measure, warm", figure, "0.25", measuring <= elapsed / 4)
    drawing = seconds(partial(dcv.load(folder / "a.fits").plot, folder / "a.png"), 5)
    show("  the default figure, warm", f"{drawing:.2f} s: 1/{dense / drawing:,.0f} of the baseline")

    table, settings, _ = reference_job("u_gem")
    job = partial(dcv.reconstruct, dcv.read(table), sigma=settings["sigma"], size=settings["size"])
    plain = seconds(job, 7)
    figure = f"{plain:.2f} s: {dense / plain:,.0f} times"
    show("U Gem, the default job, warm", figure, "2,000 times", dense / plain >= 2000)


def modulation() -> None:
    """Time V834 Cen's He II with modulation and without, with γ found and given."""
    trail = dcv.read(SHARED / "data/v834_cen/mcv", line="HeII4686", auto=True)
    for gamma in ("auto", -20, -32):
        job = partial(dcv.reconstruct, trail, auto=True, fwhm=100, gamma=gamma)
        steady, turning = (seconds(partial(job, modulation=choice)) for choice in (False, True))
        figure = f"{turning:.1f} s against {steady:.1f} s: {turning / steady:.1f} times"
        show(f"V834 Cen, modulated, gamma {gamma}", figure, "2.5", turning <= 2.5 * steady)


def echelle() -> None:
    """Time a night whose spectrograph is far sharper than its gas."""
    velocity, phases = np.arange(-600.0, 600), np.arange(22) / 22
    flux = observe("dwarf-nova", velocity / 0.35, phases, 6)
    flux += np.random.default_rng(0).normal(0, 0.05 * flux.max(), flux.shape)
    sizes, trail = [], dcv.Trail(velocity, flux, phases, sigma=2)
    elapsed = seconds(lambda: sizes.append(dcv.reconstruct(trail, auto=True).settings.size), 1)
    show("22 echelle spectra, sigma 2 km/s, --auto", f"{elapsed:.1f} s, at size {sizes[0]}")


def cubes() -> None:
    """Measure a fixed number of iterations for cubes of more and more slices."""
    fixed = "lam=1.0, max_iterations=50, tolerance=1e-30, method='adaptive', threads=1"
    for count in (10, 20, 40):
        figures = simulated_job(40, 161, 192, f"vz=(-400, 400, {count}), {fixed}")
        show(f"A cube of 192 × 192 × {count}", "{:.1f} s, {:.0f} MB".format(*figures))


def accuracy(result: dcv.Result, name: str) -> None:
    """Show how near the timed job came to the converged answers."""
    table, _, known = reference_job(name)
    assert result.cv is not None
    chosen = result.cv.index("1se")
    image = np.load(table.parents[2] / "reference" / f"{name}_maps.npy")[chosen]
    errors = (
        np.max(np.abs(result.cv.mse - known["mse"]) / known["se"]),
        abs(result.objective / known["objective"][chosen] - 1),
        np.linalg.norm(result.map - image) / np.linalg.norm(image),
    )
    figure = "{:.2f} SE, {:.0e}, {:.1%}".format(*errors)
    met = bool(np.all(np.less(errors, (0.2, 2e-4, 0.03))))
    show("  error in E, objective and map", figure, "0.2 SE, 2e-4, 3%", met)


def scaling() -> None:
    """Time whole jobs of growing size, each in a process of its own."""
    for words, options in (("the default job", ""), ("smeared, modulated", EVERYTHING)):
        base = simulated_job(50, 200, 64, options)
        show(f"50 spectra × 200 points, {words}", "{:.2f} s, {:.0f} MB".format(*base))
        for what, shape in (("points", (50, 2000)), ("spectra", (500, 200))):
            ratios = np.divide(simulated_job(*shape, 64, options), base)
            figure = "{:.1f} times the time, {:.1f} times the memory".format(*ratios)
            show(f"  ten times the {what}", figure, "at most 10", ratios.max() <= 10)
    elapsed, memory = simulated_job(500, 500, 128)
    figure = f"{elapsed:.0f} s, {memory:.0f} MB"
    show("500 spectra × 500 points, 128 × 128", figure, "under 2 GB", memory < 2000)


def simulated_job(spectra: int, points: int, size: int, options: str = "") -> tuple[float, float]:
    """Return the seconds of the reconstruction alone, and the peak memory of its process."""
    program = f"""
import time, dopplercv as dcv
dcv.reconstruct(dcv.simulate(), size=8, auto={bool(options)})
trail = dcv.simulate(spectra={spectra}, points={points}, noise=0.05)
start = time.perf_counter()
dcv.reconstruct(trail, size={size}, {options})
print(time.perf_counter() - start)
"""
    _, memory, printed = measure([sys.executable, "-c", program])
    return float(printed), memory


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        start_up(Path(scratch))
        whole_command(Path(scratch))
        scaling()
        cubes()
        automatic(Path(scratch))  # After the others: a child's peak memory starts at its parent's.
    modulation()
    echelle()
    warm_process()
