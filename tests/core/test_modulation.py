"""Light that turns with the binary: the simulator, the model, and what is measured under it."""

import dataclasses
import json

import numpy as np
import pytest
from astropy.io import fits
from scipy.ndimage import gaussian_filter

import dopplercv as dcv
from dopplercv_core.binary import roche
from dopplercv_core.forward.response import Response
from dopplercv_core.methods.solvers import adaptive
from dopplercv_core.methods.solvers.task import Task
from dopplercv_core.pipeline.problem import prepare
from dopplercv_core.pipeline.workspace import build_response
from dopplercv_core.results.modulation import phase_of_maximum
from dopplercv_core.selection.candidates import Variant
from dopplercv_core.settings import Settings
from dopplercv_core.simulation import emitters
from dopplercv_core.simulation.binaries import BINARIES, TrueBinary, draw_binary
from dopplercv_protos.convert import result_from_message, result_to_message
from support.command import refusal, run
from support.nights import QUICK, kinds, night, rows
from support.results import assert_same

AUTO = {"auto": True, "mix": 1, **QUICK}
FINE = AUTO | {"size": 48, "vmax": 1300}
VELOCITY, PHASES = np.linspace(-2000, 2000, 81), np.arange(24) / 24


def lit(scene="lit-xrb", **recipe):
    return night(scene, **{"noise": 0.02, "seed": 2, **recipe})


def error(result, truth):
    wanted = gaussian_filter(truth.map(result.axis), 1)
    return np.linalg.norm(gaussian_filter(result.map, 1) - wanted) / np.linalg.norm(wanted)


@pytest.fixture(scope="module")
def star():
    trail = lit(gamma=40, sigma=55, points=121)
    gains = np.random.default_rng(0).lognormal(0, 0.15, 24)
    trail.flux = rows(trail) * (gains := gains / gains.mean())[:, np.newaxis]
    return vars(trail).pop("truth"), gains, dcv.reconstruct(trail, **FINE)


@pytest.mark.parametrize("q", [0.15, 0.6])
def test_the_lobe_has_eggletons_volume(q):
    position, area = roche.lobe_surface(q, 3000)
    radius = (np.sum(position * area) / (4 * np.pi)) ** (1 / 3)  # By the divergence theorem.
    cube = q ** (1 / 3)
    assert radius == pytest.approx(0.49 * cube**2 / (0.6 * cube**2 + np.log(1 + cube)), rel=0.01)


@pytest.mark.parametrize(
    ("q", "inclination", "shadow", "ratio"),
    [(0.2, 55, 0, 0.727), (0.3, 81, 10, 0.733), (0.45, 62, 5, 0.605)],
)
def test_the_lit_donor_has_the_known_k_correction(q, inclination, shadow, ratio):
    parts = {"donor": emitters.lit_donor(q, shadow, 20)}
    binary = TrueBinary(q, 300, inclination, shadow, {"donor": 1}, parts)
    assert binary.kem / 300 == pytest.approx(ratio, abs=0.015)
    light = binary.observe(VELOCITY, PHASES, 80).sum(axis=1)
    assert light.argmax() == 12
    assert light[0] < 0.2 * light[12]


def test_a_disc_is_seen_as_its_map_is_but_for_its_eclipse():
    whole = draw_binary("lit-dwarf-nova", 4)
    binary = dataclasses.replace(whole, parts={"disc": whole.parts["disc"]})
    grid = dcv.reconstruct(night(), size=96, vmax=1600, lam=1, max_iterations=1).grid
    spectrum = np.repeat(np.arange(24, dtype=np.int32), 81)
    response = Response(np.tile(VELOCITY, 24), spectrum, PHASES, grid, 80)
    mapped, seen = (
        response.forward(binary.map(grid.axis)).reshape(24, -1),
        binary.observe(VELOCITY, PHASES, 80),
    )
    np.testing.assert_allclose(seen[5:20], mapped[5:20], atol=0.01 * seen.max())
    lost = mapped - seen
    assert lost[0].sum() > 0.4 * mapped[0].sum()
    # The approaching side goes behind the donor first.
    assert lost[-1] @ VELOCITY < 0 < lost[1] @ VELOCITY


@pytest.mark.parametrize("scene", BINARIES)
def test_each_seed_draws_another_binary(scene):
    first, again, other = (dcv.simulate(scene, seed=seed, spectra=4) for seed in (1, 1, 2))
    assert first.digest == again.digest
    assert (first.truth.q, first.truth.inclination) != (other.truth.q, other.truth.inclination)
    assert 0.08 <= first.truth.fractions["donor"] <= 0.25
    assert first.truth.map(np.linspace(-2000, 2000, 40)).sum() == pytest.approx(1000, rel=1e-3)


