"""A signal chain, and the record of one calibration of it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any, Literal

import numpy as np

from calibration.lines import Line, Rejected, fit_line, fit_offset
from calibration.units import SHARE, TEMPERATURE, TEMPERATURE_DIFFERENCE, Dimension, dimension_of, show

FORMAT_VERSION = 1
Kind = Literal["gain", "output", "thermocouple", "skew", "rds_on"]

LARGEST_GAIN_ERROR, LARGEST_UNCERTAINTY = 0.1, 0.01
LINEAR_WITHIN = {"gain": 0.002, "output": 0.002, "rds_on": 0.03}
# Of the kinds that have only an offset: the most that a point may stray, and the largest offset.
OFFSETS = {"thermocouple": (1.0, 5.0), "skew": (0.5e-9, 20e-9)}


@dataclass(frozen=True)
class Subject:
    """What is calibrated. A record holds only while its instrument's `serial` and the station's `nominal` stay."""

    name: str  # a pin, "skew:" and a pin, or "rds_on:" and a type of part
    kind: Kind
    unit: str
    serial: str = ""
    nominal: str = ""


@dataclass(frozen=True)
class Reference:
    name: str
    accuracy: float  # a share of the top level; for a chain that has only an offset, in its unit


@dataclass(frozen=True)
class Record:
    subject: Subject
    reference: Reference
    true: list[float]  # for R_DS(on), the temperatures
    indicated: list[float]  # by the station's nominal figures; for an output, what it was set to
    residuals: list[float]
    line: Line
    made: str  # ISO 8601, with its zone
    due: str  # the last day on which it holds
    simulated: bool
    format_version: int = FORMAT_VERSION

    @classmethod
    def decode(cls, data: dict[str, Any]) -> "Record":
        """Raises KeyError, TypeError or ValueError for what is no record."""
        if data["format_version"] > FORMAT_VERSION:
            raise ValueError("a later release wrote it")
        parts = {"subject": Subject, "reference": Reference, "line": Line}
        record = cls(**data | {key: kind(**data[key]) for key, kind in parts.items()})
        if not (all(map(math.isfinite, vars(record.line).values())) and record.line.gain > 0):
            raise ValueError("its line is not a usable one")
        if datetime.fromisoformat(record.made).tzinfo is None or record.expired(date.min):
            raise ValueError("its date has no time zone")
        return record

    def expired(self, today: date) -> bool:
        return today > date.fromisoformat(self.due)

    def summary(self) -> str:
        line, dimension = self.line, _difference(self.subject.unit)
        if self.subject.kind == "rds_on":
            slope = show(line.gain / line.indicated(25.0), SHARE, 3)
            return f"{slope} of its value at 25 °C for each kelvin, ± {show(line.gain_uncertainty, SHARE, 2)} of that"
        offset = f"offset {show(line.offset, dimension, 3)} ± {show(line.offset_uncertainty, dimension, 2)}"
        if self.subject.kind in OFFSETS:
            return offset
        return f"gain {line.gain:.5f} ± {show(line.gain_uncertainty, SHARE, 2)}, {offset}"


def lines_of(records: Iterable[Record]) -> dict[str, Line]:
    """By the name that a sequence asks for. A run has one type of part."""
    return {"rds_on" if each.subject.kind == "rds_on" else each.subject.name: each.line for each in records}


def _difference(unit: str) -> Dimension:
    return TEMPERATURE_DIFFERENCE if unit == TEMPERATURE.symbol else dimension_of(unit)


def make_record(
    subject: Subject,
    reference: Reference,
    points: Sequence[tuple[float, float]],
    now: datetime,
    valid_s: float,
    *,
    simulated: bool,
) -> Record:
    """From (true, indicated) points. Raises `Rejected`."""
    true, indicated = np.array(points, dtype=float).reshape(-1, 2).T
    if not np.isfinite(points).all():
        raise Rejected("a reading is out of range. Check that the input is connected")
    if subject.kind in OFFSETS:
        scatter, largest = OFFSETS[subject.kind]
        line = fit_offset(true, indicated, reference.accuracy, scatter)
        if abs(line.offset) > largest:
            off_by = show(line.offset, _difference(subject.unit), 3)
            raise Rejected(f"it is off by {off_by}, which is a fault and no tolerance. Check the station's figures")
    else:
        line = fit_line(true, indicated, reference.accuracy, LINEAR_WITHIN[subject.kind])
        _require_plausible(subject, line)
    residuals = indicated - (line.gain * true + line.offset)
    dates = now.isoformat(timespec="microseconds"), (now + timedelta(seconds=valid_s)).date().isoformat()
    return Record(subject, reference, true.tolist(), indicated.tolist(), residuals.tolist(), line, *dates, simulated)


def _require_plausible(subject: Subject, line: Line) -> None:
    if subject.kind == "rds_on":
        if line.gain <= 0 or line.indicated(25.0) <= 0:
            raise Rejected("it does not rise with temperature, as a GaN transistor's does. Check the four wires")
    elif abs(line.gain - 1) > LARGEST_GAIN_ERROR:
        raise Rejected(f"it reads {line.gain:.3g} times what it should. Check its wiring, and {subject.nominal}")
    elif line.gain_uncertainty > LARGEST_UNCERTAINTY:
        raise Rejected(f"its gain would be uncertain by {line.gain_uncertainty:.1%}. Use a better reference")
