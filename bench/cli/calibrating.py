"""Commands for calibration: calibrate and recalibrate."""

from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bench.cli import options
from bench.errors import BadInput, BenchFailure, suggestion

if TYPE_CHECKING:
    from bench.calibrating.procedures import Points, Procedures, References
    from bench.plans.calibrations import WiredStation
    from calibration.records import Subject
    from sequences.settings import Pin

Task = Callable[["Procedures"], "Points"]


def calibrate(
    station: options.Station,
    chains: Annotated[
        list[str] | None,
        typer.Argument(help="Such as daq1/ai0, daq1 or rds_on:EPC2045. Default: every chain.", show_default=False),
    ] = None,
    list_only: Annotated[bool, typer.Option("--list", help="Only list the chains and their records.")] = False,
    typed: Annotated[bool, typer.Option("--typed", help="Use your own source and meter, not the station's.")] = False,
    resistor: Annotated[list[str] | None, typer.Option(help='A reference, such as "250 ohm". Repeatable.')] = None,
    read_back: Annotated[str | None, typer.Option(help="The spare analog input that reads outputs back.")] = None,
    points: Annotated[
        Path | None, typer.Option(help="A table of chain, reference and reading, to use instead.")
    ] = None,
    accuracy: Annotated[str, typer.Option(help="Of your meter and resistor together.")] = "0.05 %",
    thermometer: Annotated[str, typer.Option(help="The accuracy of your thermometer.")] = "0.2 K",
    reference: Annotated[str, typer.Option(help="What the records call your reference.")] = "",
    yes: options.Yes = False,
    sim: options.Sim = False,
    seed: options.Seed = None,
) -> None:
    """Calibrate a bench's signal chains, with its sockets empty."""
    from bench.calibrating.empty_bench import emptied
    from bench.calibrating.procedures import Procedures, References
    from bench.files.document import Document
    from bench.plans.calibrations import WiredStation, latest_records
    from bench.plans.station import load_station
    from calibration import units

    if seed is not None and not sim:
        raise BadInput("--seed is for rehearsals. Add --sim, or leave it out.")
    wired = WiredStation.of(load_station(Document.read(station)))
    simulated = sim or wired.station.settings.simulated
    latest_records(wired.station, simulated=simulated)  # a folder that cannot be read is found before the work
    at_hand = References(
        typed,
        [options.positive("--resistor", each, units.RESISTANCE) for each in resistor or ()],
        _spare_input(read_back, wired) if read_back else None,
        options.positive("--accuracy", accuracy, units.SHARE),
        options.positive("--thermometer", thermometer, units.TEMPERATURE_DIFFERENCE),
        reference,
    )
    if list_only:
        _list(wired, simulated)
    elif points is not None:
        _from_table(points, wired, at_hand, simulated)
    else:
        tasks = _tasks(wired, chains or [], at_hand)
        print(f"To calibrate: {', '.join(subject.name for subject in tasks)}." + " SIMULATED." * simulated)
        if not (yes or sim):
            options.confirm("Low levels will be applied to the sockets, which must be empty. Go on?")
        seed = (options.DEFAULT_SEED if seed is None else seed) if sim else None
        with emptied(wired, options.Terminal(), "ganbench calibrate", seed) as bench:
            procedures = Procedures(bench, at_hand)
            refusals = [
                _record(wired, subject, partial(task, procedures), simulated) for subject, task in tasks.items()
            ]
        if any(refusals):
            raise BenchFailure("\n".join(filter(None, refusals)))


def _spare_input(text: str, wired: "WiredStation") -> "Pin":
    from drivers.abilities import AnalogInputs
    from sequences.settings import Pin

    inputs = [Pin(name, c) for name, d in wired.station.drivers.items() for c in d.channels.get(AnalogInputs, ())]
    spare = [str(pin) for pin in inputs if pin.channel not in wired.station.setup(pin.instrument).inputs]
    if str(Pin.read(text)) not in spare:
        cure = suggestion(text, spare) if spare else "The station has none: use a meter."
        raise BadInput(f'--read-back: "{text}" is not a spare analog input. {cure}')
    return Pin.read(text)


