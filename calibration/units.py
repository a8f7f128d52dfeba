"""Values with units, as people type them. Inside the program they are SI floats, and °C."""

import math
import re
import unicodedata
from dataclasses import dataclass


@dataclass(frozen=True)
class Dimension:
    name: str
    symbol: str
    example: str
    spellings: dict[str, float]  # in lower case, with their size in the inner unit
    prefixes: str = ""


YEAR_S = 8760 * 3600.0
_SECONDS = {"s": 1.0, "sec": 1.0, "secs": 1.0, "second": 1.0, "seconds": 1.0}
_LONGER = {
    spelling: size
    for size, spellings in {
        60.0: "min mins minute minutes",
        3600.0: "h hr hrs hour hours",
        86400.0: "d day days",
        604800.0: "week weeks",
        YEAR_S: "y yr year years",
    }.items()
    for spelling in spellings.split()
}
_DEGREES = dict.fromkeys(["°c", "c", "degc", "oc", "celsius", "k"], 1.0) | dict.fromkeys(["°f", "degf"], 5 / 9)

VOLTAGE = Dimension("voltage", "V", "8.5 V", {"v": 1, "volt": 1, "volts": 1}, "numk")
CURRENT = Dimension("current", "A", "5 mA", {"a": 1, "amp": 1, "amps": 1}, "pnumk")
RESISTANCE = Dimension("resistance", "ohm", "3.4 ohm", {"ω": 1, "ohm": 1, "ohms": 1}, "umkM")
FREQUENCY = Dimension("frequency", "Hz", "100 kHz", {"hz": 1}, "kMG")
TIME = Dimension("time", "s", "10 min", _SECONDS | _LONGER, "pnum")
TEMPERATURE = Dimension("temperature", "°C", "125 °C", _DEGREES)
TEMPERATURE_DIFFERENCE = Dimension("temperature difference", "K", "3 K", _DEGREES)
SHARE = Dimension("percentage", "%", "50 %", {"%": 0.01, "percent": 0.01, "ppm": 1e-6})
SIZE = Dimension("disk space", "B", "500 MB", {"b": 1, "kb": 1e3, "mb": 1e6, "gb": 1e9, "tb": 1e12})
POWER = Dimension("power", "W", "700 W", {"w": 1}, "umk")
ENERGY = Dimension("energy", "J", "24 mJ", {"j": 1}, "num")
LENGTH = Dimension("length", "m", "300 mm", {"m": 1, "cm": 0.01}, "um")
AREA = Dimension("area", "m²", "0.9 mm²", {"m2": 1, "cm2": 1e-4, "mm2": 1e-6, "mm^2": 1e-6, "um2": 1e-12, "μm2": 1e-12})
FORCE = Dimension("force", "N", "50 N", {"n": 1}, "mk")
THERMAL_RESISTANCE = Dimension("thermal resistance", "K/W", "60 K/W", {"k/w": 1, "°c/w": 1, "c/w": 1})
CYCLES = Dimension("count of cycles", "cycles", "3000 cycles", dict.fromkeys(["cycles", "cycle", "pulses", "pulse"], 1))
DIMENSIONS: tuple[Dimension, ...] = (
    VOLTAGE,
    CURRENT,
    RESISTANCE,
    FREQUENCY,
    TIME,
    TEMPERATURE,
    SHARE,
    SIZE,
    POWER,
    ENERGY,
    LENGTH,
    AREA,
)
DIMENSIONS += (CYCLES, FORCE, THERMAL_RESISTANCE)

_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3, "M": 1e6, "G": 1e9}
_VALUE = re.compile(r"([+-]?(?:\d{1,3}(?: \d{3})+(?:[.,]\d+)?|[\d.,]+)(?:[eE][+-]?\d+)?)\s*(.*)", re.ASCII)


def _size(unit: str, dimension: Dimension) -> float | None:
    if unit.lower() in dimension.spellings:
        return dimension.spellings[unit.lower()]
    # Case is free, except that it tells milli from mega.
    prefix = {"K": "k", "U": "u", "N": "n", "μ": "u", "g": "G"}.get(unit[:1], unit[:1])
    if prefix in dimension.prefixes and dimension.spellings.get(unit[1:].lower()) == 1:
        return _PREFIXES[prefix]
    return None


