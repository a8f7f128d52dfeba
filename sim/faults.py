"""Faults that can be injected, and when each is in force."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from sim.spec import BenchSpec, CannotSimulate

# kind: (what it strikes, what it does)
KINDS = {
    "drop": ("instrument", "its cable is pulled"),
    "stall": ("instrument", "it takes no command and gives no answer"),
    "late": ("instrument", "it answers after the time-out"),
    "garble": ("instrument", "its answers are corrupt"),
    "power-cycle": ("instrument", "it is off, then comes back with its power-on settings"),
    "stuck": ("instrument", "it ignores commands to switch off"),
    "overrun": ("daq", "it loses samples"),
    "replug": ("daq", "it is power-cycled, and a process that had used it cannot reach it again"),
    "ground-shift": ("daq", "all its inputs move by 2 V"),
    "heater-loss": ("oven", "the heater gives no heat"),
    "overheat": ("oven", "the heater runs at full power whenever the controller runs"),
    "open-sensor": ("oven", "the thermocouple is open"),
    "current-limit": ("supply", "a short on the board holds it in current limit"),
    "sag": ("supply", "its output falls by 20 %"),
    "missed-trigger": ("scope", "it does not trigger"),
    "stale-record": ("scope", "it ignores the command to arm, and keeps its last record"),
    "interlock": ("bench", "the interlocks open"),
    "broken-wire": ("dut", "its measuring channel goes to the rail, or its probe comes off"),
    "swapped": ("dut", "its measuring channel and the next slot's are swapped, from the very start"),
    "loose-sensor": ("dut", "its thermocouple falls off"),
    "shorted": ("dut", "it shorts; at time 0, it arrives shorted"),
    "disk-low": ("pc", "the disk is nearly full"),
    "clock-step": ("pc", "the wall clock steps back by the fault's length"),
    "sleep": ("pc", "the PC sleeps"),
    "crash": ("pc", "the engine's process is killed"),
    "hang": ("pc", "the engine's process hangs"),
}
DEFAULT_LENGTH_S = 10.0


@dataclass(frozen=True)
class Fault:
    kind: str
    target: str  # "" for every instrument or part that the kind can strike
    start_s: float  # after the stress first came on
    length_s: float = DEFAULT_LENGTH_S

    def check(self, spec: BenchSpec, families: Mapping[str, str]) -> None:
        """`families` says what each instrument is."""
        if self.kind not in KINDS:
            raise CannotSimulate(f'there is no fault "{self.kind}". Choose from: {", ".join(KINDS)}')
        strikes = KINDS[self.kind][0]
        targets = [name for name, family in families.items() if strikes in ("instrument", family)]
        targets += [dut.name for dut in spec.duts if strikes == "dut"]
        if self.target and self.target not in targets:
            cure = f"Choose from: {', '.join(targets)}" if targets else "Leave the target out"
            raise CannotSimulate(f'the fault "{self.kind}" cannot strike "{self.target}". {cure}')


class Schedule:
    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = list(faults)
        self.origin_s: float | None = None
        self.begun: set[int] = set()
        self._active: list[Fault] = []

    def active(self, kind: str, target: str = "") -> bool:
        return bool(self._active) and any(f.kind == kind and f.target in ("", target) for f in self._active)

    def next_change_s(self, now_s: float) -> float:
        if self.origin_s is None:
            return math.inf
        edges = (self.origin_s + f.start_s + length for f in self.faults for length in (0, f.length_s))
        return min((edge for edge in edges if edge > now_s), default=math.inf)

    def mend(self) -> None:
        self.faults = [replace(f, length_s=0.0) if n in self.begun else f for n, f in enumerate(self.faults)]

    def quiet_for_s(self, now_s: float) -> float:
        return 0.0 if self._active else self.next_change_s(now_s) - now_s

    def update(self, now_s: float) -> list[Fault]:
        """The faults that have begun since the last call."""
        if self.origin_s is None or not self.faults:
            return []
        origin = self.origin_s
        started = [n for n, fault in enumerate(self.faults) if origin + fault.start_s <= now_s]
        self._active = [f for n in started if now_s < origin + (f := self.faults[n]).start_s + f.length_s]
        fresh = [self.faults[n] for n in started if n not in self.begun]
        self.begun.update(started)
        return fresh