def _tasks(wired: "WiredStation", names: list[str], at_hand: "References") -> dict["Subject", Task]:
    from bench.calibrating.procedures import Procedures
    from bench.plans.calibrations import curve_of, subject_of

    tasks: dict[Subject, Task] = {}
    for name in names or [""]:
        kind, _, part = name.partition(":")
        if kind.lower() == "rds_on" and part:
            if not (heater := getattr(wired.wiring, "heater", None) or getattr(wired.wiring, "oven", None)):
                raise BadInput(f"{name}: the station has no heater. Measure it elsewhere, and give --points.")
            tasks[curve_of(part)] = partial(Procedures.curve, part=part, heater=heater)
            continue
        if not wired.chains:
            raise BadInput(f"{wired.station.document.path} has no signal chains, so there is nothing to calibrate.")
        found = [c for c in wired.chains if name.lower() in ("", c.name.lower(), c.pin.instrument.lower())]
        if not found:
            cure = suggestion(name, [chain.name for chain in wired.chains])
            raise BadInput(f'{wired.station.document.path} has no chain "{name}". {cure}')
        for chain in found:
            if lacking := at_hand.lacking(chain):
                raise BadInput(f"{chain.label}: {lacking}.")
            tasks[subject_of(chain, wired.station)] = partial(Procedures.measure, chain=chain)
    return tasks


def _record(wired: "WiredStation", subject: "Subject", measure: Callable[[], "Points"], simulated: bool) -> str | None:
    """Why it was rejected, if it was."""
    from bench.plans.calibrations import add_record
    from calibration.lines import Rejected
    from calibration.records import make_record

    try:
        valid_s = wired.station.settings.calibration.valid_for
        record = make_record(subject, *measure(), datetime.now(UTC), valid_s, simulated=simulated)
    except Rejected as error:
        print(f"{subject.name}: rejected.", flush=True)
        return f"{subject.name} was rejected, and has no new record: {error}."
    add_record(wired.station, record)
    print(f"{subject.name}: {record.summary()}; due {record.due}.", flush=True)
    return None


def _from_table(path: Path, wired: "WiredStation", at_hand: "References", simulated: bool) -> None:
    from bench.calibrating.points_table import read_points
    from bench.plans.calibrations import subject_of

    refusals = []
    for subject, points in read_points(path, {c.name: subject_of(c, wired.station) for c in wired.chains}).items():
        taken = at_hand.for_table(subject, path.name), points
        if refusal := _record(wired, subject, lambda: taken, simulated):  # noqa: B023 - it is called at once
            refusals.append(f"{path}: {refusal}")
    if refusals:
        raise BadInput("\n".join(refusals))


def _list(wired: "WiredStation", simulated: bool) -> None:
    from bench.plans.calibrations import latest_records, subject_of

    latest = latest_records(wired.station, simulated=simulated)
    labels = {subject_of(chain, wired.station): chain.label for chain in wired.chains}
    for subject, label in (labels | {each: each.name for each in latest if each.kind == "rds_on"}).items():
        record = latest.get(subject)
        due = record and f"{'EXPIRED' if record.expired(datetime.now(UTC).date()) else 'due'} {record.due}"
        print(f"{label}: {record.summary()}; against {record.reference.name}; {due}" if record else f"{label}: none")


def recalibrate(run: options.Run, out: options.NewRun, station: options.StationFile = None) -> None:
    """Apply the station's latest calibrations to an old run, giving a new run."""
    from bench.calibrating import applying
    from bench.store.folder import RunFolder

    for note in applying.recalibrate(RunFolder.existing(run), station, RunFolder(out), options.teller()):
        print(f"{note}.")
    print(f"Wrote {out}.")
