"""The one door to the simulator: a rehearsal in this process, or a bench served on loopback."""

import math
import re
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomli_w

from bench.engine.site import free_bytes_at
from bench.errors import BadInput
from bench.plans.job import Job
from bench.store.folder import RunFolder
from bench.store.records import RehearsalSettings
from calibration import units
from sequences.contract import Cadence
from sim.faults import KINDS, Fault
from sim.links import link_to
from sim.pc import SimulatedPc
from sim.spec import BenchSpec, CannotSimulate, DutSpec, InstrumentSpec
from sim.world import World

SERVED_MARK = "# Written by `ganbench sim`. These addresses hold while it runs."
FEWEST_READINGS = 2000
FEWEST_BLOCKS = 400
MOST_CAPTURES = 500
MOST_READINGS_PER_BLOCK = 180
SPARSE_SAMPLES = 4
LONGEST_READING_S = 60.0
# At a set speed, a block takes no more real time than this, so that the run stays responsive.
PACED_BLOCK_S = 0.25


def _fault(text: str) -> Fault:
    match = re.fullmatch(r"([\w-]+)(?::([^@]+))?@([^+]+)(?:\+(.+))?", text.strip())
    if not match:
        raise BadInput(f'--fault "{text}": write KIND[:TARGET]@START[+LENGTH], such as drop:gate@10h+2min.')
    try:
        times = [units.parse(part, units.TIME) for part in match.groups()[2:] if part]
    except ValueError as error:
        raise BadInput(f'--fault "{text}": {error}.') from None
    if min(times) < 0:
        raise BadInput(f'--fault "{text}": its times must not be negative.')
    return Fault(match[1].lower(), match[2] or "", *times)


def build_world(job: Job, seed: int, faults: Iterable[str], speed: float = 1.0) -> World:
    entries = job.station.settings.instruments
    spec = BenchSpec(
        job.kind,
        {name: InstrumentSpec(e.driver.strip().lower(), e.serial, e.unit, e.options) for name, e in entries.items()},
        job.wiring.model_dump(),
        tuple(DutSpec(dut.name, slot.model_dump()) for dut, slot in zip(job.duts, job.slots, strict=True)),
        tuple(lock.line for lock in job.station.interlocks),
    )
    try:
        return World(spec, seed, map(_fault, faults), speed)
    except CannotSimulate as error:
        raise BadInput(f"{job.document.path} cannot be rehearsed: {error}.") from None


class Rehearsal:
    """A `Site` whose bench and PC are simulated."""

    def __init__(self, job: Job, settings: RehearsalSettings, folder: RunFolder, saved: dict[str, Any] | None) -> None:
        self._world = build_world(job, settings.seed, settings.faults)
        self._speed, self._truth = settings.speed, folder.truth
        self.clock = SimulatedPc(self._world, time.time(), settings.speed, folder.path / ".struck")
        if saved is not None:
            self.clock.restore(saved)
            self._world.mend()

    def link(self, name: str) -> Any:
        return link_to(self._world, name, self.clock)

    def cadence(self, job: Job) -> Cadence:
        """Coarser than on hardware, but never coarser than the rows that the plan stores."""
        plan, real = job.plan, job.sequence.cadence(job.plan.sample_every)
        paced_s = PACED_BLOCK_S * (self._speed or math.inf)
        if (coarsest := job.sequence.coarsest) is not None:
            return coarsest if coarsest.reading_s <= paced_s else real
        if real.longest_gap_s:
            gap_s = max(real.longest_gap_s, min(job.duration_s / MOST_CAPTURES, paced_s))
            return replace(real, longest_gap_s=gap_s, readings_per_block=math.ceil(gap_s / real.reading_s))
        wanted_s = min(job.duration_s / FEWEST_READINGS, LONGEST_READING_S, paced_s)
        reading_s = plan.sample_every / math.ceil(plan.sample_every / wanted_s - 1e-9)
        if reading_s <= real.reading_s:
            return real
        block_s = min(job.duration_s / FEWEST_BLOCKS, paced_s)
        readings = min(max(int(block_s / reading_s), 1), MOST_READINGS_PER_BLOCK)
        return Cadence(reading_s, SPARSE_SAMPLES, readings, max(real.watch_s, reading_s))

    def longest_block_s(self) -> float:
        # Fine steps around the faults that were asked for, which a long block would pass over.
        paced_s = PACED_BLOCK_S * (self._speed or math.inf)
        return min(self._world.schedule.quiet_for_s(self.clock.now()), paced_s)

    def free_bytes(self, folder: Path) -> float:
        return 1e6 if self.clock.disk_is_low else free_bytes_at(folder)

    def idle(self) -> None:
        self.clock.sleep(0.05 * (self._speed or 100))
        if self._speed is None:
            time.sleep(0.01)

    def operate(self, deed: Mapping[str, Any]) -> bool:
        with self._world.changing(self.clock.now()):
            self._world.operate(deed)
        return True

    def save(self) -> dict[str, Any]:
        self._world.write_truth(self._truth)
        return self.clock.save()


@contextmanager
def served(
    job: Job, station_out: Path, truth: Path, seed: int, speed: float, faults: Iterable[str] = ()
) -> Iterator[dict[str, str]]:
    """Serve the job's bench, and write a station file for it. Yields each instrument's address."""
    from sim.served.bench import ServedBench

    world = build_world(job, seed, faults, speed)
    for fault in world.schedule.faults:
        if KINDS[fault.kind][0] == "pc":
            raise BadInput(f'--fault "{fault.kind}" strikes the PC, so it works only with `ganbench run --sim`.')
    with closing(ServedBench(world, truth)) as bench:
        data = job.station.document.data
        instruments = {name: entry | {"address": bench.addresses[name]} for name, entry in data["instruments"].items()}
        data = data | {"simulated": True, "operator": bench.operator, "instruments": instruments}
        if job.station.alerts_path:
            data["alerts"] = str(job.station.alerts_path.resolve())
        draft = station_out.with_name(station_out.name + ".new")
        draft.write_text(f"{SERVED_MARK}\n{tomli_w.dumps(data)}", encoding="utf-8")
        draft.replace(station_out)
        yield bench.addresses
