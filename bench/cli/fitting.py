"""Commands about lifetimes: fit, size and project."""

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bench.cli import options
from bench.errors import BadInput, suggestion

if TYPE_CHECKING:
    from bench.analysis.life_table import LifeSource
    from bench.analysis.study import FitResult

Models = Annotated[
    list[str] | None,
    typer.Option(
        "--model", help="COLUMN=arrhenius, power or exponential; add :VALUE to give its coefficient. Repeatable."
    ),
]
At = Annotated[list[str] | None, typer.Option("--at", help="COLUMN=VALUE: the condition of use. Repeatable.")]
Shape = Annotated[float | None, typer.Option(help="Take the shape as known.")]
Report = Annotated[Path | None, typer.Option("--out", help="Also write an HTML report, with plots, to this file.")]


def assignments(option: str, texts: list[str] | None, example: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts or ():
        column, _, value = text.rpartition("=")
        if not (column.strip() and value.strip()) or column.strip() in found:
            raise BadInput(f'{option} "{text}": give each column once, in the form {example}.')
        found[column.strip()] = value.strip()
    return found


def _number(text: str) -> float | None:
    try:
        return value if math.isfinite(value := float(text)) else None
    except ValueError:
        return None


def condition_of(option: str, texts: list[str] | None) -> dict[str, float]:
    from bench.analysis.columns import condition_column, dimension_of_column
    from calibration import units

    condition = {}
    for column, text in assignments(option, texts, "voltage_v=6").items():
        (name, convert), value = condition_column(column), _number(text)
        try:
            if value is None and (dimension := dimension_of_column(name)):
                condition[name] = units.parse(text, dimension)
            elif value is None:
                raise ValueError(f'"{text}" is not a number')
            else:
                condition[name] = convert(value)
        except ValueError as error:
            raise BadInput(f"{option} {column}: {error}.") from None
    return condition


def _laws(texts: list[str] | None) -> tuple[dict[str, str], dict[str, tuple[str, float]]]:
    """Those to fit, and those whose coefficient is given."""
    from bench.analysis.columns import condition_column
    from lifetime.relations import RELATIONS

    fitted, known = {}, {}
    for column, text in assignments("--model", texts, "voltage_v=power").items():
        kind, colon, value = text.lower().partition(":")
        if kind not in RELATIONS:
            raise BadInput(f'--model {column}: "{kind}" is not a relation. {suggestion(kind, RELATIONS)}')
        if not colon:
            fitted[condition_column(column)[0]] = kind
        elif (coefficient := _number(value.removesuffix("ev"))) is None:
            raise BadInput(f'--model {column}: "{value}" is not a number. Write, say, {column}=arrhenius:0.7')
        else:
            known[condition_column(column)[0]] = kind, coefficient
    return fitted, known


def _require_sound(confidence: float, shape: float | None) -> None:
    if not 0 < confidence < 1:
        raise BadInput(f"--confidence is {confidence:g}, but it must lie between 0 and 1, such as 0.9.")
    if shape is not None and not 1e-3 <= shape <= 1e3:
        raise BadInput(f"--shape is {shape:g}, but it must lie between 0.001 and 1000.")


def _fraction(text: str) -> float:
    from calibration.units import SHARE

    if not 0 < (value := _number(text) or options.positive("--fraction", text, SHARE) or 0) < 1:
        raise BadInput(f'--fraction is {text}, but it must lie between 0 and 1. Write, say, "1 ppm" or "10 %".')
    return value


def _service(text: str | None, source: "LifeSource") -> float | None:
    from calibration.units import CYCLES, TIME

    if text is not None and source.unit_s is None:
        if (value := _number(text)) is None or value <= 0:
            raise BadInput("--service: the data's times have no unit, so give a plain number in the same one.")
        return value
    span = options.positive("--service", text, CYCLES if source.in_cycles else TIME)
    return span and span / (source.unit_s or 1.0)


def print_fit(result: "FitResult") -> None:
    from bench.reports.console import open_console, pairs, tables
    from bench.reports.wording import fit_lines, fit_tables, lead

    console = open_console()
    if result.simulated:
        console.print("SIMULATED DATA", style="bold red")
    console.print(lead(result), style="bold")
    console.print(pairs(fit_lines(result)), tables(fit_tables(result)), soft_wrap=False)
    for warning in result.warnings:
        console.print(f"Note: {warning}.", style="yellow")


def fit(
    sources: Annotated[
        list[Path], typer.Argument(help="Run folders, or life tables in CSV or xlsx.", show_default=False)
    ],
    distribution: Annotated[str, typer.Option(help="weibull, lognormal or exponential.")] = "weibull",
    model: Models = None,
    common_shape: Annotated[bool, typer.Option("--common-shape", help="One shape, and a scale for each leg.")] = False,
    shape: Shape = None,
    limited: Annotated[
        bool, typer.Option("--limited", help="Only a share of the parts can fail; fit that too.")
    ] = False,
    mode: Annotated[str | None, typer.Option(help="Count only this failure mode; the others are censored.")] = None,
    at: At = None,
    fraction: Annotated[
        list[str] | None, typer.Option(help='Give the time to this share, such as "1 ppm". Repeatable.')
    ] = None,
    service: Annotated[str | None, typer.Option(help="For ppm and FIT. Default: 10 years; with no failure, 1.")] = None,
    confidence: Annotated[float, typer.Option(help="Of the bounds.")] = 0.9,
    out: Report = None,
    as_json: options.Json = False,
) -> None:
    """Fit a life distribution, for example: ganbench fit A B C --model voltage_v=power --at voltage_v=6"""
    from bench.analysis.sources import only_mode, read_sources
    from bench.analysis.study import Question, study
    from bench.files.text import require_new
    from bench.reports.console import open_console, print_json, tables
    from lifetime.distributions import DISTRIBUTIONS

    if (distribution := distribution.strip().lower()) not in DISTRIBUTIONS:
        raise BadInput(f'--distribution "{distribution}" is not known. {suggestion(distribution, DISTRIBUTIONS)}')
    _require_sound(confidence, shape)
    if out is not None:
        require_new(out, ".html")
    (relations, known), condition, fractions = (
        _laws(model),
        condition_of("--at", at),
        tuple(map(_fraction, fraction or ())),
    )
    source = only_mode(read_sources(sources, frozenset({*relations, *known})), mode)
    question = Question(
        distribution,
        relations,
        known,
        common_shape,
        shape,
        limited,
        condition,
        confidence,
        fractions,
        _service(service, source),
    )
    for line in source.read_as:
        print(f"Read {line}.", file=sys.stderr if as_json else sys.stdout)
    result = fitted = None
    try:
        if source.kind.has_life:
            result, fitted = study(source, question)
    except ValueError as error:
        if source.kind.life_first or question != Question(confidence=confidence):
            raise BadInput(f"{', '.join(map(str, sources))}: no estimate: {error}.") from None
    if out is not None:
        from bench.reports.html import write_fit

        write_fit(source, question, result, fitted, sources, out)
    if as_json:
        names = dict.fromkeys(each.name for each in source.results)
        found = {
            name: [row for each in source.results if each.name == name for row in each.records()] for name in names
        }
        print_json((vars(result) if result else {"simulated": source.simulated}) | {"results": found})
        return
    if result:
        print_fit(result)
    elif source.simulated:
        print("SIMULATED DATA")
    open_console().print(tables(source.results), soft_wrap=False)


def size(
    fit: Annotated[float | None, typer.Option(help="The target, in failures per 1e9 device hours.")] = None,
    ppm: Annotated[float | None, typer.Option(help="Or the target in ppm failed within --service.")] = None,
    service: Annotated[str, typer.Option(help="For --ppm.")] = "1 year",
    time: Annotated[
        str | None, typer.Option(help='The length of the test, such as "1000 h", to find the parts.')
    ] = None,
    parts: Annotated[int | None, typer.Option(min=1, help="Or the number of parts, to find the length.")] = None,
    model: Models = None,
    test: Annotated[list[str] | None, typer.Option(help="COLUMN=VALUE: the condition of the test. Repeatable.")] = None,
    at: At = None,
    shape: Shape = None,
    failures: Annotated[int, typer.Option(min=0, max=10**6, help="How many may fail.")] = 0,
    confidence: Annotated[float, typer.Option(help="One-sided.")] = 0.9,
    as_json: options.Json = False,
) -> None:
    """Say how many parts, for how long, would show a target, for example: ganbench size --fit 100 --time "1000 h" """
    import numpy as np

    from bench.reports.console import print_json
    from calibration.units import TIME, show
    from lifetime import rates
    from lifetime.relations import acceleration_factors

    _require_sound(confidence, shape)
    if (fit is None) == (ppm is None) or (time is None) == (parts is None):
        raise BadInput("Give one target, --fit or --ppm, and one of --time and --parts.")
    if not (0 < fit < 1e12 if fit is not None else 0 < (ppm or 0) < 1e6):
        raise BadInput("The target must be above zero, and --ppm below a million.")
    fitted, known = _laws(model)
    if fitted or (fit and shape):
        raise BadInput(
            "Here --model needs its coefficient, as in temperature_c=arrhenius:0.7, and --shape goes with --ppm."
        )
    time_s, service_s = (
        options.positive("--time", time, TIME) or 0.0,
        options.positive("--service", service, TIME) or 0.0,
    )
    tested, use = condition_of("--test", test), condition_of("--at", at)
    if lawless := (tested.keys() | use.keys()) - known.keys():
        raise BadInput(f"No law is given for {min(lawless)}. Add --model {min(lawless)}=RELATION:VALUE.")
    try:
        factor = float(acceleration_factors(known, {name: np.array([value]) for name, value in tested.items()}, use)[0])
        how = (service_s, confidence, shape or 1.0, failures)
        if fit is not None:
            device_s = 3600 * rates.device_hours_to_show(fit, failures, confidence, factor)
            count, time_s = (parts, device_s / parts) if parts else (device_s / time_s, time_s)
        elif parts:
            count, time_s = parts, rates.time_to_show(ppm or 0, parts, *how) / factor
        else:
            count = rates.parts_to_show(ppm or 0, time_s * factor, *how)
        count = max(math.ceil(count), failures + 1)
    except (ValueError, ArithmeticError) as error:
        raise BadInput(f"No answer: {error}. Check --model, --test and --at.") from None
    if math.isinf(time_s) or (parts and parts <= failures):
        raise BadInput(f"No length of test would show that with {parts} parts. Use more.")
    if as_json:
        print_json(
            {"parts": count, "time_s": time_s, "acceleration": factor, "failures": failures, "confidence": confidence}
        )
        return
    target = (
        f"{fit:g} FIT" if fit else f"{ppm:g} ppm in {show(service_s, TIME)}, with a Weibull shape of {shape or 1:g},"
    )
    trial = f"{count:,} parts for {show(time_s, TIME)}, with at most {failures} failed,"
    print(f"{trial} show {target} at {100 * confidence:g} % confidence.")
    print(f"The test is taken to age them {factor:.4g} times as fast as their use.")


def project(
    mission: Annotated[Path, typer.Argument(help="The mission file.", show_default=False)],
    out: Report = None,
    as_json: options.Json = False,
) -> None:
    """Project life in an application. `ganbench init mission-solar` writes an example."""
    from bench.files.text import require_new
    from bench.missions.projection import project_mission
    from bench.reports.console import open_console, print_json, tables
    from bench.reports.projection import projection_tables

    if out is not None:
        require_new(out, ".html")
    projection, hazards = project_mission(mission)
    if out is not None:
        from bench.reports.html import write_projection

        write_projection(projection, hazards, out)
    if as_json:
        print_json(projection)
        return
    console = open_console()
    console.print(projection.name + " (from SIMULATED data)" * projection.simulated, style="bold")
    console.print(tables(projection_tables(projection)), soft_wrap=False)
    for warning in projection.warnings:
        console.print(f"Note: {warning}.", style="yellow")
