"""Rehearsed hard switching against the truth: R_DS(on), its slope, and how often the 90 % bound holds.

python -m benchmarks.drift [PARTS]
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import bench
from benchmarks.processes import COMMAND, write_plan

AT_ONCE = 20
ONSET_S = 51.1  # Ψ/a₃ at 120 V and 75 °C


def main(parts: int = 200) -> None:
    rows = []
    for seed in range(parts // AT_ONCE):
        with tempfile.TemporaryDirectory() as folder:
            plan = write_plan(Path(folder), {'"24 h"': '"4 h"'}, "hard-switching", parts=AT_ONCE)
            run = Path(folder) / "run"
            subprocess.check_output([*COMMAND, "run", str(plan), "--sim", "--seed", str(seed), "--out", str(run)])
            fits = json.loads(subprocess.check_output([*COMMAND, "fit", str(run), "--json"]))["results"]["drift"]
            truth, ohms = json.loads((run / "truth.json").read_bytes())["duts"], bench.open_run(run).readings()
        for fit, real in zip(fits, truth, strict=True):
            errors = ohms[real["dut"]].dropna().iloc[-1] / real["rds_on_ohm"], fit["slope"] / real["log_slope"]
            # The truth counts its 20 % from the unstressed part; the fit, as specified, from the first reading.
            first = 1 + ohms[real["dut"]].dropna().index[0] / ONSET_S
            true_s = (real["worn_out_at_s"] + ONSET_S) * first**1.2 - ONSET_S
            rows.append((*np.abs(np.array(errors) - 1), fit["crossing_lower_s"] <= true_s))
        ohm, slope, covered = np.array(rows).T
        print(f"{len(rows)} parts: at worst R {ohm.max():.2%}, slope {slope.max():.2%}; covered {covered.mean():.1%}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
