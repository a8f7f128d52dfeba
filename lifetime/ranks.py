"""Plotting positions for censored data."""

import numpy as np

from lifetime.data import Floats, LifeData


def plotting_positions(data: LifeData) -> tuple[Floats, Floats]:
    """Each failure's time and failed fraction: the middle of its step in the Kaplan-Meier estimate.

    A failure known only as an interval is drawn at the interval's middle.
    """
    time = np.where(np.isnan(data.time_end), data.time, (data.time + data.time_end) / 2)
    order = np.lexsort((~data.failed, time))
    time, failed, count = time[order], data.failed[order], data.count[order]
    at_risk = count[::-1].cumsum()[::-1]
    after = np.cumprod(1 - count[failed] / at_risk[failed])
    before = np.concatenate([[1.0], after[:-1]])[: len(after)]
    return time[failed], 1 - (before + after) / 2
