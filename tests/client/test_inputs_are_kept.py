"""No command and no call writes over what it has read."""

import os
import shutil
import tracemalloc
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from astropy.table import Table

import dopplercv as dcv
from dopplercv.writing import inputs
from dopplercv.writing.textfiles import write_table
from support.command import refusal, run

QUICK = {"size": 12, "lam": 0.01}
FLAGS = ["--size", 12, "--lambda", 0.01]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, trail):
    monkeypatch.chdir(tmp_path)
    write_table(trail, "a.dat")
    return tmp_path


@pytest.fixture
def no_fits():
    with mock.patch(
        "dopplercv.tasks.reconstruct.run_whole_job", side_effect=AssertionError("a fit")
    ):
        yield


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def assert_refused(write, cause="it is also an input"):
    before = contents()
    with pytest.raises(dcv.InputError, match=cause):
        write()
    assert contents() == before


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.fits", lambda result: result.write("a.fits")),
        ("a.png", lambda result: result.plot("a.png")),
        ("a.svg", lambda result: result.trail.plot("a.svg")),
        ("a.html", lambda result: result.explore("a.html")),
        ("dopmap_a.dat", lambda result: result.export(".", "a")),
        ("trail_a.dat", lambda result: result.export(".", "a")),
    ],
)
def test_no_kind_of_output_replaces_an_input(result, name, write):
    dcv.read(shutil.copy("a.dat", name))
    assert_refused(lambda: write(result))


@pytest.mark.parametrize("name", ["./a.dat", "sub/../a.dat", "soft", "hard", "here/a.dat"])
def test_an_input_is_known_by_any_name(result, name):
    Path("sub").mkdir()
    Path("soft").symlink_to("a.dat")
    Path("hard").hardlink_to("a.dat")
    Path("here").symlink_to(".")
    dcv.read("a.dat")
    assert_refused(lambda: result.write(name))


@pytest.mark.parametrize("name", ["phases.lis", *(f"spectrum000{n}.txt" for n in (1, 2, 3))])
def test_a_list_and_its_spectra_are_kept_even_if_excluded_or_skipped(result, name):
    run("simulate", "-o", "raw", "--format", "text", "--spectra", 6)
    np.savetxt("raw/spectrum0002.txt", np.column_stack([np.arange(4000, 4100), np.ones(100)]))
    trail = dcv.read("raw/phases.lis", line="Halpha", exclude=["spectrum0001.txt"])
    assert trail.sources[0] == "spectrum0003.txt"
    assert_refused(lambda: result.write(f"raw/{name}"))


def test_an_atlas_of_spectra_in_its_own_folder(trail, no_fits):
    columns = 6562.8 * (1 + 2 * trail.velocity / 3e5), 1 + trail.flux, trail.phase
    Table(columns, names=["wavelength", "flux", "phase"]).write("Halpha.fits")
    before = contents()
    line = refusal("atlas", "Halpha.fits", "--line", "Halpha", "--sigma", 100, "-o", ".")
    assert "Halpha.fits: it is also an input" in line
    assert contents() == before


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("map.fits", "atlas {} -o ."),
        ("atlas.png", "atlas {} -o ."),
        ("phase-0.9-1.4.fits", "atlas {} --by half-phase -o ."),
        ("mem.fits", "compare {} -o ."),
        ("in.png", "map {} -o m.fits --plot in.png"),
        ("in.png", "inspect {} -o in.png"),
        ("in.png", "period *.png --periods 0.1 1 --plot in.png"),
    ],
)
def test_commands_refuse_before_any_fit(no_fits, name, words):
    text = Path("a.dat").read_text()
    Path(name).write_text(text.replace("phase", "time") if "period" in words else text)
    before = contents()
    assert f"{name}: it is also an input" in refusal(*words.format(name).split())
    assert contents() == before


def test_a_survey_keeps_the_input_of_a_row_that_fails(no_fits):
    shutil.copy("a.dat", "summary.csv")
    Path("m.csv").write_text("name,input,size\nA,a.dat,12\nB,summary.csv,wide\n")
    assert_refused(lambda: dcv.survey("m.csv", "."))


def test_a_survey_keeps_a_later_rows_input_even_if_that_is_a_result(result):
    result.write("A.fits")
    before = Path("A.fits").read_bytes()
    Path("m.csv").write_text("name,input\nA,a.dat\nB,A.fits\n")
    assert "also an input" in dcv.survey("m.csv", ".", threads=1, **QUICK)[0].error
    assert Path("A.fits").read_bytes() == before


@pytest.mark.parametrize("name", ["r.fits", "r.fits.gz"])
def test_a_result_is_replaced_by_a_result_alone(result, name):
    result.write(name)
    loaded = dcv.load(name)
    Path("link.png").symlink_to(name)
    assert_refused(lambda: loaded.explore(name), "holds a result")
    assert_refused(lambda: loaded.plot("link.png"), "holds a result")
    assert "holds a result" in refusal("measure", name, "-o", name)
    loaded.write(name, binary=dcv.Binary(q=0.3, k1=100))
    assert dcv.load(name).binary.q == 0.3


def test_results_beside_the_spectra_of_a_folder_can_be_made_again():
    run("simulate", "-o", "raw", "--format", "fits", "--spectra", 8)
    for lam in (0.01, 0.02):
        dcv.atlas("raw", "raw", line="Halpha", t0=2460000.5, period=0.15, size=12, lam=lam)
    assert dcv.load("raw/Halpha.fits").lam == 0.02


def test_one_commands_input_may_be_the_next_ones_output(result):
    dcv.read(shutil.copy("a.dat", "b.dat"))
    for _ in range(2):
        assert run("simulate", "-o", "a.dat").returncode == 0
        assert run("map", "a.dat", "-o", "m.fits", *FLAGS).returncode == 0
    assert_refused(lambda: result.write("b.dat"))


def test_a_file_that_has_changed_since_is_no_longer_the_input(result):
    dcv.read("a.dat")
    Path("a.dat").write_text("")
    result.write("a.dat")
    assert dcv.load("a.dat").lam == result.lam


def test_many_inputs_take_little_memory():
    class Numbered(int):
        def stat(self):
            return os.stat_result((0, self, 1, 0, 0, 0, 2880, 0, 0, 0), {"st_mtime_ns": 5})

    with inputs.own_inputs():
        tracemalloc.start()
        for number in range(100_000):
            inputs.protect(Numbered(number))
        taken, _ = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert all(inputs.is_input(Numbered(number)) for number in range(100_000))
        assert not any(inputs.is_input(Numbered(-number)) for number in range(1, 100_000))
    assert taken < 20 * 100_000
