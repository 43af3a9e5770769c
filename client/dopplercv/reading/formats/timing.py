"""Whether a table's column holds phases or times, where times are what is wanted."""

import dataclasses

import numpy as np

from dopplercv.reading.table import Table

# Phases start within a few cycles of 0. Even a shortened date is rarely under this.
_LEAST_DATE = 100.0


def prefer_times(table: Table, usual_column: int | None) -> None:
    """Set a table's phases aside if it has times too.

    If its headings name neither, the values in `usual_column` decide which they are.
    """
    roles = [heading.role for heading in table.headings]
    if "time" in roles:
        roles = ["" if role == "phase" else role for role in roles]
    elif "phase" not in roles and usual_column is not None and roles[usual_column:][:1] == [""]:
        are_phases = np.any(table.numbers(usual_column) < _LEAST_DATE)
        roles[usual_column] = "phase" if are_phases else "time"
    table.headings = [
        dataclasses.replace(heading, role=role)
        for heading, role in zip(table.headings, roles, strict=True)
    ]
