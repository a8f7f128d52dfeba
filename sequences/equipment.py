"""The pieces that most benches have: an oven and a supply rail, each with its band."""

from collections.abc import Mapping
from dataclasses import dataclass

from calibration.units import CURRENT, TEMPERATURE, VOLTAGE, show
from drivers.abilities import TemperatureController, VoltageSource
from drivers.link import OutOfBand
from sequences.contract import Monitor, Rig
from sequences.settings import Pin

RAIL_TOLERANCE = 0.03
# An oven approaches its set point ever more slowly, so cooling aims past the goal.
COOLING_MARGIN_K = 15.0


@dataclass(frozen=True)
class Oven:
    pin: Pin
    temperature_c: float
    tolerance_k: float

    @property
    def hottest_c(self) -> float:
        return self.temperature_c + self.tolerance_k

    def describe(self) -> str:
        return f"{self.pin}: {show(self.temperature_c, TEMPERATURE)}, within {self.tolerance_k:g} K"

    def heat(self, rig: Rig) -> None:
        self._controller(rig).hold(self.temperature_c)

    def cool(self, rig: Rig, temperature_c: float) -> None:
        self._controller(rig).hold(temperature_c - COOLING_MARGIN_K)

    def reached(self, conditions: Mapping[str, float]) -> bool:
        # Half the band, so that the stress does not start on its very edge.
        return abs(conditions["temperature"] - self.temperature_c) <= self.tolerance_k / 2

    def monitor(self, rig: Rig, *, in_band: bool) -> tuple[str, Monitor]:
        def read() -> dict[str, float]:
            measured = self._controller(rig).measure_temperature()
            if in_band and abs(measured - self.temperature_c) > self.tolerance_k:
                raise OutOfBand(f"{self.pin}: {measured:g} °C is out of band around {self.temperature_c:g} °C")
            return {"temperature": measured}

        return self.pin.instrument, read

    def _controller(self, rig: Rig) -> TemperatureController:
        controller: TemperatureController = rig.instrument(self.pin.instrument)
        return controller


@dataclass(frozen=True)
class Rail:
    pin: Pin
    voltage_v: float
    current_limit_a: float

    def describe(self) -> str:
        return f"{self.pin}: {show(self.voltage_v, VOLTAGE)}, limited to {show(self.current_limit_a, CURRENT)}"

    def power(self, rig: Rig) -> None:
        self._source(rig).power(self.pin.channel, self.voltage_v, self.current_limit_a)
        self.monitor(rig)[1]()

    def monitor(self, rig: Rig) -> tuple[str, Monitor]:
        def read() -> dict[str, float]:
            volts, amperes = self._source(rig).measure_output(self.pin.channel)
            if abs(volts - self.voltage_v) > RAIL_TOLERANCE * self.voltage_v + 0.02:
                raise OutOfBand(f"{self.pin}: {volts:g} V is out of band around {self.voltage_v:g} V")
            return {"supply_voltage": volts, "supply_current": amperes}

        return self.pin.instrument, read

    def _source(self, rig: Rig) -> VoltageSource:
        source: VoltageSource = rig.instrument(self.pin.instrument)
        return source
