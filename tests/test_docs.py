import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import yaml

import dopplercv as dcv
from dopplercv.options.view import View
from dopplercv.preparing.options import Preparation
from dopplercv_core.settings import Settings
from experiments.intervals import K1

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md")]


def test_the_tutorial_runs_and_shows_what_it_says(tmp_path):
    blocks = re.findall(r"```(sh|python)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.S)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for language, code in blocks:
        command = ["sh", "-ec", code] if language == "sh" else [sys.executable, "-c", code]
        subprocess.run(command, cwd=tmp_path, env={**os.environ, "PATH": path}, check=True)
    assert all((tmp_path / name).exists() for name in ("inspect.png", "paper.pdf", "mine.pdf"))
    result = dcv.load(tmp_path / "map.fits")
    row, column = np.nonzero(result.map > 0.8 * result.map.max())
    np.testing.assert_allclose(result.axis[[column, row]].mean(axis=1), [-600, 450], atol=40)
    assert result.warnings == ()


def test_the_notebook_runs_and_finds_k1(tmp_path):
    cells = json.loads((ROOT / "docs/example.ipynb").read_text())["cells"]
    code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    low, high = map(float, re.search(r"K1 = .* from (\S+) to (\S+)", printed).groups())
    assert K1 - 40 < low < K1 < high < K1 + 40
    assert (tmp_path / "figure.pdf").exists()


def test_the_reference_has_every_public_name():
    listed = re.findall(r"^\.\. auto\w+:: (\w+)", (ROOT / "docs/api.rst").read_text(), re.M)
    assert sorted([*listed, "__version__"]) == sorted(dcv.__all__)


def test_the_citation_names_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == dcv.__version__


def test_every_option_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES)
    declared = [
        option
        for options in (Settings, Preparation, dcv.Binary, View)
        for option in options.declared()
    ]
    assert [
        option.flag for option in declared if not re.search(rf"`--{option.flag}[ `]", manual)
    ] == []


def test_links_lead_somewhere():
    links = [
        page.parent / link
        for page in PAGES
        for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text())
    ]
    assert links
    assert [link for link in links if not link.exists()] == []