def _normal(text: str) -> str:
    return unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°").replace("−", "-")).strip()


def is_unit(text: str) -> bool:
    return any(_size(_normal(text), dimension) is not None for dimension in DIMENSIONS)


def _number(text: str) -> float:
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text):
        raise ValueError(f'"{text}" could be {text.replace(",", "")} or {text.replace(",", ".")}. Write one of those')
    try:
        value = float(text.replace(" ", "").replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f'"{text}" is not a number. Write it without thousands separators')
    return value


def parse(value: object, dimension: Dimension) -> float:
    """The value in the inner unit. Raises ValueError, with the cure, for anything else."""
    cure = f'Write a {dimension.name} in quotes, such as "{dimension.example}"'
    match = _VALUE.fullmatch(_normal(str(value)))
    if isinstance(value, bool) or not isinstance(value, str | int | float) or not match:
        raise ValueError(f'"{value}" is not a {dimension.name}. {cure}')
    number, unit = _number(match[1]), match[2].replace(" ", "")
    if not unit and dimension.symbol == "1":
        return number
    if not unit:
        raise ValueError(f"{value} has no unit. {cure}")
    if unit.startswith("MOHM") and dimension is RESISTANCE:
        raise ValueError(f'"{value}" is in capitals, so it could be milli or mega. Write mohm or Mohm')
    size = _size(unit, dimension)
    if size is None:
        other = next((d.name for d in DIMENSIONS if _size(unit, d) is not None), None)
        cause = f"is a {other}, not a {dimension.name}" if other else f'has an unknown unit, "{unit}"'
        raise ValueError(f'"{value}" {cause}. {cure}')
    if dimension is TEMPERATURE:
        celsius = number - 273.15 if unit.lower() == "k" else (number - 32) * size if size != 1 else number
        if celsius <= -273.15:
            raise ValueError(f'"{value}" is below absolute zero. {cure}')
        return celsius
    # Rounded so that "3400 mV" is exactly 3.4, and a value at its limit is not past it.
    return float(f"{number * size:.15g}")


def conversion(unit: str, dimension: Dimension) -> tuple[float, float]:
    """The size and offset that take a number in `unit` to the inner unit. Raises ValueError."""
    low, high = (parse(f"{number} {unit}", dimension) for number in (1000, 2000))
    return (high - low) / 1000, round(2 * low - high, 9)


def show(value: float, dimension: Dimension, digits: int = 4) -> str:
    """The value as a person would write it."""
    if not math.isfinite(value):
        return "unbounded" if math.isinf(value) else "-"
    if dimension is SHARE:
        scales = [(0.01, "%")]
    elif dimension is SIZE:
        scales = [(1.0, "B"), (1e3, "kB"), (1e6, "MB"), (1e9, "GB"), (1e12, "TB")]
    else:
        scales = [(size, p + dimension.symbol) for p, size in _PREFIXES.items() if p in dimension.prefixes]
    size, symbol = next(
        (scale for scale in reversed(scales) if abs(value) >= scale[0] or (value == 0 and scale[0] == 1)),
        scales[0],
    )
    if dimension is TIME:
        for least, unit in ((120, "min"), (3600, "h"), (2 * _LONGER["y"], "years")):
            if abs(value) >= least:
                size, symbol = _LONGER[unit], unit
    return f"{float(f'{value / size:.{digits}g}'):g} {symbol}".removesuffix(" 1")


def dimension_of(symbol: str) -> Dimension:
    spellings = SHARE.spellings if symbol == "1" else {symbol.lower().replace(" ", ""): 1.0}
    other = Dimension(
        "ratio" if symbol == "1" else symbol, symbol, "10 %" if symbol == "1" else f"1 {symbol}", spellings
    )
    return next((d for d in DIMENSIONS if d.symbol == symbol), other)
