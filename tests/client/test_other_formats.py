"""Lists, molly, dopin and objects in memory, on files that are made here."""

import struct

import astropy.units as u
import numpy as np
import pytest
from astropy.nddata import InverseVariance
from astropy.time import Time
from hypothesis import given
from hypothesis import strategies as st
from specutils import Spectrum

import dopplercv as dcv
from support.spectra import WAVELENGTH, C, assert_right, flux_at


@pytest.fixture
def listed(tmp_path):
    """Write a list beside two text spectra, one descending and padded, and read it."""
    other = WAVELENGTH[::-1] + 0.2
    padded = np.where(np.abs(other - 6560) > 95, 0, flux_at(other))
    np.savetxt(tmp_path / "a.txt", np.column_stack([WAVELENGTH, flux_at(WAVELENGTH)]))
    np.savetxt(
        tmp_path / "é 2.csv",
        np.column_stack([other / 10, padded]),
        delimiter=",",
        header="Wavelength (nm),Flux",
        comments="",
    )

    def read(text, encoding="utf-8", **options):
        (tmp_path / "list").write_bytes(text.encode(encoding))
        return dcv.read(tmp_path / "list", line="Halpha", **options)

    return read


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ('a.txt 0.25\n"é 2.csv" 0.5\n', {}),
        ("a.txt;0,25\r\né 2.csv;0,5\r\n", {"encoding": "cp850"}),
        (
            "Phase\tFile\n0.25\ta.txt\n0.5\t.\\é 2.csv\n",
            {"encoding": "utf-16", "t0": 1, "period": 3},
        ),
        ("a.txt,2460000.55\né 2.csv,2460000.6\n", {"t0": 2460000.5, "period": 0.2}),
        ("a.txt,60000.05\né 2.csv,60000.1\n", {"t0": 60000, "period": 0.2}),
        ("file,MJD\na.txt,60000.05\né 2.csv,60000.1\n", {"t0": 2460000.5, "period": 0.2}),
        (
            "file,HJD\na.txt,2460000.55\né 2.csv,2460000.6\n",
            {"t0": 6e4, "period": 0.2, "t0_type": "hmjd"},
        ),
        ("file,time (min)\na.txt,72\né 2.csv,144\n", {"t0": 0, "period": 0.2}),
        (
            "file,MJD-OBS,exptime (h)\na.txt,60000.04,0.48\né 2.csv,60000.09,0.48\n",
            {"t0": 6e4, "period": 0.2},
        ),
        ("a.txt,0.25625\né 2.csv,0.525\n", {"t0": 0, "period": 1, "quadratic": 0.1}),
    ],
)
def test_lists_of_phases_and_times(listed, text, options):
    trail = listed(text, **options)
    assert_right(trail)
    np.testing.assert_allclose(trail.phases, [0.25, 0.5], atol=1e-7)
    # Each spectrum keeps its own grid.
    offsets = 6562.8 * (1 + trail.velocity / C) % 0.5
    np.testing.assert_allclose(np.cos(4 * np.pi * (offsets - 0.2 * trail.spectrum)), 1)


@pytest.mark.parametrize(("third", "exposure"), [(0.04, 0.04), (-35.2, None), (2460000.5, None)])
def test_a_third_column_is_the_exposure_only_if_plausible(listed, third, exposure):
    trail = listed(f"a.txt,0.25,{third}\né 2.csv,0.5,{third}\n")
    assert (trail.exposure if exposure is None else trail.exposure[0]) == exposure
    assert any("Column 3" in note for note in trail.notes)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("a.txt 0.1\nb.txt 0.2\n", {}, r"b\.txt: No such file.*list, row 2"),
        ("a.txt,0.1\né 2.csv,\n", {}, "row 2: no phase"),
        (
            "file,phase\na.txt,about 0.1\nb.txt,0.2\nc.txt,0.3\n",
            {},
            "row 2: 'about 0.1' is no number",
        ),
        ("file,MJD-OBS\na.txt,60000.1\n", {"t0": 6e4, "period": 1}, "needs a column exptime"),
        ("a.txt 2460000.55\n", {}, "give t0 and period"),
        ("a.txt 60000.05\n", {"t0": 2460000.5, "period": 1}, "not the same kind of date"),
        ("a.txt 0.05\n", {"t0": 2460000.5, "period": 1}, "not the same kind of date"),
        ("a.txt\n", {}, "a.txt has no time"),
        ("list 0.1\n", {}, "list, row 1"),
        ("a.txt 0.1\n./a.txt 0.2\n", {}, "more than once"),
        ("a.txt 0.1\n", {"continuum": (5000, 5100, 6600, 6650)}, "too few pixels in the continuum"),
    ],
)
def test_bad_lists(listed, text, options, cause):
    with pytest.raises(dcv.InputError, match=cause):
        listed(text, **options)


def test_listed_dates_of_either_length_get_the_same_light_time(listed):
    options = {"t0": 2460000.5, "period": 1, "coords": "157.7 9.3"}
    for text in ("file,JD\na.txt,2460000.75\n", "file,MJD\na.txt,60000.25\n"):
        assert 86400 * (listed(text, **options).phases[0] - 0.25) == pytest.approx(494, abs=1)


