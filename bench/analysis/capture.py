"""The measurements of a saved capture."""

import math
from dataclasses import dataclass

import numpy as np

from bench.files.captures import Channel
from calibration import waveforms
from lifetime.overshoot import Overshoot

HIGHEST_GATE_RATING_V = 10.0
# Edges count as those of a periodic signal if their spacings agree this well.
REGULAR_WITHIN = 0.05


@dataclass(frozen=True)
class Measurements:
    """Its fields are the keys of a channel in `ganbench waveform --json`. NaN where the record does not show it."""

    name: str
    unit: str
    points: int
    t_start_s: float
    t_end_s: float
    min: float
    max: float
    mean: float
    clipped: int
    envelope: bool
    t_peak_s: float
    period_s: float = math.nan
    width_s: float = math.nan
    rise_s: float = math.nan
    fall_s: float = math.nan


@dataclass(frozen=True)
class Ruling:
    """The 1 % rule. `passes` is None, with the reason, where the record cannot decide."""

    terminal: str
    rating_v: float
    peak_v: float
    highest_peak_v: float
    time_above_s: float  # in each period
    period_s: float
    share_above: float
    passes: bool | None
    reason: str


def _rising_edges(channel: Channel) -> tuple[float, float, np.ndarray]:
    """The base, the top, and the edges between them."""
    base, top = waveforms.state_levels(channel.values)
    return base, top, waveforms.edges(channel.time_s, channel.values, (base + top) / 2, 0.3 * (top - base))[0]


def _period_s(rising: np.ndarray) -> float:
    spacings = np.diff(rising)
    regular = len(spacings) and np.ptp(spacings) <= 2 * REGULAR_WITHIN * spacings.mean()
    return float(spacings.mean()) if regular else math.nan


def measure(channel: Channel) -> Measurements:
    t, y = channel.time_s, channel.values
    at_s, highest = waveforms.peak(t, y)
    timing = {}
    if not channel.envelope:
        base, top, rising = _rising_edges(channel)
        timing["period_s"] = _period_s(rising)
        # One pulse is enough for the rest. If they are irregular and many, they are noise.
        if len(rising) and (len(rising) < 10 or math.isfinite(timing["period_s"])):
            near = waveforms.within(t, (t[0], rising[2] if len(rising) > 2 else t[-1]))
            falling = waveforms.edges(t[near], y[near], (base + top) / 2, 0.3 * (top - base))[1]
            timing["width_s"] = float(np.min(falling[falling > rising[0]] - rising[0], initial=np.inf))
            timing["rise_s"] = waveforms.transition_time(t[near], y[near], base, top)
            timing["fall_s"] = waveforms.transition_time(t[near], y[near], top, base)
    timing = {key: value for key, value in timing.items() if math.isfinite(value)}
    levels = (float(y.min()), highest, float(y.mean()))
    return Measurements(
        channel.name,
        channel.unit,
        len(y),
        float(t[0]),
        float(t[-1]),
        *levels,
        channel.clipped,
        channel.envelope,
        at_s,
        **timing,
    )


def rule(
    channel: Channel, found: Measurements, rating_v: float, terminal: str | None, period_s: float | None
) -> Ruling:
    """With no `terminal`, a rating of up to 10 V is a gate's. With no `period_s`, it is taken from the edges."""
    terminal = terminal or ("gate" if rating_v <= HIGHEST_GATE_RATING_V else "drain")
    t, y, period_s = channel.time_s, channel.values, period_s or found.period_s
    # Whole periods only. A shorter record is taken to hold all of one period's overshoot.
    periods = max(math.floor((t[-1] - t[0] + (t[1] - t[0])) / period_s + 1e-6), 1) if math.isfinite(period_s) else 1
    whole = waveforms.within(t, (t[0], t[0] + periods * period_s if math.isfinite(period_s) else t[-1]))
    above_s = waveforms.time_above(t[whole], y[whole], rating_v) / periods
    overshoot = Overshoot(terminal, rating_v, found.max, above_s / period_s if found.max > rating_v else 0.0)
    passes: bool | None
    if not Overshoot(terminal, rating_v, found.max, 0.0).passes:
        passes, reason = False, "the peak is too high"
    elif channel.envelope and found.max > rating_v:
        passes, reason = None, "an envelope does not show how long the peak lasts. Capture it in sample mode"
    elif math.isnan(overshoot.share_above):
        passes, reason = None, "the record does not show the period. Give --frequency"
    elif not overshoot.passes:
        passes, reason = False, "it is above the rating for more than 1 % of the period"
    elif channel.clipped:
        passes, reason = None, "the record is clipped, so its peak is not known. Capture it on a wider range"
    else:
        passes, reason = True, "it is within the rule" if found.max > rating_v else "it never exceeds the rating"
    return Ruling(
        terminal,
        rating_v,
        found.max,
        overshoot.highest_peak_v,
        above_s,
        period_s,
        overshoot.share_above,
        passes,
        reason,
    )
