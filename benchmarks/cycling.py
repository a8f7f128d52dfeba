"""Time and memory for rehearsing 10,000 power cycles of 16 parts, beside 1000; and a study at four on-times.

python -m benchmarks.cycling
"""

import json
import subprocess
import tempfile
from pathlib import Path

from bench.plans import scaffold
from benchmarks.processes import COMMAND, measure
from sim.fixtures.power_cycling import ON_TIME_EXPONENT


def rehearse(folder: Path, edits: dict[str, str], seed: int = 1) -> tuple[float, float]:
    plan, _ = scaffold.write("iol", folder)
    text = plan.read_text(encoding="utf-8")
    for old, new in edits.items():
        text = text.replace(old, new)
    plan.write_text(text, encoding="utf-8")
    return measure([*COMMAND, "run", str(plan), "--sim", "--seed", str(seed), "--out", str(folder / "run")])


def main() -> None:
    with tempfile.TemporaryDirectory() as temporary:
        for cycles in (1000, 10_000):
            # A smaller swing, so that the parts last.
            folder = Path(temporary) / str(cycles)
            seconds, peak_mb = rehearse(folder, {"1200 cycles": f"{cycles} cycles", '"150 °C"': '"90 °C"'})
            status = json.loads(subprocess.check_output([*COMMAND, "status", str(folder / "run"), "--json"]))
            alive = sum(dut["status"] == "survived" for dut in status["duts"])
            print(
                f"{status['clocks']['cycles']} cycles, {alive} parts left: {seconds:.0f} s, {peak_mb:.0f} MB",
                flush=True,
            )
        legs = {t_on: Path(temporary) / f"{t_on}s" for t_on in (30, 50, 90, 120)}
        for t_on, folder in legs.items():
            rehearse(folder, {'t_on = "30 s"': f't_on = "{t_on} s"'}, t_on)
        runs = [str(folder / "run") for folder in legs.values()]
        fit = json.loads(subprocess.check_output([*COMMAND, "fit", *runs, "--model", "t_on_s=power", "--json"]))
    exponent, margin = -fit["coefficients"]["exponent_n"], 1.645 * fit["standard_errors"]["exponent_n"]
    print(f"exponent {exponent:.3f} +- {margin:.3f} (90 %); the simulator's is {ON_TIME_EXPONENT}")


if __name__ == "__main__":
    main()
