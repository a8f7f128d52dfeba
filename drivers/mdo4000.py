"""Tektronix MDO4104B oscilloscope, taking one shot at a time."""

import math
import zlib
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from drivers.abilities import Identity, Setup, Timebase, Trace
from drivers.clock import Clock
from drivers.guards import identify, require_range
from drivers.link import NoCapture, OutOfBand, Refused, Wire
from drivers.scpi import ScpiLink, decimal, number
from drivers.tek_preamble import Preamble

CHANNELS = ("1", "2", "3", "4")
RECORD_LENGTHS = (1000, 10_000, 100_000, 1_000_000)
VOLTS_PER_DIVISION = (1e-3, 10.0)
SECONDS_PER_DIVISION = [step * 10.0**power for power in range(-9, 2) for step in (1, 2, 4)]
# Zero lies one division above the bottom of the screen, and a range's top one below the top.
POSITION, DIVISIONS, CODES_PER_DIVISION = -4, 8, 25
TRIGGER_AT_PERCENT = 10
READY_S, POLL_S = 3.0, 0.025
POWER_ON, ERRORS = 0x80, 0x3C

FIXED = {"DATA:ENCDG": "RIBINARY", "DATA:WIDTH": 1, "DATA:START": 1, "ACQUIRE:MODE": "SAMPLE"}
FIXED |= {"ACQUIRE:STOPAFTER": "SEQUENCE", "HORIZONTAL:DELAY:MODE": 0, "HORIZONTAL:POSITION": TRIGGER_AT_PERCENT}
# In AUTO mode the scope makes up a trigger if none comes.
FIXED |= {"TRIGGER:A:TYPE": "EDGE", "TRIGGER:A:EDGE:SLOPE": "RISE", "TRIGGER:A:MODE": "NORMAL"}
INPUT = {"COUPLING": "DC", "TERMINATION": 1e6, "OFFSET": 0, "DESKEW": 0, "POSITION": POSITION}


def _value(header: str, reply: str) -> str:
    name, _, value = reply.partition(" ")
    if name != f":{header}" or not (value and value.isascii()):
        raise ValueError(reply)
    return value


