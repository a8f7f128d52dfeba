"""The command that measures and plots a saved capture."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bench.cli import options
from bench.errors import BadInput, suggestion

if TYPE_CHECKING:
    from bench.analysis.capture import Measurements, Ruling


def waveform(
    file: Annotated[Path, typer.Argument(help="A Tektronix .isf file, or a CSV table.", show_default=False)],
    rating: Annotated[
        str | None, typer.Option(help='Apply the 1 % overshoot rule for this rating, such as "6 V".')
    ] = None,
    terminal: Annotated[
        str | None, typer.Option(help="gate or drain. Default: gate for a rating of up to 10 V.")
    ] = None,
    frequency: Annotated[
        str | None, typer.Option(help="The switching frequency, if the record does not show it.")
    ] = None,
    channel: Annotated[str | None, typer.Option(help="Only this channel.")] = None,
    out: Annotated[Path | None, typer.Option(help="The PNG file. Default: NAME.png here; with --json, none.")] = None,
    as_json: options.Json = False,
) -> None:
    """Measure and plot a saved capture."""
    from bench.analysis.capture import measure, rule
    from bench.files.captures import read_capture
    from bench.files.text import free_name, require_new, write_new
    from bench.reports.console import print_json
    from calibration.units import FREQUENCY, VOLTAGE

    rating_v, hertz = (
        options.positive("--rating", rating, VOLTAGE),
        options.positive("--frequency", frequency, FREQUENCY),
    )
    terminal = terminal and terminal.lower()
    if terminal not in (None, "gate", "drain"):
        raise BadInput(f'--terminal is "{terminal}". Write gate or drain.')
    if (terminal or hertz) and not rating_v:
        raise BadInput('--terminal and --frequency are for the overshoot rule. Add a rating, such as --rating "6 V".')
    if out is not None:
        require_new(out, ".png")
    channels = read_capture(file)
    if channel and channel.lower() not in (names := [each.name for each in channels]) + [n.lower() for n in names]:
        raise BadInput(f'{file} has no channel "{channel}". {suggestion(channel, names)}')
    channels = [each for each in channels if not channel or each.name.lower() == channel.lower()]
    if rating_v and not any(each.unit == "V" for each in channels):
        raise BadInput(f"{file} has no channel in volts, so --rating cannot apply. Leave it out.")
    found = [measure(each) for each in channels]
    rulings = [
        rule(each, figures, rating_v, terminal, hertz and 1 / hertz) if rating_v and each.unit == "V" else None
        for each, figures in zip(channels, found, strict=True)
    ]
    if out is None and not as_json:
        out = free_name(file.stem, ".png")
    if out is not None:
        from bench.reports.capture_plot import plot_capture

        ratings = {each.name: ruling.rating_v for each, ruling in zip(found, rulings, strict=True) if ruling}
        with warnings.catch_warnings(action="ignore"):  # about letters that the font lacks
            write_new(out, plot_capture(channels, file.name, ratings))
    notes = sorted({each.note for each in channels} - {""})
    if as_json:
        listed = [vars(each) | {"overshoot": ruling} for each, ruling in zip(found, rulings, strict=True)]
        print_json({"channels": listed, "notes": notes, "plot": out and str(out)})
        return
    for each, ruling in zip(found, rulings, strict=True):
        _print(each, ruling)
    print(*(f"Note: {note}.\n" for note in notes), f"Wrote {out}.", sep="")


def _print(found: "Measurements", ruling: "Ruling | None") -> None:
    import math

    from bench.reports.console import open_console, pairs
    from calibration.units import SHARE, TIME, VOLTAGE, dimension_of, show

    unit, kind = dimension_of(found.unit), " (pairs of extremes)" * found.envelope
    lines = [
        (found.name, f"{found.points:,} points{kind}, {show(found.t_start_s, TIME)} to {show(found.t_end_s, TIME)}")
    ]
    lines += [(key, show(getattr(found, key), unit)) for key in ("min", "max", "mean")]
    times = {"peak at": found.t_peak_s, "period": found.period_s, "width": found.width_s}
    times |= {"rise, 10-90 %": found.rise_s, "fall, 90-10 %": found.fall_s}
    lines += [(label, show(value, TIME)) for label, value in times.items() if math.isfinite(value)]
    if found.clipped:
        lines.append(
            ("CLIPPED", f"{found.clipped:,} samples are off the screen, so these figures are not the signal's")
        )
    if ruling:
        word = {True: "passes", False: "FAILS", None: "undecided"}[ruling.passes]
        lines += [
            (
                f"above {show(ruling.rating_v, VOLTAGE)}",
                f"{show(ruling.time_above_s, TIME, 3)}, {show(ruling.share_above, SHARE, 3)} of the period",
            ),
            (
                "1 % rule",
                f"{word}: {ruling.reason} (a {ruling.terminal} may peak at {show(ruling.highest_peak_v, VOLTAGE)})",
            ),
        ]
    open_console().print(pairs(lines), "", sep="", soft_wrap=False)