def molly(order="<", code=5, logarithmic=False, vearth=0.0):
    pixel = np.arange(1, 451) / 450
    arc = [8.772, 0.034] if logarithmic else [6450, 220, 3]
    scale = np.polynomial.polynomial.polyval(pixel, arc)
    flux = 1e15 * flux_at((np.exp(scale) if logarithmic else scale) * (1 - vearth / C))
    arrays = {
        1: [flux],
        2: [flux, flux / 10],
        3: [50 * flux, 5 * flux, flux],
        4: [flux],
        5: [flux, flux / 10],
    }
    records = [
        struct.pack(
            f"{order}i16s6i", code, b"MJY", 450, len(arc) * (-1) ** logarithmic, 1, 1, 0, 2
        ),
        b"".join(name.ljust(16) for name in (b"Object", b"HJD", b"Vearth", b"Dwell")),
        struct.pack(f"{order}32sdff", b"IP Peg".ljust(32), 2460000.75, vearth, 864),
        np.array(arc, f"{order}f8").tobytes(),
        np.array(arrays[code], f"{order}f4").tobytes(),
    ]
    return b"".join((n := struct.pack(f"{order}i", len(r))) + r + n for r in records)


MOLLY = {"line": "Halpha", "t0": 2460000.5, "period": 1}


@given(st.sampled_from("<>"), st.integers(1, 5), st.booleans(), st.floats(-30, 30))
def test_molly(tmp_path, order, code, logarithmic, vearth):
    (tmp_path / "m").write_bytes(2 * molly(order, code, logarithmic, vearth))
    trail = dcv.read(tmp_path / "m", **MOLLY)
    assert_right(trail)
    assert (trail.name, trail.phases.tolist(), trail.exposure[0]) == ("IP Peg", [0.25] * 2, 0.01)
    if code in (2, 3, 5):
        np.testing.assert_allclose(trail.error, (1 + trail.flux) / 10, rtol=1e-5)


def dopin(flux, per_line, exposures, errors):
    def block(values):
        words = [f"{value:.6E}".replace("E", "D") for value in np.ravel(values)]
        return "".join(
            " ".join(words[i : i + per_line]) + "\n" for i in range(0, len(words), per_line)
        )

    spectra, pixels = flux.shape
    text = f" {spectra} {pixels} 6562.80\n0.0 remarks\n"
    text += f"{block(np.arange(spectra) / 8)}{int(exposures)}\n"
    text += block([0.02] * spectra * exposures) + block(1e7 * (np.arange(pixels) - 1))
    return text + block(flux.T) + block(1 + abs(flux.T)) * errors


@given(st.integers(2, 6), st.integers(3, 9), st.integers(1, 7), st.booleans(), st.booleans())
def test_dopin(tmp_path, spectra, pixels, per_line, exposures, errors):
    flux = np.random.default_rng(0).normal(size=(spectra, pixels))
    (tmp_path / "d").write_text(dopin(flux, per_line, exposures, errors))
    trail = dcv.read(tmp_path / "d")
    np.testing.assert_allclose(trail.flux, flux.ravel(), rtol=1e-6)
    assert (trail.velocity[:2].tolist(), trail.phases[1]) == ([-100, 0], 0.125)
    assert (trail.exposure is not None, trail.error is not None) == (exposures, errors)


@given(st.floats(0, 0.999), st.booleans())
def test_a_truncated_file_names_itself(tmp_path, kept, binary):
    content = molly() if binary else dopin(np.ones((4, 9)), 6, True, False).encode()[:-1]
    (tmp_path / "cut.dat").write_bytes(content[: int(kept * len(content))])
    with pytest.raises(dcv.InputError, match=r"cut\.dat"):
        dcv.read(tmp_path / "cut.dat", **MOLLY)


@given(st.integers(0, 200), st.integers(0, 255))
def test_a_damaged_molly_header_never_crashes(tmp_path, place, byte):
    content = bytearray(molly())
    content[place] = byte
    (tmp_path / "m.mol").write_bytes(content)
    try:
        outcome = len(dcv.read(tmp_path / "m.mol", **MOLLY))
    except dcv.InputError as error:
        outcome = "m.mol" in str(error)
    assert outcome


def test_arrays_quantities_and_specutils():
    flux = np.tile(flux_at(WAVELENGTH), (2, 1))
    spoilt = np.where(WAVELENGTH == 6560, 1, flux)
    weights = InverseVariance((flux / 10) ** -2)
    both = Spectrum(
        spoilt * u.Jy, (WAVELENGTH * u.AA).to("nm"), uncertainty=weights, mask=spoilt == 1
    )
    dates = Time([2460000.55, 2460000.6], format="jd")
    for source, options in (
        ((WAVELENGTH, flux), {"phases": [0.25, 0.5]}),
        ([(WAVELENGTH / 1e4 * u.um, row * u.Jy) for row in flux], {"phases": [90, 180] * u.deg}),
        (both, {"times": dates.tai, "t0": 2460000.5, "period": 4.8 * u.h}),
        ((both[0], both[1]), {"times": [5, 10], "t0": 0, "period": 20}),
    ):
        trail = dcv.read(source, line=656.28 * u.nm, **options)
        assert_right(trail)
        np.testing.assert_allclose(trail.phases, [0.25, 0.5], atol=1e-7)
    np.testing.assert_allclose(trail.error[0], 0.1)
    with pytest.raises(dcv.InputError, match="2 spectra need as many"):
        dcv.read(both, line="Halpha", phases=[0.1])
    with pytest.raises(dcv.InputError, match="cannot read float64"):
        dcv.read(flux, line="Halpha")


def test_tables_are_joined(tmp_path, trail):
    rows = np.column_stack([trail.velocity, trail.flux, trail.phase])
    for name, part in zip("ab", np.split(rows, 2), strict=True):
        np.savetxt(tmp_path / name, part)
    joined = dcv.read([tmp_path / "a", tmp_path / "b"], line="Halpha")
    assert joined.digest == dcv.Trail(*rows.T).digest
    assert "not used: line" in joined.notes[0]
