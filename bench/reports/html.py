"""Self-contained HTML files: of runs, of a fit, and of a projection."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2
import numpy as np

from bench.analysis.calibrations import uncertainties
from bench.analysis.kinds import results_of
from bench.analysis.life_table import LifeSource
from bench.analysis.sources import join, life_of
from bench.analysis.study import FitResult, Question, study
from bench.errors import BadInput
from bench.files.text import require_new, write_new
from bench.reports import endurance_plots, plots, scope_plots
from bench.reports.canvas import Picture
from bench.reports.life_plots import life_pictures
from bench.reports.overview import clock_lines, when
from bench.reports.wording import fit_lines, fit_tables, lead
from bench.store.folder import RunFolder
from bench.store.records import Gap
from bench.store.snapshot import Snapshot
from calibration.units import TIME, show
from lifetime import LifeFit
from lifetime.mission import Hazard

if TYPE_CHECKING:
    from bench.missions.projection import Projection


@dataclass(frozen=True)
class Conclusion:
    result: FitResult | None
    refusal: str = ""
    pictures: Sequence[Picture] = ()


def _write(template: str, target: Path, **values: Any) -> None:
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent / "pages"), autoescape=True)
    environment.globals.update(
        when=when, clock_lines=clock_lines, lead=lead, fit_lines=fit_lines, fit_tables=fit_tables
    )
    environment.filters["time"] = lambda seconds: "-" if seconds is None else show(seconds, TIME)
    environment.filters["utc"] = lambda utc: f"{datetime.fromtimestamp(utc, UTC):%Y-%m-%d %H:%M} UTC"
    write_new(target, environment.get_template(template).render(values).encode("utf-8"))


def _conclude(snapshots: Sequence[Snapshot]) -> Conclusion:
    """Legs that differ in gate voltage alone get a power law down to the rating; any others a common shape."""
    if len({(snapshot.header.part, snapshot.header.sequence) for snapshot in snapshots}) > 1:
        return Conclusion(None, "the runs are of different parts or kinds of test")
    source, header = join([life_of(snapshot) for snapshot in snapshots]), snapshots[0].header
    if not source.kind.life_first and not (source.kind.has_life and source.data.failures > 1):
        return Conclusion(None)
    varied = [name for name, values in source.data.conditions.items() if len(np.unique(values)) > 1]
    rating = header.ratings.get("gate_voltage") if header.sequence == "htgb" else None
    at = {"voltage_v": rating} if varied == ["voltage_v"] and rating else {}
    question = Question(relations=dict.fromkeys(at, "power"), common_shape=bool(varied and not at), at=at)
    try:
        result, fit = study(source, question)
    except ValueError as error:
        return Conclusion(None, str(error))
    return Conclusion(result, pictures=life_pictures(source, question, result, fit) if fit else ())


def write_fit(
    source: LifeSource,
    question: Question,
    result: FitResult | None,
    fit: LifeFit | None,
    paths: Sequence[Path],
    target: Path,
) -> None:
    pictures = life_pictures(source, question, result, fit) if result and fit else ()
    title = f"Life fit of {', '.join(path.resolve().name for path in paths)}"
    _write(
        "fit.html",
        target,
        title=title,
        simulated=source.simulated,
        conclusion=Conclusion(result, "", pictures),
        source=source,
    )


def write_projection(projection: "Projection", hazards: Mapping[str, Hazard], target: Path) -> None:
    from bench.reports.projection import failure_curves, projection_tables

    shown = {"results": projection_tables(projection), "picture": failure_curves(projection, hazards)}
    _write(
        "projection.html", target, title=projection.name, simulated=projection.simulated, projection=projection, **shown
    )


def _pictures(snapshot: Snapshot) -> list[Picture]:
    own = endurance_plots.cycles if snapshot.header.counts_cycles else plots.traces
    drawers = [scope_plots.PLOTS.get(snapshot.header.sequence, own), scope_plots.waveforms, endurance_plots.read_points]
    drawers[:0] = [endurance_plots.staircase] * bool(snapshot.header.analysis.get("steps"))
    return [picture for draw in drawers for picture in draw(snapshot)]


def write_report(folders: Sequence[RunFolder], target: Path) -> FitResult | None:
    require_new(target)
    if len({folder.path.resolve() for folder in folders}) < len(folders):
        raise BadInput("A run is named twice, which would count its parts twice. Name each once.")
    with ExitStack() as stack:
        snapshots = [stack.enter_context(Snapshot(folder)) for folder in folders]
        runs = [
            (snapshot, [*results_of(snapshot), *uncertainties(snapshot)], _pictures(snapshot), snapshot.records(Gap))
            for snapshot in snapshots
        ]
        conclusion = _conclude(snapshots)
        title, simulated = (
            f"{snapshots[0].header.part}: {snapshots[0].header.sequence} test",
            any(s.header.simulated for s in snapshots),
        )
        _write("runs.html", target, title=title, simulated=simulated, runs=runs, conclusion=conclusion)
    return conclusion.result
