"""B&K Precision 9173B dual DC supply."""

import re

from drivers.abilities import Identity, Setup
from drivers.clock import Clock
from drivers.guards import require_identity, require_range
from drivers.link import Hazard, OutOfBand, Refused, Wire, WrongInstrument
from drivers.scpi import ScpiLink, decimal, number

SUFFIX = {"1": "", "2": "2"}
VOLTAGE_SPAN_V = (0.0, 20.0)
STEP = 0.001
SETTLE_S = 0.2

# Bits of STATUS?
OUTPUT_ON = {"1": 0x0008, "2": 0x0004}
FAULTS = {
    0x8000: "over-voltage trip on output 1",
    0x4000: "over-voltage trip on output 2",
    0x2000: "over-current trip on output 1",
    0x1000: "over-current trip on output 2",
    0x0800: "fan failure",
    0x0400: "mains voltage out of range",
    0x0200: "over-temperature",
    0x0100: "temperature sensor fault",
}


def _status(reply: str) -> int:
    if not re.fullmatch(r"[0-9A-Fa-f]{6}", reply):
        raise ValueError(reply)
    return int(reply, 16)


class Bk9173b:
    def __init__(self, wire: Wire, setup: Setup, clock: Clock) -> None:
        self._link = ScpiLink(wire, clock, timeout_s=2.0, gap_s=0.03)
        self._setup = setup
        self._clock = clock

    def connect(self) -> Identity:
        try:
            return require_identity(self._link.identify(), "9173B", self._setup)
        except WrongInstrument:
            self._link.forget_identity()
            raise

    def power(self, channel: str, voltage_v: float, current_limit_a: float) -> None:
        limits, n = self._setup.limits, SUFFIX[channel]
        require_range("voltage", voltage_v, "V", VOLTAGE_SPAN_V, limits.voltage_v)
        require_range("current", current_limit_a, "A", (0, 10 if voltage_v <= 10 else 5), limits.current_a)
        with self._link.exclusive():
            before = self._link.query("STATUS?", _status)
            self._link.write("PROT:CLE")
            self._link.write("TRACK OFF")
            self._set(f"VOLT{n}", voltage_v)
            self._set(f"CURR{n}", current_limit_a)
            self._link.write(f"PROT:OVP{n}:LEV {decimal(round(voltage_v * 1.05 + 0.1, 3))}")
            self._link.write(f"PROT:OVP{n} ON")
            self._link.write(f"OUT{n} ON")
            self._clock.sleep(SETTLE_S)
            both = OUTPUT_ON["1"] | OUTPUT_ON["2"]
            # MULTI mode may switch both outputs together.
            if self._link.query("STATUS?", _status) & both & ~(before | OUTPUT_ON[channel]):
                self.make_safe()
                raise Hazard("switching one output on switched both. Set the supply to SINGLE output mode")
            self.measure_output(channel)

    def measure_output(self, channel: str) -> tuple[float, float]:
        n = SUFFIX[channel]
        with self._link.exclusive():
            status = self._link.query("STATUS?", _status)
            if faults := [text for bit, text in FAULTS.items() if status & bit]:
                raise Hazard(", ".join(faults))
            if not status & OUTPUT_ON[channel]:
                raise OutOfBand(f"output {channel} is off")
            # STAT? is the regulation mode, not on or off.
            if self._link.query(f"OUT{n}:STAT?", {"CC": True, "CV": False}.__getitem__):
                raise Hazard(f"output {channel} is in current limit")
            return self._link.query(f"MEAS:VOLT{n}?", number), self._link.query(f"MEAS:CURR{n}?", number)

    def make_safe(self) -> None:
        with self._link.exclusive():
            self._link.write("OUT OFF")
            self._link.write("OUT2 OFF")
            if self._link.query("STATUS?", _status) & (OUTPUT_ON["1"] | OUTPUT_ON["2"]):
                raise Hazard("an output is still on after being switched off")

    def close(self) -> None:
        self._link.close()

    def _set(self, keyword: str, value: float) -> None:
        self._link.write(f"{keyword} {decimal(round(value, 3))}")
        taken = self._link.query(f"{keyword}?", number)
        if abs(taken - value) > STEP:
            raise Refused(f"{keyword} was set to {value:g} but reads back as {taken:g}")
