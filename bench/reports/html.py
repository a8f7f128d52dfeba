"""One self-contained HTML file for a study of one or more runs."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import jinja2
import numpy as np

from bench.analysis.kinds import kind_of, results_of
from bench.analysis.sources import join, life_of
from bench.analysis.study import FitResult, study
from bench.errors import BadInput
from bench.files.text import require_new, write_new
from bench.reports import endurance_plots, plots, scope_plots
from bench.reports.canvas import Picture
from bench.reports.overview import clock_lines, when
from bench.reports.wording import condition_text, fit_lines
from bench.store.folder import RunFolder
from bench.store.records import Gap
from bench.store.snapshot import Snapshot
from calibration.units import TIME, show


@dataclass(frozen=True)
class Conclusion:
    result: FitResult | None
    refusal: str = ""
    figures: tuple[tuple[str, str], ...] = ()


def _conclude(snapshots: Sequence[Snapshot]) -> Conclusion:
    """Legs that differ in gate voltage alone get a power law down to the rating; any others a common shape."""
    source = join([life_of(snapshot) for snapshot in snapshots])
    if len({(snapshot.header.part, snapshot.header.sequence) for snapshot in snapshots}) > 1:
        return Conclusion(None, "the runs are of different parts or kinds of test")
    if not (kind := kind_of(snapshots[0])).life_first and not (kind.has_life and source.data.failures > 1):
        return Conclusion(None)
    varied = [name for name, values in source.data.conditions.items() if len(np.unique(values)) > 1]
    rating = snapshots[0].header.ratings.get("gate_voltage") if snapshots[0].header.sequence == "htgb" else None
    at = {"voltage_v": rating} if varied == ["voltage_v"] and rating else {}
    try:
        result, fit = study(source, relations=dict.fromkeys(at, "power"), common_shape=bool(varied and not at), at=at)
    except ValueError as error:
        return Conclusion(None, str(error))
    figures = []
    if fit is not None:
        figures.append(("Weibull plot", plots.weibull(source, fit, varied)))
        if at:
            figures.append(("Life against voltage", plots.life_against_voltage(source.data, fit, at, source.simulated)))
    return Conclusion(result, figures=tuple(figures))


def _pictures(snapshot: Snapshot) -> list[Picture]:
    own = endurance_plots.cycles if snapshot.header.counts_cycles else plots.traces
    drawers = [scope_plots.PLOTS.get(snapshot.header.sequence, own), scope_plots.waveforms, endurance_plots.read_points]
    drawers[:0] = [endurance_plots.staircase] * bool(snapshot.header.analysis.get("steps"))
    return [picture for draw in drawers for picture in draw(snapshot)]


def write_report(folders: Sequence[RunFolder], target: Path) -> FitResult | None:
    require_new(target)
    if len({folder.path.resolve() for folder in folders}) < len(folders):
        raise BadInput("A run is named twice, which would count its parts twice. Name each once.")
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True)
    environment.globals.update(when=when, clock_lines=clock_lines, fit_lines=fit_lines, condition_text=condition_text)
    environment.filters["time"] = lambda seconds: "-" if seconds is None else show(seconds, TIME)
    environment.filters["utc"] = lambda utc: f"{datetime.fromtimestamp(utc, UTC):%Y-%m-%d %H:%M} UTC"
    with ExitStack() as stack:
        snapshots = [stack.enter_context(Snapshot(folder)) for folder in folders]
        runs = [(snapshot, results_of(snapshot), _pictures(snapshot), snapshot.records(Gap)) for snapshot in snapshots]
        conclusion = _conclude(snapshots)
        page = environment.get_template("report.html").render(
            runs=runs,
            conclusion=conclusion,
            simulated=any(s.header.simulated for s in snapshots),
            first=snapshots[0].header,
        )
    write_new(target, page.encode("utf-8"))
    return conclusion.result
