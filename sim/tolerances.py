"""The hidden errors of a bench. They follow from serial numbers, not the seed, so a calibration holds for every run."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from sim.spec import BenchSpec, Pin


@dataclass(frozen=True)
class Errors:
    """Of whatever is on one channel. Each kind of chain uses those that it has."""

    chain_gain: float = 1.0  # of a shunt and its amplifier, or of a series resistor
    gain: float = 1.0  # of a scope's channel and probe, or of an analog output
    offset_v: float = 0.0  # of the same
    skew_s: float = 0.0
    offset_k: float = 0.0  # of a thermocouple


@cache
def draws(identity: str) -> tuple[float, ...]:
    """Five numbers between -1 and 1."""
    return tuple(np.random.default_rng(zlib.crc32(identity.encode())).uniform(-1, 1, 5).tolist())


@cache
def _errors(identity: str) -> Errors:
    chain, gain, offset, skew, kelvins = draws(identity)
    return Errors(1 + 0.03 * chain, 1 + 0.004 * gain, 1.2e-3 * offset, 0.5e-9 * skew, 1.1 * kelvins)


class Tolerances:
    def __init__(self, spec: BenchSpec, known: Mapping[Pin, Errors] | None = None) -> None:
        """With `known`, there are no other errors than those."""
        self._serials, self._known = {name: each.serial or name for name, each in spec.instruments.items()}, known

    def of(self, pin: Pin) -> Errors:
        if self._known is not None:
            return self._known.get((pin[0], pin[1]), Errors())
        return _errors(f"{self._serials[pin[0]]}/{pin[1]}")
