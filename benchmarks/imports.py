"""`ganbench import` of a CSV file, and of one a tenth of its size. Usage: python -m benchmarks.imports [MEGABYTES]"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.processes import COMMAND, measure


def write_log(path: Path, size: float) -> None:
    random, row = np.random.default_rng(1), 0
    cells = [",".join(f"{value:.6e}" for value in each) for each in random.normal(1e-5, 1e-7, (50_000, 8))]
    with path.open("w", encoding="ascii") as file:
        file.write("Time (s)," + ",".join(f"A{n} (A)" for n in range(8)) + "\n")
        while file.tell() < size:
            file.write("".join(f"{row + n},{line}\n" for n, line in enumerate(cells)))
            row += len(cells)


def main() -> None:
    figures, most_mb = [], float(sys.argv[1]) if sys.argv[1:] else 1000
    for size_mb in (most_mb / 10, most_mb):
        with tempfile.TemporaryDirectory() as folder:
            write_log(path := Path(folder) / "log.csv", 1e6 * size_mb)
            figures.append(measure([*COMMAND, "import", str(path), "--out", f"{folder}/run"]))
        print(f"{size_mb:g} MB: {figures[-1][0]:.1f} s, {figures[-1][1]:.0f} MB of memory", flush=True)
    print("ratios of time and memory:", (np.array(figures[1]) / figures[0]).round(2))


if __name__ == "__main__":
    main()