class Mdo4000:
    def __init__(self, wire: Wire, setup: Setup, clock: Clock) -> None:
        self._link = ScpiLink(wire, clock, timeout_s=3.0)
        self._setup, self._clock = setup, clock
        self._attenuations: dict[str, float] = {}
        self._scales: dict[str, float] = {}
        self._points, self._span_s = 0, 0.0
        self._armed = False
        self._checksums: dict[str, int] = {}

    def connect(self) -> Identity:
        return identify(self._link, "MDO4104B", self._setup)

    def self_test(self) -> str:
        self.set_up(dict.fromkeys(CHANNELS, 1.0), Timebase(1e-5, 1000))
        for channel in CHANNELS:
            self.set_range(channel, 1.0)
        self.arm(wait=True)
        self.force()
        noise = ", ".join(f"{1e3 * trace.values.std():.2g}" for trace in self.fetch(CHANNELS, READY_S)[1])
        return f"its settings read back, and it captures; noise {noise} mV rms"

    def set_up(self, attenuations: Mapping[str, float], timebase: Timebase) -> None:
        if timebase.points not in RECORD_LENGTHS:
            raise Refused(f"a record cannot have {timebase.points} points")
        require_range("record", timebase.span_s, "s", (0, 9 * SECONDS_PER_DIVISION[-1]))
        division_s = next(step for step in SECONDS_PER_DIVISION if 9 * step >= timebase.span_s)
        with self._link.exclusive():
            self._armed, self._attenuations, self._scales = False, dict(attenuations), {}
            self._link.query("*ESR?", int)
            for command in ("HEADER ON", "VERBOSE ON", "ACQUIRE:STATE OFF"):
                self._link.write(command)
            for channel in CHANNELS:
                self._set(f"SELECT:CH{channel}", int(channel in attenuations))
            for channel, attenuation in attenuations.items():
                self._link.write(f"CH{channel}:BANDWIDTH FULL")
                for key, setting in {"PROBE:GAIN": 1 / attenuation, **INPUT}.items():
                    self._set(f"CH{channel}:{key}", setting)
            # DATA:STOP does not follow the record length.
            timing = {"HORIZONTAL:RECORDLENGTH": timebase.points, "DATA:STOP": timebase.points}
            for key, setting in (FIXED | timing | {"HORIZONTAL:SCALE": division_s}).items():
                self._set(key, setting)
            self._points, self._span_s = timebase.points, 10 * division_s

    def trigger_on(self, channel: str, high_v: float) -> None:
        self.set_range(channel, max(1.25 * high_v, self.ranges(channel)[0]))
        self._set("TRIGGER:A:EDGE:SOURCE", f"CH{channel}")
        self._set(f"TRIGGER:A:LEVEL:CH{channel}", high_v / 2, tolerance=0.1)

    def ranges(self, channel: str) -> tuple[float, float]:
        low, high = (DIVISIONS * volts * self._attenuations[channel] for volts in VOLTS_PER_DIVISION)
        return low, high

    def set_range(self, channel: str, top_v: float) -> None:
        require_range("range", top_v, "V", self.ranges(channel))
        self._scales[channel] = float(f"{top_v / DIVISIONS:.3g}")
        self._set(f"CH{channel}:SCALE", self._scales[channel], tolerance=0.03)

    def arm(self, *, wait: bool) -> None:
        with self._link.exclusive():
            # On one line with a query, whose answer shows that the command arrived.
            self._armed = False
            self._require_no_error(self._link.query("ACQUIRE:STATE ON;*ESR?", int))
            deadline = self._clock.now() + READY_S + self._span_s
            while wait and (state := self._ask("TRIGGER:STATE")) != "READY":
                if state != "ARMED" or self._clock.now() > deadline:
                    raise NoCapture(f"it is not waiting for a trigger: its state is {state}")
                self._clock.sleep(POLL_S)
            self._armed = True

    def force(self) -> None:
        self._link.write("TRIGGER FORCE")

    def fetch(self, channels: Sequence[str], timeout_s: float) -> tuple[float, list[Trace]]:
        with self._link.exclusive():
            armed, self._armed = self._armed, False
            if not armed:
                raise NoCapture("it was not armed, so its record is an old one")
            # Polled, because *OPC? would block the link until a trigger came.
            deadline = self._clock.now() + timeout_s + self._span_s
            self._clock.sleep(POLL_S)
            while self._ask("ACQUIRE:STATE") != "0":
                if self._clock.now() > deadline:
                    raise NoCapture(f"no trigger came within {timeout_s:g} s")
                self._clock.sleep(4 * POLL_S)
            taken_at = self._clock.now()
            if self._ask("ACQUIRE:NUMACQ") != "1":
                raise NoCapture("it stopped without a new record")
            traces = [self._transfer(channel) for channel in channels]
            self._require_no_error(self._link.query("*ESR?", int))
            return taken_at, traces

    def make_safe(self) -> None:
        """It has no output."""
        self._armed = False
        self._link.query("*ESR?", int)

    def close(self) -> None:
        self._link.close()

    def _transfer(self, channel: str) -> Trace:
        self._link.write(f"DATA:SOURCE CH{channel}")
        preamble = self._link.query("WFMOUTPRE?", Preamble.parse)
        as_set = (
            preamble.description.upper().startswith(f"CH{channel}, DC COUPLING")
            and preamble.description.upper().endswith("SAMPLE MODE")
            and (preamble.points, preamble.dtype[1:], preamble.binary) == (self._points, "i1", True)
            and math.isclose(preamble.scale * CODES_PER_DIVISION, self._scales[channel], rel_tol=0.03)
        )
        if not as_set:
            raise OutOfBand(f"its settings have changed: {preamble.description!a}")
        data = self._link.query_block("CURVE?", preamble.points)
        trace = preamble.trace(np.frombuffer(data, preamble.dtype))
        # Noise makes two records differ, unless both are off the screen.
        before, self._checksums[channel] = self._checksums.get(channel), zlib.crc32(data)
        if before == self._checksums[channel] and np.ptp(trace.codes.astype(int)) and not trace.clipped().any():
            raise NoCapture("it sent the same record twice")
        return trace

    def _ask(self, header: str) -> str:
        return self._link.query(f"{header}?", partial(_value, header))

    def _set(self, header: str, setting: object, tolerance: float = 1e-3) -> None:
        """It rounds and clamps in silence, so everything is read back."""
        if isinstance(setting, int | float):
            self._link.write(f"{header} {decimal(setting)}")
            taken: object = self._link.query(f"{header}?", lambda reply: number(_value(header, reply)))
            same = isinstance(taken, float) and math.isclose(taken, setting, rel_tol=tolerance, abs_tol=1e-12)
        else:
            self._link.write(f"{header} {setting}")
            same = (taken := self._ask(header)) == setting
        if not same:
            raise Refused(f"{header} was set to {setting} but reads back as {taken}")

    def _require_no_error(self, status: int) -> None:
        if status & POWER_ON:
            raise OutOfBand("it has been switched off and on")
        if status & ERRORS:
            raise OutOfBand(f"it reports an error: {self._link.query('ALLEV?', str)[:200]!a}")
