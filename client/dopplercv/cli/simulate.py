"""The command that writes simulated data."""

from pathlib import Path
from typing import Any

import click

import dopplercv as dcv
from dopplercv.cli.console import say
from dopplercv.cli.flags import PATH, flags_of, given
from dopplercv.writing.output import check_outputs
from dopplercv_core.simulation.recipe import Recipe


@click.command()
@click.option(
    "-o",
    "--output",
    type=PATH,
    required=True,
    metavar="OUT",
    help="The table, or folder, to write.",
)
@click.option(
    "--format",
    "layout",
    type=click.Choice(["table", "fits", "text"]),
    default="table",
    show_default=True,
    help="A velocity table; or raw H-alpha spectra, as FITS files or as text with a list.",
)
@flags_of(Recipe)
def simulate(output: Path, layout: str, **values: Any) -> None:
    """Write simulated spectra of an artificial map, or of a binary that is drawn at random."""
    keywords = given(Recipe, values)
    if layout == "table":
        check_outputs(tables=[output])
    trail = dcv.simulate(**keywords)
    if trail.truth is not None:
        say(f"The true binary has {trail.truth}.")
    if layout == "table":
        from dopplercv.writing.textfiles import write_table

        write_table(trail, output)
    else:
        from dopplercv.writing.rawspectra import write_spectra

        recipe = Recipe(**keywords)
        words = write_spectra(trail, output, recipe.noise, recipe.seed, layout == "fits")
        if recipe.gamma:
            words += f" --gamma {recipe.gamma:g}"
        say(f"To map them: dopplercv map {words} -o map.fits")
    print(output)
