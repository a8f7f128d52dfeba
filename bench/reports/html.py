"""One self-contained HTML file for a study of one or more runs."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import jinja2
import numpy as np

from bench.analysis.sources import join, life_of
from bench.analysis.study import FitResult, study
from bench.errors import BadInput
from bench.reports import plots
from bench.reports.overview import when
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
    if len({snapshot.header.part for snapshot in snapshots}) > 1:
        return Conclusion(None, "the runs are of different parts")
    varied = [name for name, values in source.data.conditions.items() if len(np.unique(values)) > 1]
    rating = snapshots[0].header.ratings.get("gate_voltage")
    at = {"voltage_v": rating} if varied == ["voltage_v"] and rating else {}
    try:
        result, fit = study(source, relations=dict.fromkeys(at, "power"), common_shape=bool(varied and not at), at=at)
    except ValueError as error:
        return Conclusion(None, str(error))
    figures = []
    if fit is not None:
        figures.append(("Weibull plot", plots.weibull(source.data, fit, varied, source.simulated)))
        if at:
            figures.append(("Life against voltage", plots.life_against_voltage(source.data, fit, at, source.simulated)))
    return Conclusion(result, figures=tuple(figures))


def write_report(folders: Sequence[RunFolder], target: Path) -> FitResult | None:
    if target.exists():
        raise BadInput(f"{target} already exists, and is left as it is. Name another file.")
    if len({folder.path.resolve() for folder in folders}) < len(folders):
        raise BadInput("A run is named twice, which would count its parts twice. Name each once.")
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True)
    environment.globals.update(when=when, fit_lines=fit_lines, condition_text=condition_text)
    environment.filters["time"] = lambda seconds: "-" if seconds is None else show(seconds, TIME)
    environment.filters["utc"] = lambda utc: f"{datetime.fromtimestamp(utc, UTC):%Y-%m-%d %H:%M} UTC"
    with ExitStack() as stack:
        snapshots = [stack.enter_context(Snapshot(folder)) for folder in folders]
        runs = [(snapshot, plots.traces(snapshot), snapshot.records(Gap)) for snapshot in snapshots]
        conclusion = _conclude(snapshots)
        page = environment.get_template("report.html").render(
            runs=runs,
            conclusion=conclusion,
            simulated=any(s.header.simulated for s in snapshots),
            first=snapshots[0].header,
        )
    try:
        with target.open("x", encoding="utf-8") as file:
            file.write(page)
    except OSError as error:
        raise BadInput(f"{target}: it cannot be written ({error.strerror}). Name another file.") from None
    return conclusion.result
