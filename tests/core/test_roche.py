import numpy as np
import pytest

import dopplercv as dcv
from dopplercv_core.binary import roche
from dopplercv_core.binary.dipoles import field_line

RATIOS = [0.002, 0.05, 0.35, 1, 3, 500]


def test_l1():
    assert roche.lagrange_point(1) == pytest.approx(0.5)
    assert roche.lagrange_point(0.0123) == pytest.approx(
        0.8491, abs=1e-4
    )  # The Earth and the Moon.
    assert roche.lagrange_point(0.35) + roche.lagrange_point(1 / 0.35) == pytest.approx(1)


@pytest.mark.parametrize("q", RATIOS)
def test_the_lobe_is_the_equipotential_through_l1(q):
    x, y = roche.lobe(q)
    np.testing.assert_allclose(
        roche.potential(q, x, y), roche.potential(q, roche.lagrange_point(q), 0)
    )
    eggleton = 0.49 * q ** (2 / 3) / (0.6 * q ** (2 / 3) + np.log1p(q ** (1 / 3)))
    assert y.max() == pytest.approx(eggleton, rel=0.15)


@pytest.mark.parametrize("q", RATIOS)
def test_the_stream_keeps_its_jacobi_constant_and_leads_the_donor(q):
    x, y, vx, vy = roche.stream(q)
    energy = (vx**2 + vy**2) / 2 + roche.potential(q, x, y)
    np.testing.assert_allclose(energy, roche.potential(q, roche.lagrange_point(q), 0), rtol=1e-6)
    assert np.hypot(x[-1], y[-1]) < 0.7 * x[0]
    assert y[1:].min() > 0


def test_keplerian_orbits_circle_the_primary():
    np.testing.assert_allclose(roche.keplerian(1, np.array([[0.0], [0.125]])), [[-2], [-0.5]])


def test_u_gem():
    assert dcv.Binary(q=0.35, k1=107).k2 == pytest.approx(310, abs=5)
    from_masses = dcv.Binary(m1=1.2, q=0.35, period=0.1769061911, inclination=70)
    assert (from_masses.k1, from_masses.k2) == pytest.approx((107, 310), abs=3)
    assert dcv.Binary(m1=1.2, m2=0.42, period=0.1769061911, inclination=70).k2 == pytest.approx(
        from_masses.k2
    )
    assert dcv.Binary(q=0.35, k2=310).k1 == pytest.approx(108.5)
    assert dcv.Binary(k1=100, k2=400).q == 0.25


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"k1": 100}, "needs q"),
        ({"q": 0.3, "m1": 1}, "period and inclination"),
        ({"q": 0.5, "k1": 100, "k2": 400}, "both 0.25 and 0.5"),
    ],
)
def test_an_incomplete_or_contradictory_binary(values, cause):
    with pytest.raises(dcv.InputError, match=cause):
        dcv.Binary(**values)


@pytest.mark.parametrize(
    ("name", "speed"), [("tidal", 533), ("3:1", 539), ("circularisation", 839)]
)
def test_the_radii_of_u_gem(name, speed):
    vx, vy = dcv.Binary(q=0.35, k1=107).circle(name)
    np.testing.assert_allclose(np.hypot(vx, vy + 107), speed, atol=1)


@pytest.mark.parametrize(
    ("leaving", "start", "halfway"),
    [
        (5, (-67, 178), (-656, -26)),
        (25, (-199, 17), (-852, -392)),
        (45, (-171, -111), (-806, -795)),
    ],
)
def test_the_dipole_lines_of_v834_cen(leaving, start, halfway):
    line = dcv.Binary(k1=52.35, k2=339.93).dipole(36, 20, leaving)
    np.testing.assert_allclose(line[:, [0, 100]].T, [start, halfway], atol=3)


@pytest.mark.parametrize("leaving", [5, 25])
def test_a_dipole_line_starts_with_the_streams_speed_along_a_field_that_turns(leaving):
    q, (azimuth, tilt) = 0.154, np.radians([36, 20])
    position, velocity = (part[:, 0] for part in field_line(q, 36, 20, leaving))
    pole = np.array([np.sin(tilt) * np.cos(azimuth), np.sin(tilt) * np.sin(azimuth), np.cos(tilt)])
    outward = position / np.linalg.norm(position)
    field = 3 * (pole @ outward) * outward - pole
    field /= np.linalg.norm(field)
    turning = [-position[1], position[0] - q / (1 + q), 0]
    path = roche.stream(q, 2000)
    vx, vy = path[2:, np.argmin(np.hypot(*(path[:2].T - position[:2]).T))]
    np.testing.assert_allclose(velocity - turning, (field[:2] @ [vx, vy]) * field, atol=2e-3)
