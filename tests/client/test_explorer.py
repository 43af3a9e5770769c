"""The page that links a map to its spectra, in a real browser."""

import dataclasses
import shlex

import numpy as np
import pytest
from selenium.webdriver import ActionChains

import dopplercv as dcv
from support.command import run

NAME = "</script><img src=x onerror=alert(1)> & 'V' \"1\""
MARKED = """
const canvas = document.getElementById(arguments[0]);
const {data} = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
const places = [];
for (let i = 0; i < data.length; i += 4) {
  if (data[i] < 60 && data[i + 1] > 205 && data[i + 2] < 120) {
    places.push([
      (i / 4 % canvas.width + 0.5 - MARGIN.left) / (canvas.width - MARGIN.left - MARGIN.right),
      1 - (Math.floor(i / 4 / canvas.width) + 0.5 - MARGIN.top)
        / (canvas.height - MARGIN.top - MARGIN.bottom),
    ]);
  }
}
return places;
"""


@pytest.fixture
def page(result, browser, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trail = result.trail.select(slice(None))
    trail.name, trail.sources = NAME, [f"<b>{number}" for number in range(16)]
    dataclasses.replace(result, trail=trail).write("my $map.fits", binary=dcv.Binary(q=0.3, k1=100))
    assert run("plot", "my $map.fits", "-o", "map.html").returncode == 0
    browser.get((tmp_path / "map.html").as_uri())
    yield browser
    assert browser.get_log("browser") == []


def point(page, name, across, up):
    canvas = page.find_element("id", name)
    width, height = canvas.size["width"], canvas.size["height"]
    x, y = 52 + across * (width - 62), 6 + (1 - up) * (height - 44)
    ActionChains(page).move_to_element_with_offset(canvas, x - width / 2, y - height / 2).perform()


def zoom_of(page):
    return float(page.find_element("id", "zoom").get_property("value"))


def slide(page, name, value):
    page.execute_script(
        "arguments[0].value = arguments[1];"
        "arguments[0].dispatchEvent(new Event('input', {bubbles: true}))",
        page.find_element("id", name),
        value,
    )


def test_the_map_is_square_zooms_and_has_a_bar(page):
    size = page.find_element("id", "map").size
    assert size["width"] - 62 == pytest.approx(size["height"] - 44, abs=1)
    slide(page, "zoom", 500)
    point(page, "map", 0.9, 0.5)
    assert float(page.find_element("id", "readout").text.split()[1][:-1]) == pytest.approx(
        400, abs=9
    )
    assert "--zoom 500" in page.find_element("id", "command").text
    ends = page.execute_script(
        "const bar = document.getElementById('bar');"
        "const red = x => bar.getContext('2d').getImageData(x, 12, 1, 1).data[0];"
        "return [red(55), red(bar.width - 13)]"
    )
    assert ends[0] < 20 < 230 < ends[1]


def test_names_stay_text_and_nothing_is_fetched(page):
    assert page.find_element("id", "title").text == page.title == NAME
    assert page.find_element("id", "which").text.startswith("<b>0, phase 0.000")
    assert page.execute_script("return performance.getEntriesByType('resource').length") == 0


def test_the_map_draws_its_s_wave_on_each_trail(page):
    point(page, "map", 0.3, 0.7)
    vx, vy = zoom_of(page) * np.array([-0.4, 0.4])
    for kind in ("observed", "model", "residual"):
        across, up = np.transpose(page.execute_script(MARKED, kind))
        wave = -vx * np.cos(4 * np.pi * up) + vy * np.sin(4 * np.pi * up)
        assert np.ptp(up) > 0.9
        np.testing.assert_allclose(2050 * (2 * across - 1), wave, atol=90)


def test_a_trail_draws_its_line_on_the_map_and_shows_its_spectrum(page):
    point(page, "model", 0.6, 1.125 / 2)
    vx, vy = zoom_of(page) * (2 * np.transpose(page.execute_script(MARKED, "map")) - 1)
    np.testing.assert_allclose((vy - vx) / np.sqrt(2), 410, atol=50)
    assert page.find_element("id", "which").text.startswith("<b>2, phase 0.125")


def test_the_sliders_give_a_command_that_runs(page):
    for name, value in (("q", 0.5), ("k1", 150), ("stretch", 2)):
        slide(page, name, value)
    words = shlex.split(page.find_element("id", "command").text)
    assert (words[2], words[6], words[-4:]) == (
        "my $map.fits",
        "root",
        ["--q", "0.5", "--k1", "150"],
    )
    assert run(*words[1:]).stdout == "map.pdf\n"


@pytest.mark.parametrize("q", [0.05, 0.35, 1.5])
def test_its_roche_geometry_is_that_of_the_figures(page, q):
    drawn = page.execute_script("return rocheCurves(arguments[0], 100)", q)
    for name, wanted in zip(
        ("lobe", "stream", "keplerian"), dcv.Binary(q=q, k1=100).curves().values(), strict=True
    ):
        distance = np.abs(np.subtract.outer(np.dot(drawn[name], [1, 1j]), [1, 1j] @ wanted))
        assert (
            max(distance.min(axis=0).max(), distance.min(axis=1).max())
            < 0.025 * np.abs(wanted).max()
        )
