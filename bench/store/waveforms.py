"""Reading a run's whole waveforms."""

from collections.abc import Iterator
from dataclasses import dataclass

from bench.store.snapshot import Snapshot
from drivers.abilities import Trace

RAILS = (-127, 127)


@dataclass(frozen=True)
class Waveform:
    dut: str
    stress_time_s: float
    reason: str
    signal: str
    unit: str
    trace: Trace


def waveforms_of(snapshot: Snapshot) -> Iterator[Waveform]:
    if not snapshot.header.has_stream("waveforms"):
        return
    for row in (row for rows in snapshot.arrays("waveforms") for row in rows):
        start_s, step_s, scale, offset = (float(row[key]) for key in ("start", "step", "scale", "offset"))
        reason, signal, unit = (row[key].decode() for key in ("reason", "signal", "unit"))
        trace = Trace(row["codes"].copy(), start_s, step_s, scale, offset, RAILS)
        yield Waveform(snapshot.header.duts[row["dut"]].name, float(row["stress_time"]), reason, signal, unit, trace)
