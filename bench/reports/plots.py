"""The report's figures, as images that can stand inside its page."""

from collections.abc import Mapping

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, FuncFormatter, NullFormatter

from bench.analysis.life_table import LifeSource
from bench.analysis.traces import binned
from bench.reports.canvas import FAILED, REMOVED, SURVIVED, Picture, colour, image, single, time_unit
from bench.reports.wording import condition_text
from bench.store.snapshot import Snapshot
from lifetime import LifeData, LifeFit
from lifetime.ranks import plotting_positions

HOUR_S = 3600.0
PERCENTS = np.array([1, 2, 5, 10, 20, 40, 63.2, 90, 99])


def traces(snapshot: Snapshot) -> list[Picture]:
    measured = snapshot.header.measured[0]
    time_s, mean = binned(snapshot, measured.name)
    unit_s, unit = time_unit(time_s[-1])
    figure, axes = single()
    colours = {"failed": FAILED, "survived": SURVIVED, "removed": REMOVED}
    for verdict, values in zip(snapshot.progress.verdicts, mean.T, strict=True):
        until_s = verdict.time_s if verdict.status != "survived" else np.inf
        # The span that holds the failure is left out: its mean would be neither level.
        shown = (time_s + time_s[0] <= until_s) & (values > 0)
        axes.plot(time_s[shown] / unit_s, values[shown], color=colours[verdict.status], linewidth=0.9)
        if verdict.status == "failed":
            at = until_s / unit_s
            if shown.any():
                axes.plot(
                    [time_s[shown][-1] / unit_s, at],
                    [values[shown][-1]] * 2,
                    "-x",
                    color=FAILED,
                    markevery=[1],
                    linewidth=0.9,
                )
    axes.set(xlabel=f"stress time ({unit})", ylabel=f"{measured.label}, mean")
    axes.set_xlim(left=0)
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter(EngFormatter(measured.unit))
    used = {verdict.status for verdict in snapshot.progress.verdicts}
    keys = [
        Line2D([], [], color=c, marker="x" if s == "failed" else "", label=s) for s, c in colours.items() if s in used
    ]
    axes.legend(handles=keys, frameon=False, ncols=3, loc="lower right")
    return [(f"{measured.label} of each part against stress time", image(figure, snapshot.header.simulated))]


def weibull(source: LifeSource, fit: LifeFit, varied: list[str]) -> str:
    """Each leg's failures and the fitted line, on Weibull paper."""
    (figure, axes), data, simulated = single(4.2), source.data, source.simulated

    def paper(fraction: np.ndarray) -> np.ndarray:
        return np.asarray(np.log(-np.log1p(-fraction)))

    unit_s, unit = (
        (1.0, "") if source.in_cycles else time_unit(float(np.fmax(data.time, data.time_end)[data.failed].max()))
    )
    ends = np.array([0.01, 0.99])
    for number, (condition, rows) in enumerate(data.legs()):
        shade = colour(number)
        time_s, fraction = plotting_positions(data.select(rows))
        label = condition_text({name: condition[name] for name in varied}) or "failures"
        axes.plot(time_s / unit_s, paper(fraction), "o", color=shade, markersize=4.5, label=label)
        if len(time_s):
            axes.plot([fit.life(end, condition) / unit_s for end in ends], paper(ends), color=shade, linewidth=1)
    axes.set(
        xscale="log",
        xlabel=f"stress time ({unit})" if unit else "cycles",
        ylabel="failed (%)",
        ylim=paper(np.array([0.008, 0.995])),
    )
    axes.set_yticks(paper(PERCENTS / 100), [f"{percent:g}" for percent in PERCENTS])
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    narrow = axes.get_xlim()[1] < 5 * axes.get_xlim()[0]
    axes.xaxis.set_minor_formatter(axes.xaxis.get_major_formatter() if narrow else NullFormatter())
    axes.legend(frameon=False, loc="upper left")
    return image(figure, simulated)


def life_against_voltage(data: LifeData, fit: LifeFit, at: Mapping[str, float], simulated: bool) -> str:
    """B10 with its bounds, from the tested legs down to the rating."""
    tested = data.conditions["voltage_v"]
    volts = np.linspace(min(at["voltage_v"], tested.min()), max(at["voltage_v"], tested.max()), 14)
    life = np.array([fit.life(0.1, {"voltage_v": v}) for v in volts])
    low, high = np.array([fit.life_bounds(0.1, {"voltage_v": v}) for v in volts]).clip(1e-30, 1e60).T
    figure, axes = single()
    axes.fill_between(volts, low / HOUR_S, high / HOUR_S, color=SURVIVED, alpha=0.15, linewidth=0, label="90 % bounds")
    axes.plot(volts, life / HOUR_S, color=SURVIVED, label="B10 life")
    times = np.fmax(data.time, data.time_end)[data.failed]
    axes.plot(tested[data.failed], times / HOUR_S, "x", color=FAILED, markersize=4, label="failures")
    axes.axvline(at["voltage_v"], color=REMOVED, linestyle="--", linewidth=1, label="rating")
    axes.set(yscale="log", xlabel="gate voltage (V)", ylabel="stress time (h)")
    axes.legend(frameon=False, loc="upper right")
    return image(figure, simulated)
