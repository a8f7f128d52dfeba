"""High-temperature gate bias, DC or switching, with each part's gate leakage read in situ.

The bench is the "smart HTGB" of Gajare et al., "GaN Reliability and Lifetime Projections: Phase 18".
"""

from collections.abc import Mapping
from typing import Annotated, ClassVar

import numpy as np

from calibration.chain import ShuntChains
from calibration.units import CURRENT, FREQUENCY, SHARE, TEMPERATURE, TIME, VOLTAGE, show
from drivers.abilities import AnalogOutputs, Converter, PulseSource, Waveform
from drivers.link import OutOfBand
from sequences import settings as s
from sequences.contract import Block, Cadence, Demand, Monitor, Phase, Quantity, Rig, Unworkable, Zero
from sequences.equipment import Oven, Rail
from sequences.scan import Scan, choose_cadence, ripple_left

HEADROOM_V = 1.5
LOWEST_FREQUENCY_HZ = 1.0
ZERO_READINGS = 9
LARGEST_ZERO_V = 0.2


class GateStress(s.Settings):
    gate_voltage: s.Volts
    temperature: s.Celsius
    temperature_tolerance: s.Kelvins = 3.0
    frequency: s.Hertz | None = None
    duty: s.Share | None = None
    load_current: s.Amperes = 0.0


class GateWiring(s.Settings):
    gate: s.PulsePin
    oven: s.OvenPin
    supply: s.SupplyPin
    supply_voltage: s.Volts
    supply_current: Annotated[s.Amperes, s.Positive]
    amplifier_swing: s.Volts
    amplifier_bandwidth: s.Hertz
    load: s.OutputPin | None = None
    load_resistor: s.Ohms | None = None


class GateSlot(s.Slot):
    channel: s.InputPin
    shunt: s.Ohms
    gain: s.Gain


def _require_workable(stress: GateStress, wiring: GateWiring) -> None:
    if (stress.frequency is None) != (stress.duty is None):
        key = "stress.duty" if stress.frequency is None else "stress.frequency"
        raise Unworkable(key, "a square wave needs both frequency and duty. Give both, or neither for DC")
    if stress.frequency is not None and stress.frequency < LOWEST_FREQUENCY_HZ:
        raise Unworkable("stress.frequency", f"it must be at least {LOWEST_FREQUENCY_HZ:g} Hz")
    if stress.duty == 1:
        raise Unworkable("stress.duty", "100 % is DC. Leave out frequency and duty")
    if stress.load_current and (wiring.load is None or wiring.load_resistor is None):
        raise Unworkable("stress.load_current", "the station's wiring has no load and load_resistor. Add both")


