"""`ganbench waveform` on a 10-million-point .isf file, beside numpy merely loading and scaling it.

python -m benchmarks.waveform
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.processes import COMMAND, measure

POINTS = 10_000_000
HEAD = f':WFMP:BYT_N 2;ENC BIN;BN_F RI;BYT_O MSB;WFI "Ch1";NR_P {POINTS};XIN 4E-10;XZE 0;YMU 3.125E-4;YOF 0;'
HEAD += f":CURV #8{2 * POINTS}"


def main() -> None:
    phase = np.arange(2500) / 2500
    period = 5 * (phase < 0.5) + 1.8 * np.sin(np.pi * (phase / 0.012).clip(0, 1))
    codes = np.round(np.tile(period / 0.08, POINTS // 2500) + np.random.default_rng(1).normal(0, 0.6, POINTS))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "long.isf"
        path.write_bytes(HEAD.encode() + (256 * codes).astype(">i2").tobytes())
        bare = f"import numpy; (numpy.fromfile({str(path)!r}, '>i2', offset={len(HEAD)}) * 3.125e-4).mean()"
        commands = {
            "numpy alone": [sys.executable, "-c", bare],
            "measured": [*COMMAND, "waveform", str(path), "--rating", "6 V", "--json"],
            "and plotted": [*COMMAND, "waveform", str(path), "--rating", "6 V", "--out", f"{folder}/plot.png"],
        }
        figures = {name: measure(command) for name, command in commands.items()}
    for name, (seconds, peak_mb) in figures.items():
        print(f"{name:12}{seconds:6.2f} s {peak_mb:5.0f} MB   x{seconds / figures['numpy alone'][0]:.1f}")


if __name__ == "__main__":
    main()
