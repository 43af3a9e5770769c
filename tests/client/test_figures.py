import dataclasses
import itertools

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

import dopplercv as dcv
from dopplercv.options.view import CURVES, MAPS, TRAILS
from dopplercv.plotting.redrawing import in_position, inside_out
from dopplercv.preparing.raster import rasterise
from dopplercv_core.forward.grid import MapGrid
from support.command import run


def test_panels_draw_on_the_callers_axes(result):
    axes = Figure().subplots(1, 3)
    assert result.plot_map(axes[0]) is axes[0]
    assert np.array_equal(axes[0].images[0].get_array(), result.map)
    assert axes[0].images[0].origin == "lower"
    marks = {line.get_label()[:3]: line.get_xdata()[0] for line in result.plot_cv(axes[1]).lines}
    assert (marks["Min"], marks["One"]) == (result.cv.lambda_min, result.cv.lambda_1se)
    assert result.plot_trail(axes[2], kind="residual").get_ylim() == (0, 2)


def test_a_given_weight_has_a_figure_but_no_curve(result):
    fixed = dataclasses.replace(result, cv=None)
    assert len(fixed.plot().axes) == len(result.plot().axes) - 1
    with pytest.raises(dcv.InputError, match="was given"):
        fixed.plot_cv()


def test_trails_leave_gaps_where_nothing_was_observed():
    velocity = np.array([-300.0, -200, -100, 200, 300])
    trail = dcv.Trail(velocity, np.ones((3, 5)) * [[1], [2], [3]], [0, 0.05, 7.5], exposure=0.05)
    image = rasterise(trail, trail.flux, np.linspace(-350, 350, 8))
    by_phase = image[[int(p * len(image)) for p in (0.99, 0.01, 0.06, 0.3, 0.5)], 0]
    np.testing.assert_array_equal(by_phase, [1, 1, 2, np.nan, 3])
    assert np.isnan(image[0]).tolist() == [False] * 3 + [True] * 2 + [False] * 2


def test_names_stay_plain_text(result, tmp_path):
    name = r"V$\oops{$ <b>_1"
    trail = dcv.Trail(result.trail.velocity, result.trail.flux, result.trail.phase, name=name)
    figure = dataclasses.replace(result, trail=trail).plot(tmp_path / "f.svg")
    assert figure.get_suptitle() == name
    assert "<b>" not in (tmp_path / "f.svg").read_text()


def test_the_binary_is_drawn_where_it_belongs(result):
    ax = result.plot_map(Figure().subplots(), binary=dcv.Binary(k1=100, k2=300))
    lines = {line.get_label(): line.get_xydata() for line in ax.lines}
    centres = [lines[name][0] for name in ("Primary", "Centre of mass", "Donor")]
    np.testing.assert_allclose(centres, [[0, -100], [0, 0], [0, 300]])
    lobe, stream = lines["Roche lobe"], lines["Stream"]
    assert 0 < lobe[:, 1].min() < 300 < lobe[:, 1].max()
    np.testing.assert_allclose(stream[0], lobe[0], atol=0.1)
    assert stream[-1, 0] < -700
    assert lines["Keplerian"][0, 1] > stream[0, 1]
    assert ax.get_xlim() == result.plot_map(Figure().subplots()).get_xlim()


def test_uneven_spectra_fill_the_trail_and_none_vanishes():
    phases = np.append(np.random.default_rng(0).uniform(0, 0.7, 58), [0.3, 0.3001])
    trail = dcv.Trail([-1, 0, 1], np.zeros((60, 3)), phases, exposure=0.002)
    edges = np.linspace(-1.5, 1.5, 4)
    for spectrum in range(60):
        image = rasterise(trail, 1.0 * (trail.spectrum == spectrum), edges)
        assert np.nanmax(image) > 0
    assert np.isfinite(image[4:276]).all()
    assert np.isnan(image[290:390]).all()
    binned = rasterise(trail, trail.phase, edges, bins=10)[:, 0]
    np.testing.assert_allclose(binned[:7], np.arange(7) / 10 + 0.05, atol=0.03)


def test_zero_is_the_background_and_a_bright_spot_leaves_the_disc_visible(result):
    image = np.clip(result.map, 0, None) + 0.0
    image[0, 0], image[5, 5], disc = -0.05 * image.max(), 10 * image.max(), np.percentile(image, 85)
    shown = dataclasses.replace(result, map=image).plot_map(Figure().subplots()).images[0]
    assert shown.norm(0) == 0
    assert shown.norm(disc) > 2 * disc / image.max()
    image[9, 9] = -image.max()
    shown = dataclasses.replace(result, map=image).plot_map(Figure().subplots()).images[0]
    zero, deepest = shown.to_rgba(np.array([0.0, image.min()]))
    assert zero[:3].max() < 0.05
    assert deepest[2] > 0.9


