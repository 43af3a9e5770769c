"""Users' text stays text: it is neither a path nor Matplotlib's mathematics."""

import copy
import dataclasses
from pathlib import Path

import matplotlib
import pytest
from matplotlib.text import Text

import dopplercv as dcv
from dopplercv.tasks.compare import Comparison
from dopplercv.writing.stems import Stems
from support.command import run

QUICK = {"size": 12, "lam": 0.01}
BAD_MATH = "$a_$"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def called(trail, text):
    trail = copy.copy(trail)
    trail.name = trail.line = text
    trail.sources = [f"{text}{number}" for number in range(trail.phases.size)]
    return trail


@pytest.mark.parametrize("line", ["../outside", "{folder}/outside", "a\0\x1b\nb", "é" * 200])
def test_an_atlas_writes_in_its_folder_whatever_the_line_is_called(trail, folder, line):
    trail = called(trail, line.format(folder=folder))
    maps = dcv.atlas(trail, "out", **QUICK)
    written = maps.files[trail.line]
    assert set(Path().rglob("*")) == {Path("out"), Path("out/atlas.png"), written}
    assert (written.parent.name, dcv.load(written).trail.line) == ("out", trail.line)
    assert all(row.isprintable() for row in str(maps).split("\n"))
    assert len(str(maps).split("\n")) == 2


def test_names_that_differ_get_files_that_differ():
    stems = Stems()
    names = ["a/b", "a:b", "a_b", "A_B", "é", "e\u0301", "x" * 300 + "1", "x" * 300 + "2", "NUL"]
    made = [stems.add(name) for name in names]
    assert len({stem.casefold() for stem in made}) == len(names)
    assert [stem for stem in made if stem in names] == ["a_b", "é"]


def test_lines_that_agree_to_six_digits_are_both_mapped():
    run("simulate", "-o", "raw", "--format", "text", "--spectra", 8)
    maps = dcv.atlas("raw/phases.lis", "out", lines=[6562.801, 6562.802], sigma=100, **QUICK)
    rests = {label: dcv.load(f"out/{label}.fits").trail.rest for label in maps}
    assert rests == {"6562.801": 6562.801, "6562.802": 6562.802}


FIGURES = {
    "result": lambda r: r.plot("f.png"),
    "title": lambda r: r.plot("f.png", title=BAD_MATH, panels=["map"]),
    "trail": lambda r: r.trail.plot("f.png"),
    "comparison": lambda r: Comparison({"tv": r}).plot("f.png"),
    "atlas": lambda r: dcv.atlas(r.trail, **QUICK).plot("f.png"),
    "periodogram": lambda r: dcv.period(r.trail, (0.3, 3)).plot("f.png"),
}


@pytest.mark.parametrize("kind", FIGURES)
def test_figures_show_names_as_they_are(result, kind):
    figure = FIGURES[kind](dataclasses.replace(result, trail=called(result.trail, BAD_MATH)))
    texts = [text for text in figure.findobj(Text) if BAD_MATH in text.get_text()]
    assert texts
    assert not any(text.get_parse_math() for text in texts)


def test_an_atlas_does_not_give_names_to_tex(trail):
    maps = dcv.atlas(called(trail, "100% _"), **QUICK)
    with matplotlib.rc_context({"text.usetex": True}):
        texts = [text for text in maps.plot().findobj(Text) if "100%" in text.get_text()]
    assert [text.get_usetex() for text in texts] == [False, False]


def test_a_stem_with_a_null_is_refused(result):
    with pytest.raises(dcv.InputError, match="cannot hold a null"):
        result.export(".", "a\0b")


def test_a_name_that_the_file_system_cannot_spell_gets_a_stem_that_it_can(monkeypatch):
    assert Stems().add("α Dra") == "α Dra"
    monkeypatch.setattr("sys.getfilesystemencoding", lambda: "ascii")
    stems = Stems()
    alpha, beta = stems.add("α Dra"), stems.add("β Dra")
    assert alpha != beta
    assert (alpha + beta).isascii()
