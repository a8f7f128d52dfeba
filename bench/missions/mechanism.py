"""What every mechanism of a mission is given, and what it gives back."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from bench.missions.mission import Phase, Shape
from calibration.units import Dimension, show
from lifetime.mission import Hazard, weibull_hazard
from lifetime.solder import Cycle
from sequences import settings as s

CHARACTERISTIC = -math.expm1(-1)


@dataclass(frozen=True)
class Use:
    """The mission, worked out. Phases that take their temperature from the record are split by it."""

    folder: Path
    service_s: float
    phases: list[Phase]
    cycles: list[tuple[Cycle, float]]  # each, with how many there are in a second

    def having(self, key: str) -> list[tuple[Phase, float, float]]:
        """The phases that state `key`, with its value and their temperature."""
        found = [phase for phase in self.phases if getattr(phase, key) is not None]
        if not found:
            raise ValueError(f"no [[phase]] has a {key}. Add one")
        return [(phase, getattr(phase, key), needed(phase, "temperature")) for phase in found]


def needed(conditions: object, key: str) -> float:
    if (value := getattr(conditions, key)) is None:
        name = getattr(conditions, "name", "")
        raise ValueError(f"it needs a {key} in {f'the phase {name!r}' if name else 'each phase and test'}. Add one")
    return float(value)


@dataclass(frozen=True)
class Wear:
    hazard: Hazard
    life_s: float
    life_is: str  # which life that is
    shape: float | None
    source: str
    warnings: list[str] = field(default_factory=list)
    life_bounds_s: tuple[float, float] | None = None
    ppm_bounds: tuple[float, float] | None = None
    simulated: bool = False

    @classmethod
    def weibull(cls, scale_s: float, shape: float, source: str, warnings: Iterable[str]) -> "Wear":
        return cls(weibull_hazard(scale_s, shape), scale_s, "63 % failed", shape, source, list(warnings))


class Mechanism(s.Settings):
    model: str
    name: str = ""

    def wear(self, use: Use) -> Wear:
        """Raises ValueError, with the cure, if the mission does not give it what it needs."""
        raise NotImplementedError


class WeibullMechanism(Mechanism):
    shape: Shape | None = None

    def shape_or(self, usual: float, why: str) -> tuple[float, list[str]]:
        return (
            (self.shape, [])
            if self.shape
            else (usual, [f"its ppm rests on a Weibull shape of {usual:g}, {why}. Give shape"])
        )


def outside(what: str, values: Iterable[float], low: float, high: float, dimension: Dimension) -> list[str]:
    """A warning, if a model is used beyond the range that it came from."""
    strays = sorted(value for value in values if not low - 1e-9 * abs(low) <= value <= high + 1e-9 * abs(high))
    if not strays:
        return []
    used, known = (
        " to ".join(dict.fromkeys(show(v, dimension, 3) for v in ends))
        for ends in ((strays[0], strays[-1]), (low, high))
    )
    return [f"it is used at a {what} of {used}, but comes from {known}"]
