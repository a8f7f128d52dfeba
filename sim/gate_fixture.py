"""The HTGB boards: a buffer, a shunt and a filtered sense amplifier for each gate, all in the oven."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np

from sim.daq import RAIL_V
from sim.faults import Fault, Schedule
from sim.gates import Gates, characteristic_on_time_s
from sim.generator import Drive, Generator
from sim.instrument import Floats, Instrument
from sim.oven import Oven
from sim.spec import BenchSpec, Pin
from sim.supply import Supply

DROPOUT_V = 1.0
QUIESCENT_A = 0.005
OFFSET_V = 0.004
LIFE_GAINED_PER_AMPERE = 0.1
# A rehearsal's sparse samples each stand for many real ones, so they show no ripple.
SPARSE_BELOW_HZ = 200.0


def filtered_square(phase: Floats, duty: float, periods_per_lag: float) -> Floats:
    """A 0-to-1 square wave after a first-order filter, in the steady state."""
    k = 1 / periods_per_lag
    peak = np.expm1(-duty * k) / np.expm1(-k)
    trough = peak * np.exp(-(1 - duty) * k)
    falling = peak * np.exp(-np.maximum(phase - duty, 0) * k)
    return np.asarray(np.where(phase < duty, 1 + (trough - 1) * np.exp(-phase * k), falling))


class GateFixture:
    def __init__(
        self,
        spec: BenchSpec,
        instruments: Mapping[str, Instrument],
        schedule: Schedule,
        seed: int,
        speed: float,
    ) -> None:
        self._wiring, self._instruments, self._schedule, self._speed = (
            spec.wiring,
            instruments,
            schedule,
            speed,
        )
        self._names = [dut.name for dut in spec.duts]
        self._enables = [dut.slot["enable"] for dut in spec.duts]
        self._rows = {tuple(dut.slot["channel"]): row for row, dut in enumerate(spec.duts)}
        self._volts_per_ampere = np.array([dut.slot["gain"] * dut.slot["shunt"] for dut in spec.duts])
        self._generator = cast(Generator, instruments[spec.wiring["gate"][0]])
        self._supply = cast(Supply, instruments[spec.wiring["supply"][0]])
        self._oven = cast(Oven, instruments[spec.wiring["oven"][0]])
        self.gates = Gates(len(spec.duts), np.random.default_rng([seed, 1]))
        self._offset_v = np.random.default_rng([seed, 2]).normal(0, OFFSET_V, len(spec.duts))
        self._drive = Drive()
        self._stressed = np.zeros(len(spec.duts), dtype=bool)
        self._rate = np.zeros(len(spec.duts))
        self._since_s = 0.0

    @property
    def stressing(self) -> bool:
        return bool(self._stressed.any())

    def sense(self, now_s: float) -> None:
        """Take in what the instruments put out. It holds until the next call."""
        drive = self._generator.drive(self._wiring["gate"][1])
        rail_v, _, _ = self._supply.output(self._wiring["supply"][1])
        self._drive = Drive(max(min(drive.high_v, rail_v - DROPOUT_V), 0.0), drive.duty, drive.frequency_hz)
        self._stressed = self._enabled() & (self._drive.high_v > 0.5)
        rate = 0.0
        if self.stressing:
            life_s = characteristic_on_time_s(self._drive.high_v, self._oven.state["board_c"])
            rate = self._speed * drive.duty / (life_s * (1 + LIFE_GAINED_PER_AMPERE * self._load_a()))
        self._rate = self._stressed * rate
        self._since_s = now_s

    def evolve(self, duration_s: float) -> None:
        self.gates.age(self._stressed, self._rate, duration_s)

    def strike(self, fault: Fault) -> None:
        for row, name in enumerate(self._names):
            if fault.kind == "shorted" and fault.target in ("", name):
                self.gates.short(row)

    def current_drawn(self, pin: Pin) -> float:
        if pin != tuple(self._wiring["supply"]):
            return 0.0
        drive = self._generator.drive(self._wiring["gate"][1])
        shorts_a = self.gates.short_a(max(drive.high_v, 0.0))[self.gates.broken & self._enabled()].sum()
        return QUIESCENT_A * len(self._names) + float(shorts_a) * drive.duty

    def volts_at(self, daq: str, channels: Sequence[str], times: Floats, rate_hz: float) -> Floats:
        drive, gates = self._drive, self.gates
        rows = np.array([self._rows.get((daq, channel), -1) for channel in channels])
        broken = times - self._since_s > gates.seconds_left(self._rate)[rows, None]
        intact_a = gates.leakage_a(drive.high_v, self._oven.state["board_c"])
        amperes = np.where(broken, gates.short_a(drive.high_v)[rows, None], intact_a[rows, None])
        gain = (self._volts_per_ampere * self._stressed)[rows, None]
        on_v = np.minimum(amperes * gain, self._wiring["amplifier_swing"])
        share: float | Floats = drive.duty
        if drive.frequency_hz and rate_hz >= SPARSE_BELOW_HZ:
            lag = drive.frequency_hz / (2 * np.pi * self._wiring["amplifier_bandwidth"])
            share = filtered_square(times * drive.frequency_hz % 1, drive.duty, lag)
        volts: Floats = on_v * share + self._offset_v[rows, None]
        # An input with nothing on it floats to a rail.
        volts[[row < 0 or self._schedule.active("broken-wire", self._names[row]) for row in rows]] = RAIL_V
        return volts

    def truth(self) -> list[dict[str, Any]]:
        return [
            {
                "dut": name,
                "stressed": bool(self._stressed[row]),
                "failed_at_s": float(self.gates.failed_at_s[row]) if self.gates.broken[row] else None,
            }
            for row, name in enumerate(self._names)
        ]

    def save(self) -> dict[str, Any]:
        return {name: getattr(self.gates, name).tolist() for name in ("wear", "stressed_s", "failed_at_s")}

    def restore(self, saved: Mapping[str, Any]) -> None:
        for name, values in saved.items():
            setattr(self.gates, name, np.array(values, dtype=float))

    def _enabled(self) -> np.ndarray:
        return np.array(
            [pin is None or self._instruments[pin[0]].state["lines"].get(pin[1], False) for pin in self._enables]
        )

    def _load_a(self) -> float:
        if not self._wiring["load"] or not self._wiring["load_resistor"]:
            return 0.0
        name, channel = self._wiring["load"]
        return float(abs(self._instruments[name].state["levels"].get(channel, 0.0)) / self._wiring["load_resistor"])
