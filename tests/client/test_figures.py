import dataclasses

import numpy as np
import pytest
from matplotlib.figure import Figure

import dopplercv as dcv
from dopplercv.plotting.trails import rasterise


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
