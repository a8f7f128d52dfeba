"""A plan with its station and part, checked against each other and ready to run."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from bench.errors import suggestion
from bench.files.document import Document
from bench.plans.part import Part, find_part
from bench.plans.plan import Plan
from bench.plans.station import Station, load_station
from bench.store.records import Dut
from calibration import units
from sequences.catalog import find_sequence, sequence_names
from sequences.contract import Demand, Sequence, Unworkable
from sequences.settings import Settings, Slot

Kind = Literal["above", "below", "shift", "jump"]
KINDS: tuple[Kind, ...] = ("above", "below", "shift", "jump")


@dataclass(frozen=True)
class Criterion:
    quantity: str
    kind: Kind
    threshold: float
    confirm: int
    name: str


@dataclass(frozen=True)
class Job:
    document: Document
    plan: Plan
    station: Station
    part_document: Document
    part: Part
    sequence: Sequence
    stress: Settings
    wiring: Settings
    duts: tuple[Dut, ...]
    slots: tuple[Slot, ...]  # one for each of `duts`
    criteria: tuple[Criterion, ...]

    @property
    def kind(self) -> str:
        return self.plan.sequence.strip().lower()

    def meaning(self) -> dict[str, Any]:
        """All that decides what the parts get and how they are judged; not addresses or comments."""
        return self.plan.model_dump(exclude={"station", "stress", "failure"}) | {
            "stress": self.stress,
            "failure": self.criteria,
            "wiring": self.wiring,
            "slots": self.slots,
            "instruments": sorted(self.station.drivers),
        }


def read_job(plan: Path, station: Path | None = None) -> Job:
    return load_job(Document.read(plan), Document.read(station) if station else None)


def load_job(document: Document, station_file: Document | None = None, part_file: Document | None = None) -> Job:
    plan = document.check(Plan, document.data)
    kind = find_sequence(plan.sequence.strip().lower())
    if kind is None:
        cure = suggestion(plan.sequence, sequence_names())
        raise document.error("sequence", f'there is no sequence "{plan.sequence}". {cure}')
    stress = document.check(kind.Stress, plan.stress, ("stress",))
    part_file = part_file or find_part(plan.part, document)
    part = part_file.check(Part, part_file.data)
    if station_file is None and not (document.path.parent / plan.station).is_file():
        raise document.error("station", f"there is no file {document.path.parent / plan.station}. Check its name")
    station = load_station(station_file or Document.read(document.path.parent / plan.station))

    board = station.pin_board()
    board.user = "wiring"
    wiring = station.document.check(kind.Wiring, station.settings.wiring, ("wiring",), board)
    all_slots = {}
    for slot, entry in station.settings.slots.items():
        board.user = f"slots.{slot}"
        all_slots[slot] = station.document.check(kind.Slot, entry, ("slots", slot), board)
    duts = _duts(document, plan, station)
    slots = [all_slots[dut.slot] for dut in duts]

    converters = {name: driver.converter for name, driver in station.drivers.items() if driver.converter}
    try:
        sequence = kind(stress, wiring, slots, converters)
        for demand in sequence.demands():
            _require_allowed(demand, station)
        sequence.validate()
    except Unworkable as error:
        source = document if error.key.startswith("stress") else station.document
        raise source.error(error.key, str(error)) from None
    if plan.ending.cool_to is not None and not 30 <= plan.ending.cool_to < sequence.leg.get("temperature_c", 0):
        raise document.error("ending.cool_to", "it must be at least 30 °C, and below the stress temperature")
    criteria = _criteria(document, plan, sequence)
    return Job(document, plan, station, part_file, part, sequence, stress, wiring, duts, tuple(slots), criteria)


def _duts(document: Document, plan: Plan, station: Station) -> tuple[Dut, ...]:
    slots_by_name: dict[str, str] = {}
    for slot, dut in plan.duts.items():
        if slot not in station.settings.slots:
            cure = suggestion(slot, station.settings.slots) if station.settings.slots else "Add it under [slots]."
            raise document.error(("duts", slot), f'{station.document.path} has no slot "{slot}". {cure}')
        if (other := slots_by_name.setdefault(dut.name.casefold(), slot)) != slot:
            raise document.error(("duts", slot), f'"{dut.name}" is in slot {other} too. Give each part its own name')
    return tuple(Dut(dut.name, slot, dut.lot) for slot, dut in plan.duts.items())


def _require_allowed(demand: Demand, station: Station) -> None:
    name, dimension = demand.pin.instrument, demand.dimension
    limits = station.settings.instruments[name].limits

    def refuse(who: str, bound: float, side: str) -> Unworkable:
        value = f"{units.show(demand.value, dimension, 6)} {demand.form}".strip()
        cure = f"Change it{', or the limit if the bench can take that' if who.endswith('limits') else ''}"
        return Unworkable(
            demand.key, f'is {value}, but {who} "{name}" to {side}{units.show(bound, dimension, 6)}. {cure}'
        )

    most = getattr(limits, dimension.name, None)
    if most is not None and demand.value > most:
        raise refuse(f"{station.document.path} limits", most, "")
    least = limits.lowest_temperature if dimension is units.TEMPERATURE else None
    if least is not None and demand.value < least:
        raise refuse(f"{station.document.path} limits", least, "at least ")
    if span := station.drivers[name].spans.get(dimension.name):
        if demand.value > span[1]:
            raise refuse("its own range holds", span[1], "")
        if demand.value < span[0]:
            raise refuse("its own range holds", span[0], "at least ")


def _criteria(document: Document, plan: Plan, sequence: Sequence) -> tuple[Criterion, ...]:
    quantities = {quantity.name: quantity for quantity in sequence.quantities}
    criteria = []
    for n, failure in enumerate(plan.failure):
        quantity = quantities.get(failure.quantity.strip().lower())
        if quantity is None:
            cure = suggestion(failure.quantity, quantities)
            raise document.error(("failure", n, "quantity"), f'"{failure.quantity}" is not measured. {cure}')
        given = [(kind, value) for kind in KINDS if (value := getattr(failure, kind)) is not None]
        if not given:
            raise document.error(("failure", n), f"it needs one of: {', '.join(KINDS)}")
        for kind, value in given:
            dimension = units.SHARE if kind == "shift" else quantity.dimension
            try:
                threshold = units.parse(value, dimension) if kind in ("above", "below") else value
            except ValueError as error:
                raise document.error(("failure", n, kind), str(error)) from None
            shown = f"x{threshold:g}" if kind == "jump" else units.show(threshold, dimension)
            criteria.append(
                Criterion(quantity.name, kind, threshold, failure.confirm, f"{quantity.name} {kind} {shown}")
            )
    return tuple(criteria)
