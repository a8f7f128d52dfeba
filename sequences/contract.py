"""What a sequence declares and does. Everything else is the engine's."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Protocol

from calibration.chain import Floats
from calibration.units import Dimension
from drivers.abilities import Converter
from drivers.clock import Clock
from sequences.settings import Pin, Settings, Slot

Phase = Literal["settling", "stress", "cooling"]
# Reads some conditions of the bench, and raises if they are wrong.
Monitor = Callable[[], Mapping[str, float]]


class Unworkable(ValueError):
    """Settings that are each valid but do not go together. `key` is the place to mend."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


class Rig(Protocol):
    """The connected bench."""

    @property
    def clock(self) -> Clock: ...

    def instrument(self, name: str) -> Any:
        """The station has been checked, so it has the ability that its pins were declared with."""


@dataclass(frozen=True)
class Demand:
    """A value that an instrument will be asked for. `key` names the setting that it comes from."""

    key: str
    pin: Pin
    dimension: Dimension
    value: float
    form: str = ""  # how the value follows from the setting, if it is not the setting itself


@dataclass(frozen=True)
class Quantity:
    """Something measured on each part. The arrays have an entry for each."""

    name: str
    label: str
    dimension: Dimension
    description: str
    resolution: Floats
    full_scale: Floats
    boards: tuple[str, ...]  # parts on one board share the faults of its converter


@dataclass(frozen=True)
class Cadence:
    """How finely the bench is polled. A reading is the mean of its samples; a block is read at once."""

    reading_s: float
    samples_per_reading: int
    readings_per_block: int
    watch_s: float  # between looks at the conditions


@dataclass(frozen=True)
class Block:
    """Consecutive readings. Arrays of values are (reading, part), and ±inf where clipped."""

    end_s: Floats  # when each reading ended, on the clock
    values: Mapping[str, Floats]
    raw_v: Mapping[str, Floats]
    samples_v: Floats  # (part, reading, sample)


@dataclass(frozen=True)
class Zero:
    """What the chains read with no stress."""

    volts: Floats
    broken: tuple[int, ...]  # parts whose chain is too far from zero to be trusted


class Sequence(Protocol):
    Stress: ClassVar[type[Settings]]
    Wiring: ClassVar[type[Settings]]
    Slot: ClassVar[type[Slot]]
    summary: ClassVar[str]

    quantities: tuple[Quantity, ...]
    conditions: dict[str, Dimension]  # what the monitors report
    leg: dict[str, float]  # the stress, as columns of a life table
    clocks: dict[str, float]  # other clocks, in seconds for each second of stress
    cutoffs: tuple[str, ...]  # instruments of which any one, made safe, takes the stress off
    rated: dict[str, float]  # the stress, by the name of the part's rating that it is held against

    def __init__(self, stress: Any, wiring: Any, slots: list[Any], converters: Mapping[str, Converter]) -> None: ...

    def demands(self) -> list[Demand]: ...

    def validate(self) -> None:
        """Raise `Unworkable` for what is still wrong once the demands are within the limits."""

    def describe(self) -> list[str]:
        """What will be switched on, a line each."""

    def cautions(self, cadence: Cadence) -> list[str]: ...

    def cadence(self, sample_every_s: float) -> Cadence:
        """The cadence on hardware."""

    def prepare(self, rig: Rig) -> None:
        """Start towards the test conditions, with no stress."""

    def ready(self, conditions: Mapping[str, float]) -> bool: ...

    def arm(self, rig: Rig) -> None:
        """Do all that can be done before the stress, so that `apply` is quick."""

    def zero(self, rig: Rig, cadence: Cadence) -> Zero: ...

    def apply(self, rig: Rig) -> None: ...

    def step(self, rig: Rig, readings: int) -> Block:
        """Wait for the next readings. After a `LinkError`, the next call starts acquiring anew."""

    def release(self, rig: Rig) -> None: ...

    def cool(self, rig: Rig, temperature_c: float) -> None: ...

    def monitors(self, rig: Rig, phase: Phase) -> list[tuple[str, Monitor]]:
        """Each with the name of the instrument that it reads."""
