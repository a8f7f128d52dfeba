"""Commands that read results: status, fit, report and recover; and the demo, which shows them."""

import math
from functools import partial
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bench.cli import options
from bench.errors import BadInput, suggestion

if TYPE_CHECKING:
    from bench.analysis.study import FitResult

DEMO_LEGS = {"A": "9.5 V", "B": "9 V", "C": "8.5 V"}
DEMO_PARTS = 16


def status(run: options.Run, as_json: options.Json = False) -> None:
    """Say where a run stands, and each part's verdict."""
    from bench.reports.console import open_console, print_json
    from bench.store.finishing import finish_if_due
    from bench.store.folder import RunFolder
    from bench.store.snapshot import Snapshot
    from bench.store.status import status_of

    folder = RunFolder.existing(run)
    finish_if_due(folder)
    with Snapshot(folder) as snapshot:
        if as_json:
            print_json(status_of(snapshot))
            return
        from bench.reports.overview import overview

        rows = ("rows stored", f"{snapshot.progress.rows.get('readings', 0):,}")
        open_console().print(overview(snapshot, [rows]), soft_wrap=False)


def _assignments(option: str, texts: list[str] | None, example: str) -> dict[str, str]:
    from bench.analysis.life_table import column_name

    found: dict[str, str] = {}
    for text in texts or ():
        column, _, value = text.partition("=")
        if not (column_name(column) and value.strip()) or column_name(column) in found:
            raise BadInput(f'{option} "{text}": give each column once, in the form {example}.')
        found[column_name(column)] = value.strip()
    return found


def _level(column: str, text: str) -> float:
    from bench.reports.wording import dimension_of_column
    from calibration import units

    try:
        value = float(text)
    except ValueError:
        if (dimension := dimension_of_column(column)) is None:
            raise ValueError(f'--at {column}: "{text}" is not a number') from None
        value = units.parse(text, dimension)
    if not math.isfinite(value):
        raise ValueError(f'--at {column}: "{text}" is not a number')
    return value


def _print_fit(result: "FitResult") -> None:
    from bench.reports.console import open_console, pairs
    from bench.reports.wording import fit_lines

    console = open_console()
    if result.simulated:
        console.print("SIMULATED DATA", style="bold red")
    console.print(pairs(fit_lines(result)), soft_wrap=False)
    for warning in result.warnings:
        console.print(f"Note: {warning}.", style="yellow")


def fit(
    sources: Annotated[list[Path], typer.Argument(help="Run folders, or life tables in CSV.", show_default=False)],
    distribution: Annotated[str, typer.Option(help="weibull or lognormal.")] = "weibull",
    model: Annotated[list[str] | None, typer.Option(help="COLUMN=arrhenius, power or exponential. Repeatable.")] = None,
    common_shape: Annotated[bool, typer.Option("--common-shape", help="One shape, and a scale for each leg.")] = False,
    at: Annotated[list[str] | None, typer.Option(help="COLUMN=VALUE: where to give the life. Repeatable.")] = None,
    confidence: Annotated[float, typer.Option(help="Of the two-sided bounds.")] = 0.9,
    as_json: options.Json = False,
) -> None:
    """Fit a life distribution, for example: ganbench fit A B C --model voltage_v=power --at voltage_v=6"""
    from bench.analysis.sources import read_sources
    from bench.analysis.study import study
    from bench.reports.console import open_console, print_json, tables
    from lifetime.distributions import DISTRIBUTIONS

    if distribution.lower() not in DISTRIBUTIONS:
        raise BadInput(f'--distribution "{distribution}" is not known. {suggestion(distribution, DISTRIBUTIONS)}')
    if not 0 < confidence < 1:
        raise BadInput(f"--confidence is {confidence:g}, but it must lie between 0 and 1, such as 0.9.")
    relations = {column: kind.lower() for column, kind in _assignments("--model", model, "voltage_v=power").items()}
    levels = _assignments("--at", at, "voltage_v=6")
    source = read_sources(sources, frozenset(relations))
    result = None
    try:
        condition = {column: _level(column, text) for column, text in levels.items()}
        if source.kind.has_life:
            result, _ = study(
                source,
                distribution.lower(),
                relations=relations,
                common_shape=common_shape,
                at=condition,
                confidence=confidence,
            )
    except ValueError as error:
        if source.kind.life_first or relations or levels or common_shape:
            raise BadInput(f"{', '.join(map(str, sources))}: no estimate: {error}.") from None
    if as_json:
        names = dict.fromkeys(each.name for each in source.results)
        found = {
            name: [row for each in source.results if each.name == name for row in each.records()] for name in names
        }
        print_json((vars(result) if result else {"simulated": source.simulated}) | {"results": found})
        return
    if result:
        _print_fit(result)
    elif source.simulated:
        print("SIMULATED DATA")
    open_console().print(tables(source.results), soft_wrap=False)


def report(
    runs: Annotated[list[Path], typer.Argument(help="The runs' folders.", show_default=False)],
    out: Annotated[Path, typer.Option(help="The HTML file to write.")],
) -> None:
    """Write one self-contained HTML report of one or more runs."""
    from bench.reports.html import write_report
    from bench.store.folder import RunFolder

    write_report([RunFolder.existing(run) for run in runs], out)
    print(f"Wrote {out}.")


def recover(run: options.Run, out: Annotated[Path, typer.Option(help="A new folder for the copy.")]) -> None:
    """Read all of a run, copy what can be saved, and say what cannot."""
    from bench.store import finishing
    from bench.store.folder import RunFolder

    damage = finishing.recover(RunFolder.existing(run), RunFolder(out))
    for line in damage:
        print(f"Damage: {line}.")
    print(f"Wrote {out}" + (" with all that could be saved." if damage else ". Nothing was damaged."))


def demo(
    out: Annotated[Path | None, typer.Option(help="Where to write. Default: ganbench-demo.")] = None,
) -> None:
    """Rehearse a gate-life study at three voltages, fit it, and write a report."""
    from bench.cli.running import conclude
    from bench.engine import runner
    from bench.plans import scaffold
    from bench.plans.job import read_job
    from bench.reports.console import open_console
    from bench.reports.html import write_report
    from bench.reports.screen import show_run
    from bench.store.folder import RunFolder
    from bench.store.records import RehearsalSettings

    if out is None:
        out = next(path for n in count(1) if not (path := Path("ganbench-demo" + f"-{n}" * (n > 1))).exists())
    folders = {prefix: RunFolder(out / f"htgb-{voltage.replace(' ', '')}") for prefix, voltage in DEMO_LEGS.items()}
    for path in (out / "report.html", *(folder.path for folder in folders.values())):
        if path.exists():
            raise BadInput(f"{path} already exists, and is left as it is. Name another folder with --out.")
    console = open_console()
    for seed, (prefix, folder) in enumerate(folders.items(), start=1):
        voltage = DEMO_LEGS[prefix]
        plan, _ = scaffold.write(
            "htgb", folder.path, parts=DEMO_PARTS, prefix=prefix, gate_voltage=voltage, sample_every="60 s"
        )
        console.print(f"\nSIMULATED: {DEMO_PARTS} parts at {voltage} and 125 °C, for up to 1000 h", style="bold")
        outcome = runner.start(
            read_job(plan), folder, RehearsalSettings(seed), partial(show_run, console=console, brief=True)
        )
        if outcome.ending.state != "finished":
            conclude(folder, outcome)
            return
    console.print("\nLife at the rated gate voltage", style="bold")
    if result := write_report(list(folders.values()), out / "report.html"):
        _print_fit(result)
    console.print(f"\nOpen {out / 'report.html'} in a browser.")
