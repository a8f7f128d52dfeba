"""The course of a run: settle, stress, cool; and after a fault or a pause, hold and start again."""

import math
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from bench.engine.disk import Disk
from bench.engine.judge import Judge
from bench.engine.logbook import READINGS, Logbook
from bench.engine.rig import Rig, SafeReport
from bench.engine.site import Site
from bench.engine.stress_clock import StressClock
from bench.engine.stressing import Parts, Spell
from bench.engine.sweeping import Sweeper
from bench.engine.turns import Turns
from bench.plans.job import Job
from bench.store.recorder import Recorder
from bench.store.records import Event, Exposure, State
from calibration.units import TEMPERATURE, TIME, show
from drivers.abilities import DigitalLines
from drivers.link import Hazard, InstrumentError, LinkError, OutOfBand, Overload
from sequences.contract import Cadence, Continuous, Destroyed, Sweep

MOST_SETBACKS = 10
LONGEST_BACK_OFF_S = 60.0
LONGEST_COOLING_S = 12 * 3600.0
LONGEST_DISCHARGE_S = 60.0
MOST_TICKS_TO_SETTLE = 40


class Ending(Exception):
    def __init__(self, state: State, reason: str, *, needs_operator: bool = False) -> None:
        super().__init__(reason)
        self.state, self.reason, self.needs_operator = state, reason, needs_operator


class _Hold(Exception):
    """The bench is to wait in its safe state."""


