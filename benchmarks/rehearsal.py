"""Time, memory and `status` for a rehearsal of 8 parts, and for one ten times as long.

python -m benchmarks.rehearsal
"""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from bench.plans import scaffold

COMMAND = [sys.executable, "-m", "bench"]


@dataclass(frozen=True)
class Figures:
    seconds: float
    peak_mb: float
    status_s: float
    bytes_per_row: float


def measure(folder: Path, hours: int, gate_voltage: str) -> Figures:
    plan, _ = scaffold.write("htgb", folder, gate_voltage=gate_voltage)
    plan.write_text(plan.read_text(encoding="utf-8").replace('"1000 h"', f'"{hours} h"'), encoding="utf-8")
    run, peak, started = folder / "run", 0, time.monotonic()
    with psutil.Popen([*COMMAND, "run", str(plan), "--sim", "--out", str(run)], stdout=subprocess.DEVNULL) as engine:
        while engine.poll() is None:
            with suppress(psutil.Error):  # the engine and its guardian together
                peak = max(peak, sum(each.memory_info().rss for each in [engine, *engine.children(recursive=True)]))
            time.sleep(0.02)
    seconds, answers = time.monotonic() - started, []
    for _ in range(7):
        started = time.monotonic()
        status = json.loads(subprocess.check_output([*COMMAND, "status", str(run), "--json"]))
        answers.append(time.monotonic() - started)
    assert (status["state"], status["samples"]) == ("finished", hours * 360), status
    return Figures(seconds, peak / 1e6, min(answers), (run / "run.h5").stat().st_size / status["samples"])


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        short = measure(Path(folder) / "short", 1000, "8.5 V")
        # A lower voltage, so that as many parts last to the end.
        long = measure(Path(folder) / "long", 10_000, "7.78 V")
    print(f"{'':14}{'1000 h':>10}{'10,000 h':>10}{'ratio':>8}")
    for name in vars(short):
        a, b = getattr(short, name), getattr(long, name)
        print(f"{name:14}{a:10.2f}{b:10.2f}{b / a:8.2f}")


if __name__ == "__main__":
    main()
