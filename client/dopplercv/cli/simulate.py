"""The command that writes simulated data."""

from pathlib import Path
from typing import Any

import click

import dopplercv as dcv
from dopplercv.cli.flags import PATH, check_outputs, flags_of, given
from dopplercv_core.recipe import Recipe


@click.command()
@click.option("-o", "--output", type=PATH, required=True, metavar="OUT", help="The table to write.")
@flags_of(Recipe)
def simulate(output: Path, **values: Any) -> None:
    """Write simulated spectra of an artificial map."""
    from dopplercv.textfiles import write_table

    recipe = given(Recipe, values)
    check_outputs([output], None, [])
    write_table(dcv.simulate(**recipe), output)
    print(output)