class Engine:
    """`steps()` does the run and yields after each short step. `end()` must follow, however it stops."""

    def __init__(self, job: Job, rig: Rig, site: Site, recorder: Recorder, notify: Callable[[Event], None]) -> None:
        self._job, self._rig, self._site, self._recorder = job, rig, site, recorder
        self._clock, self._limits = site.clock, job.station.settings.watch
        self._progress = replace(recorder.progress, state="running", reason="", needs_operator=False)
        self._cadence = Cadence(**recorder.header.cadence)
        self._stress = StressClock(self._progress.stress_time_s, self._progress.uncounted_s)
        self._judge = Judge(job, self._cadence, self._progress, self._isolate)
        self.log = Logbook(recorder, site.clock, self._stress, job.plan.sample_every, notify)
        self._parts = Parts(job, rig, self._cadence, self._stress, self._judge, self.log)
        if (exposure := self._progress.exposure) is not None:
            # Nobody saw the stress go off, and the monotonic clock has restarted if the PC has.
            self._stress.expose(self._clock.now() - max(self._clock.utc() - exposure.since_utc, 0.0))
        self._enough_failed = math.ceil(job.plan.ending.failed_share * len(job.duts) - 1e-9)
        if self._progress.duration_s != job.duration_s and self._judge.failed >= self._enough_failed:
            self._enough_failed = len(job.duts)  # it was extended on purpose, past that share
        self._disk = Disk(site, recorder.folder.path, self._limits, self.log)
        self._turns = Turns(turn, self._stress, self._judge) if (turn := self._progress.turn) else None
        self._sweeper = None
        if isinstance(job.sequence, Sweep) and self._turns:
            self._sweeper = Sweeper(self._parts, job.sequence, self._turns, self._turn, self.commit)
        self._pause_asked = self._stop_asked = self._answered = False
        self._setbacks = 0

    def request(self, word: str) -> None:
        if word == "halt":
            raise Ending("interrupted", "halted by `ganbench safe`", needs_operator=True)
        self._stop_asked |= word == "stop"
        self._pause_asked = word == "pause"
        self._answered = word == "answer"

    def steps(self) -> Iterator[None]:
        """Ends by raising `Ending`."""
        if (report := self._make_safe()).problems:
            yield from self._hold("the bench could not be made safe at the start", report)
        while True:
            try:
                yield from self._test()
            except _Hold as hold:
                yield from self._hold(str(hold))
            except (OutOfBand, LinkError) as error:
                yield from self._recover(error)
            except InstrumentError as error:
                raise Ending("interrupted", str(error), needs_operator=True) from error

    def _test(self) -> Iterator[None]:
        """From the safe state, as far as the bench can go without settling again."""
        sequence = self._job.sequence
        if self._turns:
            yield from self._seat(self._turns)
        if self._sweeper:
            yield from self._sweep(self._sweeper)
            return
        assert isinstance(sequence, Continuous)
        yield from self._settle()
        try:
            try:
                yield from self._stress_parts(sequence)
            except Overload:
                with suppress(InstrumentError):
                    sequence.blame(self._rig)
                raise
        except Destroyed as destroyed:
            self._book(destroyed)

    def end(self, ending: Ending) -> SafeReport:
        """Make the bench safe. Nothing is stored until the next `commit`."""
        self._stress.stop()
        if ending.state != "finished" and self._stress.counted_s:
            self.log.open_gap(READINGS, ending.reason)
        report = self._make_safe()
        self.log.close_link_gaps()
        self.log.event("warning" if ending.state == "interrupted" else "notice", f"{ending.state}: {ending.reason}")
        self._progress = replace(
            self._progress,
            state=ending.state,
            phase="ended",
            reason=ending.reason,
            needs_operator=ending.needs_operator,
        )
        return report

    def commit(self) -> None:
        now, utc, since = self._clock.now(), self._clock.utc(), self._stress.uncounted_since
        cutoffs = list(self._job.sequence.cutoffs)
        self._recorder.commit(
            replace(
                self._progress,
                utc=utc,
                stress_time_s=self._stress.counted_s,
                uncounted_s=self._stress.uncounted_s,
                exposure=None if since is None else Exposure(since, since + utc - now, cutoffs),
                gap=self.log.gap,
                verdicts=self._judge.verdicts,
                latest=self.log.latest,
                conditions=self.log.latest_conditions,
                turn=self._turns.turn if self._turns else None,
                detection=self._judge.save(),
                simulator=self._site.save(),
            )
        )

    def _seat(self, turns: Turns) -> Iterator[None]:
        """Once the part in the socket is done with, have the next put in."""
        if turns.over:
            if (part := turns.next_part) is None:
                raise Ending("finished", "every part has had its turn")
            if self._judge.failed >= self._enough_failed:
                raise Ending("finished", f"{self._judge.failed} of {len(self._job.duts)} parts have failed")
            yield from self._be_safe()
            turns.hand_to(part)
            self._setbacks = 0
        if not turns.turn.seated:
            name = self._job.duts[turns.turn.part].name
            yield from self._ask(f"put {name} in the socket", {"insert": name})
            turns.change(seated=True)
            self.log.event("info", f"{name} is in the socket", name)
            self._enter("running", "heating")
            self.commit()

    def _ask(self, what: str, deed: Mapping[str, Any]) -> Iterator[None]:
        """Wait until the bench is off, discharged and cool. Then have a person do something at it."""
        yield from self._be_safe()
        began = self._clock.now()
        for danger, patience_s in ((self._rig.still_charged, LONGEST_DISCHARGE_S), (self._rig.still_hot, math.inf)):
            while why := danger():
                if self._clock.now() - began > min(patience_s, self._limits.heat_up):
                    raise Hazard(f"{why}, though it is off. Do not touch the bench")
                self._enter("running", "cooling", why)
                self._clock.sleep(self._cadence.watch_s)
                yield from self._turn()
        self._answered = self._site.operate(deed)
        if not self._answered:
            self.log.event("notice", f"the bench is safe: {what}, then press Enter or run `ganbench resume`")
            self._progress = replace(self._progress, state="paused", phase="asking", reason=what, needs_operator=True)
        while not self._answered:
            self._site.idle()
            yield from self._turn()

    def _be_safe(self) -> Iterator[None]:
        self._stress.stop()
        if (report := self._make_safe()).problems:
            yield from self._hold("the bench could not be made safe", report)

    def _sweep(self, sweeper: Sweeper) -> Iterator[None]:
        assert self._turns is not None
        sweeper.aim()
        if self._turns.over:
            return
        yield from self._settle()
        self._enter("running", "stress")
        for _ in sweeper.steps():
            self._setbacks *= self._turns.turn.pulse != "seen"
            yield
        self._job.sequence.release(self._rig)

    def _book(self, destroyed: Destroyed) -> None:
        assert self._turns is not None
        part, stress = self._turns.turn.part, self._stress
        stress.stop()
        self._make_safe()
        if self._judge.verdicts[part].status == "survived":
            self.log.verdict(self._judge.fail(part, str(destroyed), stress.counted_s + stress.uncounted_s))
            self.log.album.failure(destroyed.signals, stress.counted_s, self._clock.utc(), part)

    def _settle(self) -> Iterator[None]:
        self._enter("running", "heating")
        yield from self._turn()
        self._rig.require_interlocks_closed()
        self._job.sequence.prepare(self._rig)
        watch, began = self._parts.watch("settling"), self._clock.now()
        ready_since: float | None = None
        while True:
            watch.poll()
            now = self._clock.now()
            if watch.healthy:
                self.log.conditions(watch.conditions)
            if watch.healthy and self._job.sequence.ready(watch.conditions):
                ready_since = now if ready_since is None else ready_since
                if now - ready_since >= self._job.plan.settle:
                    self.log.close_link_gaps()
                    return
            else:
                ready_since = None
                if now - began > self._limits.heat_up + self._job.plan.settle:
                    raise Hazard(f"the temperature has not settled in {show(now - began, TIME)}. Check the heater")
            self._enter("running", "heating" if ready_since is None else "settling")
            self._clock.sleep(self._cadence.reading_s)
            yield from self._turn()

    def _stress_parts(self, sequence: Continuous) -> Iterator[None]:
        spell = yield from self._apply(sequence)
        while not (spell.settled and (reason := self._reason_to_finish(spell))):
            yield from self._tick(spell, self._progress.duration_s - spell.read_until_s)
            if self._clock.now() - spell.started_at > 4 * self._limits.grace and spell.settled:
                self._setbacks = 0
        if (
            (cool_to := self._job.plan.ending.cool_to) is not None
            and self._judge.live.any()
            and not self._must_stop(spell)
        ):
            try:
                yield from self._cool(sequence, spell, cool_to)
            except (_Hold, OutOfBand, LinkError) as error:
                self.log.event("warning", f"cooling under bias was cut short: {error}")
        if self._turns is None:
            raise Ending("finished", reason)
        self._turns.complete()

    def _apply(self, sequence: Continuous) -> Generator[None, None, Spell]:
        judge = self._judge
        judge.restart()
        sequence.arm(self._rig)
        for part in range(len(judge.live)):
            judge.idle[part] = self._connect(part, bool(judge.live[part])) and not judge.live[part]
        zero = sequence.zero(self._rig, self._cadence)
        self.log.zero(zero.volts)
        for part in zero.broken:
            judge.idle[part] = False
            if judge.live[part]:
                self._isolate(part)
                self.log.verdict(judge.remove(part, "its channel does not read zero: check the wiring"))
        if not judge.live.any():
            raise Ending("finished", "no part is left in the test")
        self._rig.require_interlocks_closed()
        # Stored first, so that after a crash the run knows that the stress may be on.
        self._stress.expose(self._clock.now())
        self._enter("running", "stress")
        self.commit()
        sequence.apply(self._rig)
        while not sequence.approach(self._rig):
            yield from self._turn()
            self._rig.require_interlocks_closed()
        spell = Spell(self._parts, sequence)
        self.log.event("info", "stress on")
        return spell

    def _cool(self, sequence: Continuous, spell: Spell, cool_to_c: float) -> Iterator[None]:
        self._enter("running", "cooling")
        self.log.event("info", f"cooling under bias to {show(cool_to_c, TEMPERATURE)}")
        spell.cool()
        sequence.cool(self._rig, cool_to_c)
        deadline = self._clock.now() + LONGEST_COOLING_S
        while not (spell.settled and spell.watch.conditions["temperature"] <= cool_to_c):
            if self._clock.now() > deadline or self._must_stop(spell):
                raise _Hold("it took too long" if self._clock.now() > deadline else "a part cannot be isolated")
            yield from self._tick(spell, LONGEST_BACK_OFF_S)

    def _tick(self, spell: Spell, remaining_s: float) -> Iterator[None]:
        # Before a pause or a stop, a failure that is being confirmed is given a moment to finish.
        for _ in range(MOST_TICKS_TO_SETTLE if self._pause_asked or self._stop_asked else 0):
            if not self._judge.undecided or self._judge.disturbed:
                break
            spell.tick(0.0)
            yield
        self._obey()
        spell.tick(remaining_s, self._site.longest_block_s())
        yield

    def _must_stop(self, spell: Spell) -> bool:
        return spell.cannot_isolate is not None and self._job.plan.ending.unisolated == "stop"

    def _reason_to_finish(self, spell: Spell) -> str | None:
        if spell.read_until_s >= self._progress.duration_s * (1 - 1e-9):
            return "the duration is complete"
        if self._judge.failed >= self._enough_failed:
            return f"{self._judge.failed} of {len(self._job.duts)} parts have failed"
        if not self._judge.live.any():
            return "no part is left in the test"
        return f"{spell.cannot_isolate} has failed and cannot be isolated" if self._must_stop(spell) else None

    def _recover(self, error: InstrumentError) -> Iterator[None]:
        self._stress.stop()
        self._setbacks += 1
        if self._setbacks > MOST_SETBACKS:
            raise Ending("interrupted", f"{error} ({MOST_SETBACKS} restarts have not cured it)", needs_operator=True)
        if isinstance(error, OutOfBand) and self._release():
            self.log.open_gap(READINGS, str(error))
            self.log.event("warning", f"stress off, to set up again: {error}")
        else:
            yield  # waiting on a dead link twice in one step would look like a hang
            yield from self._hold(str(error))
        until = self._clock.now() + min(2.0 ** (self._setbacks - 1) - 1, LONGEST_BACK_OFF_S)
        while self._clock.now() < until:
            self._clock.sleep(self._cadence.reading_s)
            yield

    def _release(self) -> bool:
        """Take off the stress alone, leaving the oven hot. False if that could not be confirmed."""
        try:
            self._job.sequence.release(self._rig)
        except InstrumentError:
            return False
        self._stress.end_exposure(self._clock.now())
        return True

    def _hold(self, reason: str, report: SafeReport | None = None) -> Iterator[None]:
        """Stay safe until every instrument answers, the disk has room, and nobody wants a pause."""
        self._stress.stop()
        if self._stress.counted_s:
            self.log.open_gap(READINGS, reason)
        report = report or self._make_safe()
        self.log.event("notice" if self._pause_asked else "warning", f"paused: {reason}")
        checked_at = healthy_at = self._clock.now()
        wait_s = 1.0
        while report.problems or self._pause_asked or self._disk.low:
            self._enter("paused", "holding", reason)
            if not report.only_links or self._clock.now() - healthy_at > self._limits.give_up:
                raise Ending("interrupted", f"{reason}; {next(iter(report.problems.values()))}", needs_operator=True)
            yield
            if self._stop_asked:
                raise Ending("stopped", "stopped by the operator", needs_operator=True)
            self._site.idle() if self._pause_asked else self._clock.sleep(self._cadence.reading_s)
            self._disk.check()
            # Also while all is well: an instrument can come back from a power cut switched on.
            if self._clock.now() - checked_at >= (wait_s if report.problems else LONGEST_BACK_OFF_S):
                report = self._make_safe()
                checked_at, wait_s = self._clock.now(), min(2 * wait_s, LONGEST_BACK_OFF_S)
            healthy_at = healthy_at if report.problems else self._clock.now()
        self.log.event("notice", "going on")

    def _make_safe(self) -> SafeReport:
        report = self._rig.make_safe()
        if (off_at := report.first_safe_at(self._job.sequence.cutoffs)) is not None:
            self._stress.end_exposure(off_at)
        if bool(report.alarm) != bool(self._progress.alarm):
            self.log.event("alarm" if report.alarm else "notice", report.alarm or "the bench is confirmed safe")
        self._progress = replace(self._progress, alarm=report.alarm)
        return report

    def _turn(self) -> Iterator[None]:
        yield
        self._obey()

    def _obey(self) -> None:
        self.log.notice_clock_step()
        self._disk.check()
        if self._stop_asked:
            raise Ending("stopped", "stopped by the operator", needs_operator=True)
        if self._pause_asked:
            raise _Hold("by the operator")
        if self._disk.low:
            raise _Hold("the disk is nearly full. Free some space, and the run goes on by itself")

    def _enter(self, state: State, phase: str, reason: str = "") -> None:
        self._progress = replace(
            self._progress, state=state, phase=phase, reason=reason, needs_operator=self._pause_asked
        )

    def _isolate(self, part: int) -> bool:
        return self._connect(part, False)

    def _connect(self, part: int, connected: bool) -> bool:
        """False if the slot has no enable line."""
        if (pin := self._job.slots[part].enable) is None:
            return False
        lines: DigitalLines = self._rig.instrument(pin.instrument)
        lines.set_line(pin.channel, connected)
        return True
