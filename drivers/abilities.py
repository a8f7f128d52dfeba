"""What instruments can do. Sequences ask for these, never for a model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Identity:
    model: str
    serial: str
    firmware: str = ""
    simulated: bool = False


@dataclass(frozen=True)
class Limits:
    """The most that the station lets one instrument be asked for."""

    voltage_v: float | None = None
    current_a: float | None = None
    frequency_hz: float | None = None
    temperature_c: float | None = None


@dataclass(frozen=True)
class Setup:
    """What the station says about one instrument."""

    name: str
    serial: str | None
    limits: Limits
    outputs: tuple[str, ...] = ()  # the outputs that are wired to something


@dataclass(frozen=True)
class Waveform:
    """From 0 V to `high_v`: steady, or a square wave if it has a frequency."""

    high_v: float
    frequency_hz: float | None = None
    duty: float = 1.0


@dataclass(frozen=True)
class Converter:
    """The figures of an analog-to-digital converter."""

    full_scale_v: float
    step_v: float
    noise_v: float
    total_rate_hz: float
    clock_error: float


class Instrument(Protocol):
    def connect(self) -> Identity:
        """Check who is there. Changes no output."""

    def make_safe(self) -> None:
        """Switch everything off, and raise unless that is read back."""

    def close(self) -> None: ...


@runtime_checkable
class VoltageSource(Protocol):
    def power(self, channel: str, voltage_v: float, current_limit_a: float) -> None: ...

    def measure_output(self, channel: str) -> tuple[float, float]:
        """Volts and amperes. Raises if the output is off, tripped or in current limit."""


@runtime_checkable
class PulseSource(Protocol):
    def configure(self, channel: str, waveform: Waveform) -> None:
        """Set the waveform, with the output off."""

    def switch(self, channel: str, on: bool) -> None: ...

    def verify(self, channel: str) -> None:
        """Raise unless the output is on, with the waveform that was set."""


@runtime_checkable
class TemperatureController(Protocol):
    def hold(self, temperature_c: float) -> None: ...

    def measure_temperature(self) -> float:
        """Raises on a sensor fault, over-temperature, or a set point that is not the one held."""


@runtime_checkable
class AnalogInputs(Protocol):
    def start(self, channels: Sequence[str], rate_hz: float, buffer: int) -> float: ...

    def read(self, count: int) -> NDArray[np.float64]: ...

    def backlog(self) -> int: ...

    def stop(self) -> None: ...


@runtime_checkable
class AnalogOutputs(Protocol):
    def set_voltage(self, channel: str, voltage_v: float) -> None: ...

    def verify_outputs(self) -> None: ...


@runtime_checkable
class DigitalLines(Protocol):
    def set_line(self, line: str, high: bool) -> None: ...

    def read_line(self, line: str) -> bool: ...

    def verify_outputs(self) -> None: ...
