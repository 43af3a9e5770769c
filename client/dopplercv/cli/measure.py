"""The command that turns a map into numbers."""

import json
from pathlib import Path
from typing import Any

import click

import dopplercv as dcv
from dopplercv.cli.flags import FILE, PATH, flags_of, given, plot_flag
from dopplercv.writing.output import check_outputs
from dopplercv_core.binary.priors import Priors

table_flag = click.option(
    "-o",
    "--output",
    type=FILE,
    metavar="OUT.ecsv",
    help="Also write the table as ECSV, or as LaTeX if the name ends in .tex.",
)


@click.command()
@click.argument("source", type=PATH, metavar="RESULT.fits")
@click.option(
    "--spot",
    "spots",
    type=(float, float, float),
    multiple=True,
    metavar="VX VY RADIUS",
    help="A circle to measure, in km/s. May be repeated. By default, the significant spots.",
)
@click.option(
    "--annulus",
    type=(float, float),
    metavar="INNER OUTER",
    help="The speeds between which the disc's centre is measured. By default, about its rim.",
)
@flags_of(Priors)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@table_flag
@plot_flag
def measure(
    source: Path,
    spots: tuple[tuple[float, float, float], ...],
    annulus: tuple[float, float] | None,
    as_json: bool,
    output: Path | None,
    figure: Path | None,
    **values: Any,
) -> None:
    """Measure K1, the spots, K2 and the masses from a map, with 95% intervals."""
    priors = given(Priors, values)
    check_outputs(tables=[output] if output else [], figure=figure)
    result = dcv.load(source)
    found = result.measure(spots or None, annulus=annulus, **priors)
    if output is not None:
        from dopplercv.writing.tables import write_figures

        write_figures(found.rows(), result.trail.name, list(found.footnotes()), output)
    if figure is not None:
        from dopplercv.plotting.measured import measured_figure

        measured_figure(result, found, figure)
    print(json.dumps(found.as_dict(), indent=2) if as_json else found)
