"""A run's conditions under stress, beside what was planned."""

import numpy as np

from bench.analysis.result import Field, Result
from bench.store.envelope import plotted
from bench.store.snapshot import Snapshot
from calibration.units import dimension_of, show

KEYS = ("condition", "planned", "lowest", "mean", "highest")


def conditions_held(snapshot: Snapshot) -> Result:
    """A row counts if the stress clock moved both before it and after it."""
    columns, imported = plotted(snapshot.header, "conditions"), "station" not in snapshot.header.files
    low, high = np.full((2, len(columns)), np.nan)
    total, count = np.zeros((2, len(columns)))
    carried = np.empty((1 + len(columns), 0))
    for rows in snapshot.arrays("conditions"):
        table = np.hstack([carried, [rows["stress_time"], *(rows[column.name] for column in columns)]])
        moved, carried = np.diff(table[0]) > 0, table[:, :0] if imported else table[:, -2:]
        values = table[1:] if imported else table[1:, 1:-1][:, moved[:-1] & moved[1:]]
        low, high = (
            np.fmin(low, np.fmin.reduce(values, 1, initial=np.nan)),
            np.fmax(high, np.fmax.reduce(values, 1, initial=np.nan)),
        )
        total, count = total + np.nansum(values, axis=1), count + np.isfinite(values).sum(axis=1)
    planned, found = snapshot.header.analysis.get("planned", {}), []
    for column, *figures in zip(columns, low, total / np.where(count, count, np.nan), high, strict=True):
        shown = [show(value, dimension_of(column.unit)) for value in (planned.get(column.name, np.nan), *figures)]
        found.append(dict(zip(KEYS, [column.name.replace("_", " "), *shown], strict=True)))
    return Result("conditions", "Measured under stress", tuple(Field(key, key) for key in KEYS), found)
