"""PID temperature controllers on Modbus. A model is a register map; the Omega CN7500 is the first."""

from collections.abc import Mapping
from dataclasses import dataclass

from drivers.abilities import Identity, Setup
from drivers.clock import Clock
from drivers.guards import require_range
from drivers.link import Hazard, LinkError, OutOfBand, Refused, Registers, WrongInstrument


@dataclass(frozen=True)
class RegisterMap:
    model: str
    process_value: int  # the set point is the next word, then its high and low limits
    counts_per_degree: int
    control_method: int
    automatic_methods: tuple[int, ...]
    known_methods: range
    run_bit: int
    write_enable_bit: int
    celsius_bit: int
    starting: int
    sensor_faults: Mapping[int, str]


CN7500 = RegisterMap(
    model="CN7500",
    process_value=0x1000,
    counts_per_degree=10,
    control_method=0x1005,
    automatic_methods=(0, 1),
    known_methods=range(4),
    run_bit=0x0814,
    write_enable_bit=0x0810,
    celsius_bit=0x0811,
    starting=0x8002,
    sensor_faults={0x8003: "no sensor", 0x8004: "input error", 0x8006: "ADC error", 0x8007: "memory error"},
)

PLAUSIBLE_C = (-200.0, 1800.0)
PARKED_C = 20.0


class PidController:
    def __init__(self, registers: Registers, setup: Setup, clock: Clock, layout: RegisterMap = CN7500) -> None:
        self._link = registers
        self._setup = setup
        self._map = layout
        self._held: int | None = None

    def connect(self) -> Identity:
        """The controller has no identity to ask for, so its registers must look like this model's."""
        try:
            _, set_point, high, low = self._link.read_words(self._map.process_value, 4)
            (method,) = self._link.read_words(self._map.control_method, 1)
            self._link.read_bit(self._map.celsius_bit)
        except Refused as error:
            raise WrongInstrument(f"expected a {self._map.model}, but {error}") from error
        ordered = self._degrees(low) <= self._degrees(set_point) <= self._degrees(high)
        if method not in self._map.known_methods or not ordered or low == high:
            raise WrongInstrument(f"expected a {self._map.model}, but the registers there are not one's")
        return Identity(self._map.model, "")

    def hold(self, temperature_c: float) -> None:
        self._require_celsius()
        if self._link.read_words(self._map.control_method, 1)[0] not in self._map.automatic_methods:
            raise Refused("the controller is in manual or program mode. Choose PID on its panel")
        value, set_point, high, low = self._link.read_words(self._map.process_value, 4)
        require_range("set point", temperature_c, "°C", (self._degrees(low), self._degrees(high)))
        if (limit := self._setup.limits.temperature_c) is not None and temperature_c > limit:
            raise Refused(f"set point {temperature_c:g} °C is past the station's limit of {limit:g} °C")
        self._temperature(value)
        wanted = self._aim(temperature_c, set_point)
        self._run(True)
        self._held = wanted

    def measure_temperature(self) -> float:
        self._require_celsius()
        value, set_point = self._link.read_words(self._map.process_value, 2)
        temperature_c = self._temperature(value)
        if self._held is not None:
            if set_point != self._held:
                raise OutOfBand(f"the set point has changed to {self._degrees(set_point):g} °C")
            if not self._link.read_bit(self._map.run_bit):
                raise OutOfBand("the controller has stopped")
        return temperature_c

    def make_safe(self) -> None:
        self._held = None
        try:
            self._run(False)
        finally:
            # It may come back running after a power cut, so it is left with nothing to heat towards.
            set_point, _, low = self._link.read_words(self._map.process_value + 1, 3)
            self._aim(max(self._degrees(low), PARKED_C), set_point)

    def close(self) -> None:
        self._link.close()

    def _aim(self, temperature_c: float, set_point: int) -> int:
        # Rounded here because the client library truncates.
        wanted = round(temperature_c * self._map.counts_per_degree) & 0xFFFF
        # Written only on change: each write may wear the EEPROM.
        if set_point != wanted:
            self._set_bit(self._map.write_enable_bit, True, "allow writes; allow them on its panel")
            self._link.write_word(self._map.process_value + 1, wanted)
            (taken,) = self._link.read_words(self._map.process_value + 1, 1)
            if taken != wanted:
                raise Refused(f"set point {temperature_c:g} °C reads back as {self._degrees(taken):g} °C")
        return wanted

    def _run(self, running: bool) -> None:
        if self._link.read_bit(self._map.run_bit) != running:
            self._set_bit(self._map.write_enable_bit, True, "allow writes; allow them on its panel")
            self._set_bit(self._map.run_bit, running, "run" if running else "stop")

    def _set_bit(self, address: int, value: bool, purpose: str) -> None:
        if self._link.read_bit(address) != value:
            self._link.write_bit(address, value)
            if self._link.read_bit(address) != value:
                raise Refused(f"the controller would not {purpose}")

    def _require_celsius(self) -> None:
        if not self._link.read_bit(self._map.celsius_bit):
            raise Refused("the controller is set to °F. Choose °C on its panel")

    def _temperature(self, word: int) -> float:
        # Errors come in the process value: "no sensor" would read as -3276.5 °C.
        if word == self._map.starting:
            raise LinkError("the controller is starting up")
        if word in self._map.sensor_faults:
            raise Hazard(f"sensor fault ({self._map.sensor_faults[word]})")
        temperature_c = self._degrees(word)
        if not PLAUSIBLE_C[0] <= temperature_c <= PLAUSIBLE_C[1]:
            raise Hazard(f"sensor fault (it reads {temperature_c:g} °C)")
        if (limit := self._setup.limits.temperature_c) is not None and temperature_c > limit:
            raise Hazard(f"over-temperature: {temperature_c:g} °C, and the station's limit is {limit:g} °C")
        return temperature_c

    def _degrees(self, word: int) -> float:
        return (word - 0x10000 if word & 0x8000 else word) / self._map.counts_per_degree
