"""Plotting positions for censored data."""

import numpy as np

from lifetime.data import Floats, LifeData

MOST_CELLS = 500_000


def plotting_positions(data: LifeData) -> tuple[Floats, Floats]:
    """Times, and the failed fraction to draw at each.

    Exact failures are at the middle of their step in the Kaplan-Meier estimate. Where failures share an interval,
    as at read points, it is Turnbull's estimate at the end of each interval, scaled by n/(n + ½) to stay below 1.
    """
    interval = ~np.isnan(data.time_end) & (data.count > 0)
    ends = np.unique(np.fmax(data.time, data.time_end)[data.failed])
    shared = len(np.unique(data.time_end[interval])) < data.count[interval].sum()
    if shared and len(ends) * len(data.time) <= MOST_CELLS:
        return _turnbull(data, ends)
    time = np.where(interval, (data.time + data.time_end) / 2, data.time)
    order = np.lexsort((~data.failed, time))
    order = order[data.count[order] > 0]
    time, failed, count = time[order], data.failed[order], data.count[order]
    at_risk = count[::-1].cumsum()[::-1]
    after = np.cumprod(1 - count[failed] / at_risk[failed])
    before = np.concatenate([[1.0], after[:-1]])[: len(after)]
    return time[failed], 1 - (before + after) / 2


def _turnbull(data: LifeData, ends: Floats) -> tuple[Floats, Floats]:
    """Each row shares out its units over the times at which they could have failed, until that settles."""
    times, start = np.append(ends, np.inf), data.time[:, None]
    exact, end = (data.failed & np.isnan(data.time_end))[:, None], np.where(data.failed, data.time_end, np.inf)[:, None]
    possible = np.where(exact, times == start, (times > start) & (times <= end)).astype(float)
    mass = np.full(len(times), 1 / len(times))
    for _ in range(2000):
        mass, before = mass * (data.count / (possible @ mass + 1e-300) @ possible) / data.count.sum(), mass
        if np.abs(mass - before).max() < 1e-9:
            break
    drawn = mass[:-1] > 1e-6 * mass[:-1].max()
    return ends[drawn], mass[:-1].cumsum()[drawn] * data.units / (data.units + 0.5)
