"""A part's sweep of single pulses. That a pulse is about to go is stored first, so that none is ever fired twice."""

from collections.abc import Callable, Iterator

from bench.engine.stressing import Parts
from bench.engine.turns import Turns
from drivers.link import Hazard, Overload
from sequences.contract import Shot, Sweep

LOOK_AGAIN_S = 0.02


class Sweeper:
    """`turn()` lets the engine obey requests; `commit()` stores the run's state before it returns."""

    def __init__(
        self, parts: Parts, sweep: Sweep, turns: Turns, turn: Callable[[], Iterator[None]], commit: Callable[[], None]
    ) -> None:
        self._p, self._sweep, self._turns, self._turn, self._commit = parts, sweep, turns, turn, commit
        self._clock = parts.rig.clock
        # A process that ended a moment ago may have fired one.
        self._rested_at = self._clock.now() + sweep.rest_s

    def aim(self) -> bool:
        """At the pulse whose health check is still due, or else at the next. True if the bench must settle for it."""
        if self._turns.turn.pulse == "fired":
            self._p.log.event("warning", f"pulse {self._turns.turn.point + 1} was not captured, and is not fired again")
            self._store(Shot(), "unseen")
        turn, points = self._turns.turn, self._p.job.points(self._turns.turn.part)
        self._turns.change(points=len(points))
        if turn.point >= len(points) and not turn.pulse:
            self._turns.complete()
            return False
        return self._sweep.aim(points[turn.point - bool(turn.pulse)])

    def steps(self) -> Iterator[None]:
        """Until the part's turn is over, or the next point needs another temperature."""
        p = self._p
        self._sweep.arm(p.rig)
        p.log.zero(self._sweep.zero(p.rig, p.cadence).volts)
        while not self._turns.over:
            yield from self._turn()
            p.rig.require_interlocks_closed()
            after_a_pulse = bool(self._turns.turn.pulse)
            if self._healthy() and not after_a_pulse:
                yield from self._pulse()
            if not self._turns.over and self.aim():
                return

    def _healthy(self) -> bool:
        p, turn = self._p, self._turns.turn
        try:
            self._sweep.load(p.rig)
            ailment = self._sweep.ailment(p.rig)
        except Overload as overload:
            if turn.point and turn.pulse != "unseen" and not turn.overloaded:
                self._turns.change(overloaded=True)
                raise Hazard(
                    f"{overload}, though the last pulse looked normal. Check the board: "
                    "if the short is still there on resuming, the part is booked as failed"
                ) from overload
            ailment = "health check: it is shorted"
        if ailment is None:
            p.judge.passed(turn.part, p.stress.counted_s)
            self._turns.change(pulse="", overloaded=False)
        elif turn.point:
            p.log.verdict(p.judge.fail(turn.part, ailment, p.stress.counted_s + p.stress.uncounted_s))
        else:
            p.log.verdict(p.judge.remove(turn.part, f"before its first pulse, {ailment}"))
        return ailment is None

    def _pulse(self) -> Iterator[None]:
        p, part = self._p, self._turns.turn.part
        while (left_s := self._rested_at - self._clock.now()) > 0:
            self._clock.sleep(max(min(left_s, p.cadence.watch_s), 1e-3))
            yield from self._turn()
        watch = p.watch("stress")
        watch.poll()
        while not watch.healthy:
            self._clock.sleep(LOOK_AGAIN_S)
            yield from self._turn()
            watch.poll()
        p.log.conditions(watch.conditions, now=True)
        self._sweep.await_pulse(p.rig)

        width_s = p.job.points(part)[self._turns.turn.point]["width"]
        counted_s, uncounted_s = p.stress.counted_s, p.stress.uncounted_s
        p.stress.reset(counted_s, uncounted_s + width_s)
        self._turns.change(pulse="fired")
        self._commit()
        try:
            self._sweep.fire(p.rig)
        finally:
            self._rested_at = self._clock.now() + width_s + self._sweep.rest_s
        shot = self._sweep.collect(p.rig)

        p.stress.reset(counted_s + (shot.broke_after_s or width_s), uncounted_s)
        self._store(shot, "seen")
        if shot.broke_after_s is not None:
            p.judge.passed(part, p.stress.counted_s)
            p.log.verdict(p.judge.fail(part, "its current ran away", p.stress.counted_s + uncounted_s))
        self._commit()

    def _store(self, shot: Shot, pulse: str) -> None:
        turn = self._turns.turn
        self._p.log.shot(turn.part, self._p.job.points(turn.part)[turn.point], shot)
        self._turns.change(point=turn.point + 1, pulse=pulse)
