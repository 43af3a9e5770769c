"""The command that turns a map into numbers."""

import json
from pathlib import Path

import click

import dopplercv as dcv
from dopplercv.cli.flags import FILE, PATH
from dopplercv.writing.output import check_outputs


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
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("-o", "--output", type=FILE, metavar="OUT.ecsv", help="Also write the table as ECSV.")
def measure(
    source: Path,
    spots: tuple[tuple[float, float, float], ...],
    annulus: tuple[float, float] | None,
    as_json: bool,
    output: Path | None,
) -> None:
    """Measure K1 and the spots of a map, with 95% intervals."""
    check_outputs(tables=[output] if output else [])
    result = dcv.load(source)
    found = result.measure(spots or None, annulus=annulus)
    if output is not None:
        from dopplercv.writing.textfiles import write_ecsv

        columns = ("quantity", "value", "low", "high", "unit")
        meta = {"object": result.trail.name, "level": 0.95, "notes": list(map(str, found.notes))}
        write_ecsv(list(found.rows()), columns, meta, output)
    print(json.dumps(found.as_dict(), indent=2) if as_json else found)
