"""ganbench beside its peers, in one run of about 20 minutes. It needs the extra `peers`.

python -m benchmarks.peers [logging] [fits] [start] [schedule] [load] [duration]
"""

import subprocess
import sys
import tempfile
import timeit
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import bench
import lifetime
from benchmarks import load, loggers, rehearsal
from benchmarks.fits import sample
from benchmarks.processes import COMMAND, write_plan

ROUNDS = 5
STEPS, STEP_S = 10_000, 0.01


def _best_s(work: Callable[[], Any], number: int = 1) -> float:
    return min(timeit.repeat(work, number=number, repeat=ROUNDS)) / number


def logging() -> Iterator[str]:
    """The programs take turns, and each keeps its best round."""
    in_blocks = dict.fromkeys([loggers.ganbench, loggers.bare_h5py, loggers.qcodes], 5_000_000)
    by_row = {loggers.ganbench: 500_000, loggers.pymeasure: 100_000, loggers.qcodes: 10_000, loggers.bluesky: 1000}
    for blocks, counts in ((True, in_blocks), (False, by_row)):
        rates, sizes, finish_s = dict.fromkeys(counts, 0.0), {}, 0.0
        for last, (logger, count) in ((n == ROUNDS - 1, each) for n in range(ROUNDS) for each in counts.items()):
            with tempfile.TemporaryDirectory() as scratch:
                folder, rows = Path(scratch), loggers.noisy_rows(count)
                rates[logger] = max(rates[logger], count / logger(folder, rows, blocks))
                if last and logger is loggers.ganbench:
                    finish_s = loggers.finish_and_compare(folder, rows)
                sizes[logger] = sum(path.stat().st_size for path in folder.iterdir()) / count
        for logger, rate in rates.items():
            yield (
                f"{'in blocks' if blocks else 'row by row'}, {logger.__name__}: {rate:,.0f} rows/s "
                f"(ganbench is {rates[loggers.ganbench] / rate:.2f} times that); {sizes[logger]:.1f} bytes a row"
            )
        yield f"ganbench's final, checked file: {counts[loggers.ganbench] / finish_s:,.0f} rows/s"


def fits() -> Iterator[str]:
    """A Weibull fit of 77 parts, with Wald bounds on its shape."""
    import lifelines
    import surpyval

    data = sample(np.random.default_rng(0), 77)
    time, failed = data.time, data.failed

    def ours() -> tuple[float, Any]:
        found = lifetime.fit(lifetime.LifeData(time, failed))
        return found.shape, found.shape_bounds(method="wald")

    def by_surpyval() -> tuple[float, Any]:
        found = surpyval.Weibull.fit(time, c=1 - failed)
        return found.beta, found.param_cb("beta", alpha_ci=0.1)

    def by_lifelines() -> tuple[float, Any]:
        found = lifelines.WeibullFitter(alpha=0.1).fit(time, failed)
        return found.rho_, found.summary.loc["rho_"]

    yield f"ganbench: {1e3 * (ours_s := _best_s(ours, 200)):.2f} ms"
    for peer in (by_surpyval, by_lifelines):
        assert abs(peer()[0] / ours()[0] - 1) < 1e-3, "the fits differ"
        yield f"{peer.__name__[3:]}: {1e3 * (peer_s := _best_s(peer, 5)):.1f} ms, {peer_s / ours_s:.0f} times that"


def start() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as scratch:
        plan, run = write_plan(Path(scratch), {}), f"{scratch}/run"
        subprocess.check_output([*COMMAND, "run", str(plan), "--sim", "--out", run])
        commands = {"ganbench --help": [*COMMAND, "--help"], "ganbench status": [*COMMAND, "status", run]}
        for module in ("sys", "pymeasure.experiment", "qcodes.dataset", "bluesky.run_engine"):
            commands[f"import {module}"] = [sys.executable, "-c", f"import {module}"]
        for name, command in commands.items():
            yield f"{name}: {_best_s(partial(subprocess.check_output, command)):.2f} s"


def _drift(times_s: Any) -> str:
    late_s = np.asarray(times_s) - STEP_S * np.arange(len(times_s))
    drift_s = np.median(late_s[-100:]) - np.median(late_s[100:200])
    return f"{len(times_s):,} steps of 10 ms end {1e3 * drift_s:+.1f} ms from their time"


def schedule() -> Iterator[str]:
    from bluesky import RunEngine
    from bluesky.plans import count

    with tempfile.TemporaryDirectory() as scratch:
        with load.running(Path(scratch), 8, STEPS * STEP_S + 1, STEP_S, wear_s=0) as (run, _):
            pass
        yield f"ganbench: {_drift(bench.open_run(run).times()['utc'].map(lambda moment: moment.timestamp()))}"
    device = loggers.Readable(loggers.noisy_rows(STEPS))
    RunEngine()(count([device], STEPS, delay=STEP_S))
    yield f"Bluesky: {_drift(device.read_at)}"


def under_load() -> Iterator[str]:
    """One run has too few failures for a 99th percentile, so two short ones follow it."""
    loads = [load.measure(duration_s, seed=seed) for seed, duration_s in enumerate((600, 60, 60), start=1)]
    yield f"10 minutes: {loads[0]}"
    yield f"all three: {load.spread([each_s for each in loads for each_s in each.isolations_s])}"


SECTIONS: dict[str, Callable[[], Iterator[str]]] = {
    "logging": logging,
    "fits": fits,
    "start": start,
    "schedule": schedule,
    "load": under_load,
    "duration": rehearsal.compared,
}


def main(*names: str) -> None:
    for name in names or SECTIONS:
        print(name, flush=True)
        for line in SECTIONS[name]():
            print(f"  {line}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
