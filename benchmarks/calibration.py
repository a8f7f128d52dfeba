"""How true `calibrate` makes the simulator's chains, and how often it knows it. python -m benchmarks.calibration"""

import json
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from bench.plans import scaffold
from bench.plans.job import read_job
from bench.rehearsal import build_world
from benchmarks.processes import COMMAND

BENCHES = 25


def errors(folder: Path, number: int) -> list[tuple[float, float, float]]:
    """Of each chain of a bench with a meter and a DAQ of its own: before, after, and as stated."""
    plan, station = scaffold.write("htrb", folder, parts=8)
    text = station.read_text(encoding="utf-8").replace("1000001", f"1{number:06}").replace("01F2A3", f"{number:06X}")
    station.write_text(text, encoding="utf-8")
    subprocess.run(
        [*COMMAND, "calibrate", str(station), "--sim", "--seed", str(number)], check=True, capture_output=True
    )
    hidden, found = build_world(read_job(plan), 1, []).fixture.tolerances, []
    for path in (folder / "calibrations").iterdir():
        record = json.loads(path.read_bytes())
        gain, line = hidden.of(record["subject"]["name"].split("/")).chain_gain, record["line"]
        found.append((abs(gain - 1), abs(line["gain"] / gain - 1), line["gain_uncertainty"]))
    return found


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        before, after, stated = 100 * np.array([e for n in range(BENCHES) for e in errors(Path(folder) / str(n), n)]).T
    print(f"{len(before)} chains: worst error {before.max():.2f} % before, {after.max():.3f} % after")
    print(
        f"the stated uncertainty, {stated.mean():.3f} % on average, held the truth for {(after <= stated).mean():.1%}"
    )


if __name__ == "__main__":
    main()
