"""Read points: when the run pauses for the parts' parameters, how they are measured, and what they must be."""

import math
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BeforeValidator

from bench.plans.lengths import Length, length
from calibration.units import CURRENT, RESISTANCE, VOLTAGE, Dimension
from sequences import settings as s


@dataclass(frozen=True)
class Parameter:
    label: str
    dimension: Dimension
    field: str  # of a stored read point


PARAMETERS = {
    "vth": Parameter("V_TH", VOLTAGE, "vth_v"),
    "rds_on": Parameter("R_DS(on)", RESISTANCE, "rds_on_ohm"),
    "igss": Parameter("I_GSS", CURRENT, "igss_a"),
    "idss": Parameter("I_DSS", CURRENT, "idss_a"),
}


class Limits(s.Settings):
    vth_min: s.Volts | None = None
    vth_max: s.Volts | None = None
    rds_on_max: s.Ohms | None = None
    igss_max: s.PositiveAmperes | None = None
    idss_max: s.PositiveAmperes | None = None


class Drift(s.Settings):
    vth: s.Ratio | None = None
    rds_on: s.Ratio | None = None
    igss: s.Ratio | None = None
    idss: s.Ratio | None = None


def _moment(text: Any) -> Length:
    named = {"start": 0.0, "end": math.inf}.get(str(text).strip().lower())
    return length(text, zero=True) if named is None else Length(named, False)


class ReadPointSettings(s.Settings):
    model_config = s.Settings.model_config | {"allow_inf_nan": True}

    at: s.Several[Annotated[Length, BeforeValidator(_moment)]] | None = None
    every: Annotated[Length, BeforeValidator(length)] | None = None
    limits: Limits = Limits()
    drift: Drift = Drift()
    threshold_current: s.PositiveAmperes = 1e-3
    gate_voltage: s.Volts = 5.0
    drain_voltage: s.Volts | None = None
    drain_current: s.PositiveAmperes = 1.0


@dataclass(frozen=True)
class Timetable:
    """In counted cycles, or else in seconds of stress. An infinite entry is the end of the test."""

    at: tuple[float, ...] = ()
    every: float | None = None
    in_cycles: bool = False

    @property
    def at_the_end(self) -> bool:
        return self.every is not None or math.inf in self.at

    def next_after(self, done: float) -> float:
        """`done` is where the last one was held; negative if none has been."""
        regular = math.inf if self.every is None else max(math.floor(done / self.every + 1e-9) + 1, 0) * self.every
        return min([regular, *(at for at in self.at if at > done * (1 + 1e-9))])
