"""Makes the manual's pictures, by running the commands that stand above them.

The tutorial runs first, and the other pages may use its files. Nothing is done while every picture
exists, unless --all is given.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from PIL import Image

import dopplercv as dcv

DOCS = Path(__file__).parents[1] / "docs"
_BLOCK = re.compile(
    r"```(sh|python)\n(.*?)```\n"
    r"(?:\n!\[[^\n]*\]\((?:docs/)?figures/([\w-]+)\.png\))?",
    re.S,
)
_WIDEST = 1000  # Pixels.


def run(language: str, code: str, folder: Path) -> None:
    """Run one block of a page."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    command = ["sh", "-ec", code] if language == "sh" else [sys.executable, "-c", code]
    subprocess.run(command, cwd=folder, env={**os.environ, "PATH": path}, check=True)


def make(page: Path, folder: Path) -> None:
    """Run a page's blocks that have a picture, or all of the tutorial's."""
    for section in re.split(r"^#+ ", page.read_text(), flags=re.M):
        for language, code, name in _BLOCK.findall(section):
            if name or page.stem == "tutorial":
                run(language, code, folder)
            if name:
                _keep(folder, name)
            if name and page.stem == "trust":
                _check_warnings(section.partition("\n")[0], folder / f"{name}.fits")


def _check_warnings(heading: str, result: Path) -> None:
    """Hold a picture to the kinds of warning that its heading names, or else to none."""
    named = set(re.findall(r"`(\w+)`", heading))
    drawn = {warning.kind for warning in dcv.load(result).warnings}
    if not (named <= drawn if named else not drawn):
        sys.exit(f"under {heading!r}, the warnings are {sorted(drawn)}")


def _keep(folder: Path, name: str) -> None:
    """Copy a picture into the manual, in few enough colours to keep the repository small."""
    if page := next(
        (p for p in (folder / f"{name}.html", folder / name / "index.html") if p.exists()), None
    ):
        _photograph(page, folder / f"{name}.png")
    image = Image.open(next(folder.rglob(f"{name}.png"))).convert("RGB")
    image.thumbnail((_WIDEST, 2 * _WIDEST), Image.Resampling.LANCZOS)
    image.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2).save(DOCS / f"figures/{name}.png")


def _photograph(page: Path, picture: Path) -> None:
    sys.path.append(str(DOCS.parent / "tests"))
    from support.browser import chromium

    with chromium() as browser:
        browser.set_window_size(1300, 1060)
        browser.get(page.resolve().as_uri())
        time.sleep(1)  # A gallery draws its rows by script.
        browser.save_screenshot(picture)


def main() -> None:
    """Make the pictures of the pages that lack one."""
    first = DOCS / "tutorial.md"
    due = [
        page
        for page in (DOCS.parent / "README.md", *sorted(DOCS.glob("*.md")))
        for *_, name in _BLOCK.findall(page.read_text())
        if name and ("--all" in sys.argv or not (DOCS / f"figures/{name}.png").exists())
    ]
    with tempfile.TemporaryDirectory() as folder:
        for page in dict.fromkeys([first, *due] if due else []):
            make(page, Path(folder))


if __name__ == "__main__":
    main()
