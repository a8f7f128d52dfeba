"""Time, memory and `status` for a rehearsal of 8 parts, and for one ten times as long."""

import json
import subprocess
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from benchmarks import processes
from benchmarks.processes import COMMAND


@dataclass(frozen=True)
class Figures:
    seconds: float
    peak_mb: float
    status_s: float
    bytes_per_row: float


def measure(folder: Path, hours: int, gate_voltage: str) -> Figures:
    plan = processes.write_plan(folder, {'"1000 h"': f'"{hours} h"'}, gate_voltage=gate_voltage)
    run, answers = folder / "run", []
    seconds, peak_mb = processes.measure([*COMMAND, "run", str(plan), "--sim", "--out", str(run)])
    for _ in range(7):
        started = time.monotonic()
        status = json.loads(subprocess.check_output([*COMMAND, "status", str(run), "--json"]))
        answers.append(time.monotonic() - started)
    assert (status["state"], status["samples"]) == ("finished", hours * 360), status
    return Figures(seconds, peak_mb, min(answers), (run / "run.h5").stat().st_size / status["samples"])


def compared() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        short = measure(Path(folder) / "short", 1000, "8.5 V")
        # A lower voltage, so that as many parts last to the end.
        long = measure(Path(folder) / "long", 10_000, "7.78 V")
    yield f"{'':14}{'1000 h':>10}{'10,000 h':>10}{'ratio':>8}"
    for name in vars(short):
        a, b = getattr(short, name), getattr(long, name)
        yield f"{name:14}{a:10.2f}{b:10.2f}{b / a:8.2f}"