@pytest.mark.parametrize(("size", "signed"), [(9, False), (12, True)])
def test_the_gradient_is_that_of_the_objective(monkeypatch, size, signed):
    settings = Settings.of(modulation_strength=1, size=size, signed=signed, max_iterations=10)
    problem = prepare(lit(), settings)
    sample, response = problem.sample(problem.used), build_response(problem)
    task = Task(sample, response, problem.settings, Variant(), lambda: None)
    seen, evaluate = [], adaptive.evaluate
    monkeypatch.setattr(adaptive, "evaluate", lambda *given: seen.append(given) or evaluate(*given))
    solver = adaptive.AdaptiveSolver(task, None)
    solver.pilot(10 * solver.typical, 1e-3)
    ((objective, point),) = seen

    def value(root):
        point.root[:] = root
        penalty = evaluate(objective, point)
        model = response.forward(point.image.reshape(5, -1)[:, : size**2])
        return np.sum(task.weights * (task.flux - model) ** 2) / 2 + objective.mu * penalty

    rng = np.random.default_rng(0)
    start = point.root + rng.normal(0, 0.7, point.root.size)
    for plane in np.eye(3):
        step = 2e-3 * np.repeat(plane, start.size // 3) * rng.normal(size=start.size)
        rise = (value(start + step) - value(start - step)) / 2
        value(start)
        assert point.gradient @ step == pytest.approx(rise, rel=0.02)


def test_auto_maps_a_lit_donor_and_tells_it_from_flickering(star):
    truth, gains, result = star
    steady = dcv.reconstruct(result.trail, modulation=False, **FINE)
    assert result.findings["modulation"].value is True
    assert steady.cos is None
    assert error(result, truth) < 0.6 * error(steady, truth)
    missed, swallowed = (np.std(one.calibration.gain / gains) for one in (result, steady))
    assert missed < swallowed / 4
    # Flickering that happens to be a sine of the orbit is no different from modulation.
    angle, ratio = 2 * np.pi * result.trail.phases, result.calibration.gain / gains
    sine = np.column_stack([np.ones_like(angle), np.cos(angle), np.sin(angle)])
    assert np.std(ratio - sine @ np.linalg.lstsq(sine, ratio, rcond=None)[0]) < 0.3 * gains.std()
    assert abs(result.gamma - 40) < 2.5 * result.gamma_error < 25
    assert np.all(np.hypot(result.cos, result.sin) <= 1.7 * result.map)


@pytest.mark.parametrize("spectra", [12, 30])
def test_flickering_is_not_taken_for_modulation(spectra):
    result = dcv.reconstruct(night(night="rough", spectra=spectra), **AUTO)
    assert (result.findings["modulation"].value, result.cos) == (False, None)


def test_the_phase_is_shown_at_the_donor_and_not_on_the_disc(star):
    truth, _, result = star
    phase, distance = phase_of_maximum(result), result.grid.distance(0, truth.kem)
    assert phase[distance < 60].mean() == pytest.approx(0.5, abs=0.05)
    assert np.isnan(phase[result.grid.velocities[1] < -100]).all()
    titles = [ax.get_title() for ax in result.plot().axes]
    assert sum("modulation" in title or "Phase of maximum" in title for title in titles) == 2


def test_measure_finds_the_donor_and_when_it_is_brightest(star):
    truth, _, result = star
    found = result.measure([(0, truth.kem, 170), (0, -700, 170)])
    donor, disc = found.spots
    for figure, true, width in (
        (donor.vx, 0, 60),
        (donor.vy, truth.kem, 70),
        (found.k1, truth.k1, 80),
        (donor.phase_of_maximum, 0.5, 0.1),
    ):
        assert abs(figure.value - true) < figure.high - figure.low < width
    assert disc.phase_of_maximum is None
    assert found.notes == ()


def test_an_error_in_gamma_widens_the_donors_interval(star):
    truth, _, result = star
    vague = dataclasses.replace(result, findings={}, gamma_error=30.0)
    exact = dataclasses.replace(result, findings={}, gamma_error=None)
    wide, narrow = (np.ptp(one.spot(0, truth.kem, 170).vx) for one in (vague, exact))
    assert wide > 1.5 * narrow


def test_the_files_maps_give_its_model(star, tmp_path):
    result = star[2]
    result.write(tmp_path / "a.fits")
    assert_same(dcv.load(tmp_path / "a.fits"), result)
    trail, calibration = result.trail, result.calibration
    velocity, angle = trail.velocity - result.gamma, 2 * np.pi * trail.phase
    steady = Response(velocity, trail.spectrum, trail.phases, result.grid, result.settings.sigma)
    waves = {0: 1, "COS": np.cos(angle), "SIN": np.sin(angle)}
    waves |= {"COS2": np.cos(2 * angle), "SIN2": np.sin(2 * angle)}
    model = sum(
        w * steady.forward(fits.getdata(tmp_path / "a.fits", hdu)) for hdu, w in waves.items()
    )
    model = calibration.gain[trail.spectrum] * model + calibration.baseline(
        trail.spectrum, velocity
    )
    np.testing.assert_allclose(model, result.model, atol=1e-4 * model.max())


@pytest.mark.parametrize("kind", ["smear", "blend", "absorption", "bootstrap"])
def test_it_combines_with_the_other_models(kind):
    truth, options = draw_binary("lit-xrb", 2), {}
    flux = truth.observe(VELOCITY, PHASES, 90)
    if kind == "smear":
        steps = np.linspace(-0.04, 0.04, 5)
        flux = np.mean([truth.observe(VELOCITY, PHASES + step, 90) for step in steps], axis=0)
        options = {"smear": True, "exposure": 0.1}
    elif kind == "blend":
        flux += 0.5 * truth.observe(VELOCITY - 500, PHASES, 90)
        options = {"blend_velocity": (500, 0.5)}
    elif kind == "bootstrap":
        options = {"bootstrap": 4}
    sign = -1 if kind == "absorption" else 1
    flux = sign * flux + np.random.default_rng(0).normal(0, 0.02, flux.shape)
    trail = dcv.Trail(VELOCITY + 60, flux, PHASES, sigma=90)
    result = dcv.reconstruct(trail, **AUTO, **options)
    assert result.settings.modulation
    assert result.gamma == pytest.approx(60, abs=15)
    assert error(dataclasses.replace(result, map=sign * result.map), truth) < 0.2
    assert kind != "bootstrap" or 0 < result.stddev.max() < 0.5 * result.map.max()


def test_the_flags(tmp_path):
    said = run("simulate", "--scene", "lit-xrb", "--seed", 2, "-o", table := tmp_path / "a.dat")
    assert f"q = {draw_binary('lit-xrb', 2).q:.3f}" in said.stderr

    def mapped(*flags):
        words = ("map", table, "-o", tmp_path / "a.fits", "--size", 24, "--folds", 3, "--mix", 1)
        return json.loads(run(*words, "--json", *flags).stdout)

    alone = mapped("--find", "modulation")
    assert (alone["method"], alone["found"]["modulation"]["value"]) == ("adaptive", True)
    assert "modulation" not in mapped("--auto", "--no-modulation")["found"]
    given = mapped("--modulation-strength", 0.5)
    assert [one["modulation"] for one in given["candidates"]] == [True, False]
    assert dcv.load(tmp_path / "a.fits").settings.modulation_strength == 0.5
    flags = ("--no-modulation", "--modulation-strength", 1)
    assert "belongs to --modulation" in refusal("map", table, "-o", tmp_path / "a.fits", *flags)


def test_modulation_that_is_asked_for_but_not_there_draws_a_warning():
    assert "modulation" in kinds(dcv.reconstruct(night(), modulation=True, **AUTO))


def test_the_papers_method_warns_of_an_amplitude_beyond_the_light():
    steady = night("spots", noise=0.005)
    assert "amplitude" not in kinds(dcv.reconstruct(steady, modulation=True, size=24, lam=0.01))
    steady.flux = steady.flux * (1 + 2 * np.cos(2 * np.pi * steady.phase))
    assert "amplitude" in kinds(dcv.reconstruct(steady, modulation=True, size=24, lam=0.01))


def test_a_lit_donor_is_no_motion_out_of_the_plane():
    options = {"size": 20, "vmax": 1200, "folds": 3, "mix": 1, "lambdas": (0.003, 0.03, 2)}
    result = dcv.reconstruct(lit(), vz=(-200, 200, 3), split="spectrum", **options)
    errors = {(one.cube, one.modulation): one.mse for one in result.candidates}
    assert errors[False, True] < errors[True, False] < errors[False, False]
    assert "cube" in kinds(result)


def test_v834_cen_needs_modulation_and_no_more_of_it_than_light(shared):
    trail = dcv.read(shared / "data/v834_cen/mcv", line="HeII4686", auto=True)
    result = dcv.reconstruct(trail, fwhm=100, auto=True, modulation=True, mix=1, size=48, folds=4)
    modulated, steady = result.candidates
    assert modulated.mse < 0.5 * steady.mse
    assert np.hypot(result.cos, result.sin).sum() < 0.7 * result.map.sum()


def test_a_given_flag_wins_over_finding_it():
    for given in ({"modulation": False}, {"modulation": True}, {"vz": (-100, 100, 2)}):
        assert Settings.of(find="modulation,size", **given).find == ("size",)


def test_a_results_message_has_no_word_that_an_earlier_client_refuses(star):
    message = result_to_message(star[2])
    assert "modulation" not in message.settings.find
    assert result_from_message(message).settings == star[2].settings


def test_the_largest_map_may_be_modulated():
    assert len(prepare(lit(), Settings.of(size=1024, modulation_strength=1)).components) == 5


def test_half_orbits_are_steady_and_keep_the_method():
    halves = dcv.atlas(lit(), by="half-phase", find="modulation", lam=0.05, size=16)
    assert {(one.settings.method, one.cos) for one in halves.values()} == {("adaptive", None)}


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_panel_with_no_phase_to_show_is_drawn(star):
    result = dataclasses.replace(star[2], cos=0 * star[2].cos, sin=0 * star[2].sin)
    assert result.plot_map(kind="phase").images[0].get_array().mask.all()
