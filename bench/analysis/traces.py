"""Readings reduced to what a plot can show, in flat memory."""

import numpy as np

from bench.store.snapshot import Snapshot
from calibration.chain import Floats


def binned(snapshot: Snapshot, quantity: str, bins: int = 600) -> tuple[Floats, Floats]:
    """The middle of each span of stress time, and each part's mean in it: NaN where it has no reading."""
    parts, span_s = len(snapshot.header.duts), max(snapshot.progress.stress_time_s, 1e-9)
    bins = max(min(bins, snapshot.progress.rows.get("readings", 0) // 2), 1)
    total, count = np.zeros((2, bins, parts))
    for rows in snapshot.arrays("readings"):
        place = (rows["stress_time"] / span_s * bins).astype(int).clip(0, bins - 1)
        starts = np.flatnonzero(np.diff(place, prepend=-1))
        values, place = rows[quantity].astype(float), place[starts]
        total[place] += np.add.reduceat(np.nan_to_num(values), starts)
        count[place] += np.add.reduceat(np.isfinite(values).astype(float), starts)
    return (np.arange(bins) + 0.5) * span_s / bins, total / np.where(count > 0, count, np.nan)