class Htgb:
    Stress: ClassVar[type[s.Settings]] = GateStress
    Wiring: ClassVar[type[s.Settings]] = GateWiring
    Slot: ClassVar[type[s.Slot]] = GateSlot
    summary: ClassVar[str] = "high-temperature gate bias, DC or switching, with I_GSS in situ"

    def __init__(
        self,
        stress: GateStress,
        wiring: GateWiring,
        slots: list[GateSlot],
        converters: Mapping[str, Converter],
    ) -> None:
        _require_workable(stress, wiring)
        self._stress, self._wiring = stress, wiring
        self._waveform = Waveform(stress.gate_voltage, stress.frequency, stress.duty or 1.0)
        self._oven = Oven(wiring.oven, stress.temperature, stress.temperature_tolerance)
        self._rail = Rail(wiring.supply, wiring.supply_voltage, wiring.supply_current)
        self._load_v = stress.load_current * (wiring.load_resistor or 0.0)
        self._pins = [slot.channel for slot in slots]
        self._boards = tuple(pin.instrument for pin in self._pins)
        self._chains = ShuntChains(
            np.array([slot.gain * slot.shunt for slot in slots]),
            converters[self._boards[0]],
            wiring.amplifier_swing,
            self._waveform.duty,
        )
        self._zero_v = np.zeros(len(slots))
        self._scan: Scan | None = None

        meaning = "Gate leakage, averaged over the gate period. On-state leakage is this divided by the duty."
        chains = self._chains
        self.quantities: tuple[Quantity, ...] = (
            Quantity("igss", "I_GSS", CURRENT, meaning, chains.resolution_a, chains.full_scale_a, self._boards),
        )
        self.conditions = {"temperature": TEMPERATURE, "supply_voltage": VOLTAGE, "supply_current": CURRENT}
        self.clocks = {"gate_on_time": self._waveform.duty}
        self.cutoffs: tuple[str, ...] = (wiring.gate.instrument, wiring.supply.instrument)
        self.rated = {"gate_voltage": stress.gate_voltage, "temperature": stress.temperature}
        self.leg = {
            "voltage_v": stress.gate_voltage,
            "temperature_c": stress.temperature,
            "frequency_hz": stress.frequency or 0.0,
            "duty": self._waveform.duty,
            "load_current_a": stress.load_current,
        }

    def demands(self) -> list[Demand]:
        stress, wiring = self._stress, self._wiring
        demands = [
            Demand("stress.gate_voltage", wiring.gate, VOLTAGE, stress.gate_voltage),
            Demand("stress.temperature", wiring.oven, TEMPERATURE, stress.temperature),
            Demand("stress.temperature", wiring.oven, TEMPERATURE, self._oven.hottest_c, "with its tolerance"),
            Demand("wiring.supply_voltage", wiring.supply, VOLTAGE, wiring.supply_voltage),
            Demand("wiring.supply_current", wiring.supply, CURRENT, wiring.supply_current),
        ]
        if stress.frequency is not None:
            shorter_s = min(self._waveform.duty, 1 - self._waveform.duty) / stress.frequency
            demands.append(Demand("stress.frequency", wiring.gate, FREQUENCY, stress.frequency))
            demands.append(Demand("stress.duty", wiring.gate, TIME, shorter_s, "as a pulse width"))
        if self._load_v and wiring.load:
            demands.append(Demand("stress.load_current", wiring.load, VOLTAGE, self._load_v, "as a control voltage"))
        return demands

    def validate(self) -> None:
        if self._stress.gate_voltage > self._wiring.supply_voltage - HEADROOM_V:
            raise Unworkable(
                "stress.gate_voltage",
                f"the gate amplifiers need a supply {HEADROOM_V:g} V above it. Raise wiring.supply_voltage",
            )

    def describe(self) -> list[str]:
        stress, wiring = self._stress, self._wiring
        drive = f"{show(stress.gate_voltage, VOLTAGE)} DC"
        if stress.frequency is not None:
            drive = (
                f"0 to {show(stress.gate_voltage, VOLTAGE)} at {show(stress.frequency, FREQUENCY)}, "
                f"{show(self._waveform.duty, SHARE)} duty"
            )
        lines = [self._oven.describe(), self._rail.describe(), f"{wiring.gate}: gates at {drive}"]
        if self._load_v:
            load = f"{show(stress.load_current, CURRENT)} load current ({show(self._load_v, VOLTAGE)})"
            lines.append(f"{wiring.load}: {load}")
        return lines

    def cautions(self, cadence: Cadence) -> list[str]:
        if (frequency := self._stress.frequency) is None:
            return []
        converter = self._chains.converter
        passed = ripple_left(cadence.reading_s * frequency, cadence.samples_per_reading, converter.clock_error)
        error = passed * min(1.0, self._wiring.amplifier_bandwidth / frequency)
        if error < 0.1:
            return []
        return [
            f"At {show(frequency, FREQUENCY)} the DAQ's samples cannot cover the gate period evenly, so I_GSS "
            f"may wander by about {show(error, SHARE, 1)}. A slower filter after the amplifier would cure it."
        ]

    def cadence(self, sample_every_s: float) -> Cadence:
        busiest = max(self._boards.count(board) for board in self._boards)
        return choose_cadence(self._chains.converter, busiest, sample_every_s, self._stress.frequency)

    def prepare(self, rig: Rig) -> None:
        self._oven.heat(rig)

    def ready(self, conditions: Mapping[str, float]) -> bool:
        return self._oven.reached(conditions)

    def arm(self, rig: Rig) -> None:
        self._gate(rig).configure(self._wiring.gate.channel, self._waveform)
        self._rail.power(rig)

    def zero(self, rig: Rig, cadence: Cadence) -> Zero:
        self._scan = Scan(rig, self._pins, cadence, self._chains.converter.clock_error)
        _, samples = self._scan.read(ZERO_READINGS)
        self._scan.stop()
        self._zero_v = np.median(samples.mean(axis=2), axis=1)
        far = np.abs(samples.mean(axis=2)) > LARGEST_ZERO_V
        boards = np.array(self._boards)
        for board in dict.fromkeys(self._boards):
            if (far[boards == board].all(axis=0)).sum() > 1:
                raise OutOfBand(f"{board}: no channel reads zero with the gates off. Check its ground and cable")
        return Zero(self._zero_v, tuple(np.flatnonzero(np.abs(self._zero_v) > LARGEST_ZERO_V).tolist()))

    def apply(self, rig: Rig) -> None:
        self._gate(rig).switch(self._wiring.gate.channel, on=True)
        self._set_load(rig, self._load_v)

    def step(self, rig: Rig, readings: int) -> Block:
        assert self._scan is not None
        end_s, samples = self._scan.read(readings)
        amperes, volts = self._chains.convert(samples, self._zero_v)
        return Block(end_s, {"igss": amperes}, {"igss": volts}, samples)

    def release(self, rig: Rig) -> None:
        self._set_load(rig, 0.0)
        self._gate(rig).switch(self._wiring.gate.channel, on=False)

    def cool(self, rig: Rig, temperature_c: float) -> None:
        self._oven.cool(rig, temperature_c)

    def monitors(self, rig: Rig, phase: Phase) -> list[tuple[str, Monitor]]:
        def gate() -> dict[str, float]:
            self._gate(rig).verify(self._wiring.gate.channel)
            return {}

        oven = self._oven.monitor(rig, in_band=phase == "stress")
        return [oven] if phase == "settling" else [oven, self._rail.monitor(rig), (self._wiring.gate.instrument, gate)]

    def _gate(self, rig: Rig) -> PulseSource:
        gate: PulseSource = rig.instrument(self._wiring.gate.instrument)
        return gate

    def _set_load(self, rig: Rig, voltage_v: float) -> None:
        if self._load_v and self._wiring.load:
            output: AnalogOutputs = rig.instrument(self._wiring.load.instrument)
            output.set_voltage(self._wiring.load.channel, voltage_v)
