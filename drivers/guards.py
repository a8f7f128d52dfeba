"""The checks that every driver makes before it sends a value and after it connects."""

import math

from drivers.abilities import Identity, Setup
from drivers.link import Refused, WrongInstrument


def require_range(what: str, value: float, unit: str, span: tuple[float, float], limit: float | None = None) -> None:
    """Refuse a value outside the instrument's `span`, or larger than the station's `limit`."""
    if not (math.isfinite(value) and span[0] <= value <= span[1]):
        raise Refused(f"{what} {value:g} {unit} is outside its range, {span[0]:g} to {span[1]:g} {unit}")
    if limit is not None and abs(value) > limit:
        raise Refused(f"{what} {value:g} {unit} is past the station's limit of {limit:g} {unit}")


def require_identity(reply: str, model: str, setup: Setup) -> Identity:
    """Read an `*IDN?` reply (maker, model, serial, firmware) and refuse any other instrument."""
    fields = [field.strip() for field in reply.split(",")]
    if len(fields) < 4 or model.upper() not in fields[1].upper():
        raise WrongInstrument(f"expected a {model}, but the instrument there answers {reply!r}")
    if setup.serial is not None and fields[2].upper() != setup.serial.upper():
        raise WrongInstrument(f"expected serial number {setup.serial}, but this {model} is {fields[2]}")
    return Identity(model, fields[2], fields[3])
