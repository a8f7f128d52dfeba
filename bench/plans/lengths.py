"""How long something lasts in a plan: a time, or a count of cycles."""

from typing import NamedTuple

from calibration import units

LONGEST_S = 200_000 * 3600.0


class Length(NamedTuple):
    value: float
    in_cycles: bool


def not_too_long(seconds: float) -> float:
    if seconds > LONGEST_S:
        raise ValueError(f"the limit is {LONGEST_S / 3600:g} h")
    return seconds


def length(text: object, *, zero: bool = False) -> Length:
    in_cycles = any(word in str(text).lower() for word in units.CYCLES.spellings)
    if (value := units.parse(text, units.CYCLES if in_cycles else units.TIME)) < 0 or not (value or zero):
        raise ValueError("it must be above zero")
    return Length(value if in_cycles else not_too_long(value), in_cycles)


def seconds(span: Length, cycle_s: float) -> float:
    """`cycle_s` is how long a cycle takes, or is expected to; 0 where there are none."""
    if span.in_cycles and not cycle_s:
        raise ValueError('this test counts no cycles. Give a time, such as "500 h"')
    return not_too_long(span.value * cycle_s) if span.in_cycles else span.value