def test_matplotlibs_keywords_and_ours(result):
    ax = result.plot_map(Figure().subplots(), cmap="gray", vmax=3, alpha=0.5, zoom=500, title="T")
    (image,) = ax.images
    assert (image.cmap.name, image.get_clim(), image.get_alpha()) == ("gray", (0, 3), 0.5)
    assert (ax.get_xlim(), ax.get_title()) == ((-500, 500), "T")
    ax = result.plot_map(Figure().subplots(), stretch="root", limits=(0, 4), colorbar=False)
    assert (ax.images[0].norm(1), ax.child_axes) == (0.5, [])
    with pytest.raises(dcv.InputError, match="did you mean 'viridis'"):
        result.plot(cmap="virids")


@pytest.mark.parametrize("layout", [None, "constrained", "tight"])
@pytest.mark.parametrize("size", [(13, 4), (16, 4.5)])
def test_colour_bars_keep_off_the_next_axes(result, layout, size):
    figure = Figure(figsize=size, layout=layout)
    axes = [result.plot_map(ax) for ax in figure.subplots(1, 3)]
    figure.draw_without_rendering()
    assert all(a.get_tightbbox().x1 <= b.get_tightbbox().x0 for a, b in itertools.pairwise(axes))


def test_every_panel_at_a_journals_width_with_the_stored_binary(trail, tmp_path):
    trail = trail.select(slice(None))
    trail.line = "Halpha"
    result = dcv.reconstruct(trail, size=16, folds=2, modulation=True, calibrate=True, bootstrap=8)
    result.write(tmp_path / "a.fits", binary=(binary := dcv.Binary(q=0.3, k1=100)))
    loaded = dcv.load(tmp_path / "a.fits")
    assert loaded.binary == binary
    figure = loaded.plot(
        panels=(*MAPS[:-2], *CURVES, *TRAILS), width="two-column", radii="tidal", dipole=(36, 20)
    )
    assert len(figure.axes) == 15
    assert figure.get_figwidth() * 25.4 == pytest.approx(174)
    assert figure.get_suptitle() == "simulated disc-spot, Hα"
    legend = [text.get_text() for text in figure.axes[0].get_legend().texts]
    assert legend[0] == "3σ excess"
    assert legend[-2:] == ["Tidal radius", "Dipole lines"]
    flags = ["--width", "one-column", "--panels", "position", "--cmap", "gray"]
    assert run("plot", tmp_path / "a.fits", "-o", tmp_path / "a.pdf", *flags).returncode == 0


def test_redrawn_maps_put_a_spot_where_the_formulas_do(result):
    binary, grid = dcv.Binary(q=0.25, k1=100), MapGrid(101, 1500)
    spot = np.exp(-0.5 * (grid.distance(-800, -100) / 40) ** 2)

    def peak(image, edge):
        return (
            2 * np.array(np.unravel_index(np.nanargmax(image), image.shape)) / (len(image) - 1) - 1
        )[::-1] * edge

    np.testing.assert_allclose(peak(inside_out(spot, grid), 1500), [-688, -86], atol=20)
    image, reach = in_position(spot, grid, binary)
    np.testing.assert_allclose(peak(image, reach), [0, 500**2 / 1.25 / 800**2], atol=0.012)
    assert np.nansum(image) * (2 * reach / (len(image) - 1)) ** 2 == pytest.approx(
        spot.sum(), rel=0.03
    )


@pytest.mark.parametrize("least", [1.3e-5, 0.13, 130, 1.3e6])
@pytest.mark.parametrize("decades", [0.1, 0.5, 0.9, 1.35, 1.7, 2.5, 6])
def test_the_weights_labels_keep_apart(result, least, decades):
    lambdas = least * np.logspace(0, decades, len(result.cv.lambdas))
    result = dataclasses.replace(result, cv=dataclasses.replace(result.cv, lambdas=lambdas))
    ax = result.plot_cv(Figure(figsize=(4.5, 3)).subplots())
    ax.figure.draw_without_rendering()
    low, high = ax.get_xlim()
    labels = [one for one in ax.get_xticklabels(which="both") if one.get_text()]
    boxes = [one.get_window_extent() for one in labels if low <= one.get_position()[0] <= high]
    assert len(boxes) >= 2
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


@pytest.mark.parametrize("width", ["screen", "two-column", "one-column"])
@pytest.mark.parametrize("scale", [1, 300, 1e-15])
def test_no_label_is_cut_by_the_edge_of_the_file(result, tmp_path, width, scale):
    dataclasses.replace(result, map=scale * result.map).plot(tmp_path / "a.png", width=width)
    image = imread(tmp_path / "a.png")
    assert image[[0, -1]].min() == image[:, [0, -1]].min() == 1
