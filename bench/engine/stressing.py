"""One unbroken spell of stress: read, watch, judge, store."""

import math
from dataclasses import dataclass

from bench.engine.detection import Times
from bench.engine.judge import Judge
from bench.engine.logbook import READINGS, Logbook
from bench.engine.rig import Rig
from bench.engine.stress_clock import StressClock
from bench.engine.watch import Watch
from bench.plans.job import Job
from drivers.link import LinkError, OutOfBand, Overrun
from sequences.contract import Block, Cadence, Phase

RETRY_S = 0.5


@dataclass(frozen=True)
class Parts:
    """What a spell of stress works with. All of it outlives the spell."""

    job: Job
    rig: Rig
    cadence: Cadence
    stress: StressClock
    judge: Judge
    log: Logbook

    def watch(self, phase: Phase) -> Watch:
        monitors = [*self.job.sequence.monitors(self.rig, phase), *self.rig.monitors()]
        grace_s = self.job.station.settings.watch.grace
        return Watch(monitors, self.rig.clock, self.cadence.watch_s, grace_s, self.log.link)


class Spell:
    """Starts the stress clock. Any error that it raises ends the spell."""

    def __init__(self, parts: Parts) -> None:
        self._p, self._clock = parts, parts.rig.clock
        self._grace_s = parts.job.station.settings.watch.grace
        self.started_at = self._ticked_at = self._clock.now()
        parts.stress.start(self.started_at)
        parts.log.start_rows(self.started_at)
        self.watch = parts.watch("stress")
        self.read_until_s = parts.stress.counted_s
        self.cannot_isolate: str | None = None
        self._cooling = False
        self._blind_since: float | None = None
        self._has_read = False

    @property
    def settled(self) -> bool:
        """Everything that has been read is decided, and the bench is in sight."""
        return self._has_read and self._blind_since is None and self.watch.healthy and not self._p.judge.undecided

    def cool(self) -> None:
        """The bias stays on and the parts are still judged, but the time no longer counts."""
        self._cooling = True
        self._p.stress.stop()
        self.watch = self._p.watch("cooling")

    def tick(self, longest_s: float) -> None:
        p, reading_s = self._p, self._p.cadence.reading_s
        readings = 1
        if self.settled:
            wanted = math.ceil(min(longest_s / reading_s, p.cadence.readings_per_block) - 1e-6)
            readings = max(wanted, 1)
        block = self._read(readings)
        late_s, self._ticked_at = (
            self._clock.now() - self._ticked_at - readings * reading_s,
            self._clock.now(),
        )
        if late_s > self._grace_s + reading_s:
            raise OutOfBand(f"nothing was watched for {late_s:.0f} s: the PC slept or stalled")
        self.watch.poll(hurry=p.judge.waiting)
        if not self._cooling:
            p.stress.confirm(self.watch.confirmed_at, self.watch.trusted_for_s)
        if block is not None:
            self._take(block)
        self._book()
        if self.watch.healthy:
            p.log.conditions(self.watch.conditions)
        self._require_sight(block)

    def _read(self, readings: int) -> Block | None:
        p = self._p
        try:
            return p.job.sequence.step(p.rig, readings)
        except LinkError as error:
            if p.log.gap is None:
                p.log.event("warning", f"readings interrupted: {error}")
            p.log.open_gap(READINGS, str(error))
            p.judge.interrupt()
            if not isinstance(error, Overrun) or self._blind_since is not None:
                self._clock.sleep(RETRY_S)
            return None

    def _take(self, block: Block) -> None:
        p = self._p
        stress_s, most_s = p.stress.stamp(block.end_s)
        warm = (block.end_s - self.started_at > p.job.plan.warm_up_s) & (not self._cooling)
        times, in_test = Times(block.end_s, stress_s, most_s, warm), p.judge.live.copy()
        found = p.judge.feed(block, times, self._clock.now, learn=not self._cooling)
        p.log.readings(block, times, in_test, keep_last=found)
        self.read_until_s, self._has_read = float(stress_s[-1]), True
        if p.judge.disturbed:
            if p.log.gap is None:
                p.log.event("warning", "the channels have moved together: the bench is at fault, not the parts")
            p.log.open_gap(READINGS, "the channels moved together")
        else:
            p.log.close_gap(READINGS)

    def _book(self) -> None:
        for case, verdict in self._p.judge.book(self.watch.confirmed_at):
            self._p.log.verdict(verdict)
            self._p.log.capture(case.finding.part, verdict, case.capture)
            if not case.isolated:
                self.cannot_isolate = verdict.dut

    def _require_sight(self, block: Block | None) -> None:
        if block is not None and not self._p.judge.disturbed:
            self._blind_since = None
        elif self._blind_since is None:
            self._blind_since = self._clock.now()
        elif self._clock.now() - self._blind_since > self._grace_s:
            if block is None:
                raise LinkError(f"the parts could not be read for {self._grace_s:g} s")
            raise OutOfBand(f"the channels have moved together for {self._grace_s:g} s")
