"""From findings to verdicts. A part is isolated at once, but booked only when the bench is cleared."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bench.engine.detection import Detector, Finding, Times
from bench.plans.job import Job
from bench.store.records import Progress, Verdict
from calibration.chain import Floats
from drivers.link import OutOfBand
from sequences.contract import Block, Cadence

CAPTURED_READINGS = 20  # before the onset, and at most after the confirmation
READINGS_TO_FALL = 5


@dataclass(frozen=True)
class Capture:
    offset_s: Floats
    volts: Floats


@dataclass(eq=False)
class Case:
    """A finding that waits for the bench to be confirmed, and for its channel to fall to zero."""

    finding: Finding
    detector: Detector
    capture: Capture | None
    decided_at: float
    isolated: bool
    fallen: bool = False
    readings_high: int = 0


class Judge:
    """`isolate(part)` switches a part off, and returns False if its slot cannot. `stamp` adds cycles and step."""

    def __init__(
        self,
        job: Job,
        cadence: Cadence,
        progress: Progress,
        isolate: Callable[[int], bool],
        stamp: Callable[[Verdict], Verdict],
    ) -> None:
        saved, reading_s = progress.detection or {}, cadence.reading_s
        self._isolate, self._stamp, self._reading_s = isolate, stamp, reading_s
        self.dismissed: list[int] = []  # taken out by a ruling, and still to be isolated
        self._detectors = [
            Detector(quantity, job.criteria, reading_s, saved.get(quantity.name), sampled=bool(cadence.longest_gap_s))
            for quantity in job.sequence.quantities
            if quantity.judged or any(criterion.quantity == quantity.name for criterion in job.criteria)
        ]
        self._verdicts = list(progress.verdicts)
        self.live = np.array([verdict.status == "survived" for verdict in self._verdicts])
        self.idle = np.zeros_like(self.live)
        self._cases: list[Case] = []
        self._would_not_fall: set[int] = set()
        self._recent: deque[Block] = deque()
        self._kept_s = (CAPTURED_READINGS + max((c.confirm for c in job.criteria), default=3)) * reading_s

    @property
    def verdicts(self) -> tuple[Verdict, ...]:
        good_until_s = np.min([detector.good_until_s for detector in self._detectors], axis=0).clip(0)
        return tuple(
            self._stamp(Verdict(verdict.dut, time_s=float(until))) if verdict.status == "survived" else verdict
            for verdict, until in zip(self._verdicts, good_until_s, strict=True)
        )

    @property
    def failed(self) -> int:
        return sum(verdict.status == "failed" for verdict in self._verdicts)

    @property
    def waiting(self) -> bool:
        return bool(self._cases)

    @property
    def undecided(self) -> bool:
        return self.waiting or (bool(self.live.any()) and any(detector.undecided for detector in self._detectors))

    @property
    def disturbed(self) -> bool:
        return any((detector.disturbed & self.live).any() for detector in self._detectors)

    def restart(self) -> None:
        """Findings on a bench that was never cleared are void: those parts are judged again."""
        for case in self._cases:
            self.live[case.finding.part], self.idle[case.finding.part] = True, False
        self._cases.clear()
        self.dismissed.clear()
        self._recent.clear()
        for detector in self._detectors:
            detector.restart()

    def interrupt(self) -> None:
        self._recent.clear()
        for detector in self._detectors:
            detector.interrupt()

    def seat(self, part: int) -> None:
        """From now on, judge this part alone."""
        self._cases.clear()
        self.live[:] = False
        self.live[part] = self._verdicts[part].status == "survived"

    def passed(self, part: int, stress_s: float) -> None:
        for detector in self._detectors:
            detector.good_until_s[part] = stress_s

    def remove(self, part: int, reason: str) -> Verdict:
        """Take a part out of the test for a fault that is not its own."""
        last = self.verdicts[part]
        return self._decide(part, Verdict(last.dut, "removed", last.time_s, None, reason))

    def fail(self, part: int, criterion: str, latest_s: float) -> Verdict:
        """A part was found broken by other means than its readings, at a stress time of at most `latest_s`."""
        last = self.verdicts[part]
        if min(detector.good_until_s[part] for detector in self._detectors) < 0:
            return self.remove(part, f"at the start, {criterion}")
        end_s = latest_s if latest_s > last.time_s else None
        return self._decide(part, Verdict(last.dut, "failed", last.time_s, end_s, criterion))

    def _decide(self, part: int, verdict: Verdict) -> Verdict:
        self._cases = [case for case in self._cases if case.finding.part != part]
        self._verdicts[part], self.live[part] = self._stamp(verdict), False
        return self._verdicts[part]

    def overrule(self, part: int, verdict: Verdict, *, in_turn: bool) -> None:
        self._cases = [case for case in self._cases if case.finding.part != part]
        self._verdicts[part], self.live[part] = verdict, verdict.status == "survived" and in_turn
        self.dismissed.append(part)
        if verdict.status == "survived":
            self.passed(part, verdict.time_s)

    def feed(self, block: Block, times: Times, now: Callable[[], float], *, learn: bool) -> list[int]:
        """Judge a block, and isolate and return the parts that have failed in it."""
        self._recent.append(block)
        before = len(self._cases)
        for detector in self._detectors:
            for finding in detector.feed(
                block.values[detector.quantity.name], times, self.live, self.idle, learn=learn
            ):
                isolated = self._isolate(finding.part)
                self.live[finding.part] = False
                self._cases.append(Case(finding, detector, self._capture(finding), now(), isolated))
        for case in self._cases[:before]:
            self._follow(case, block)
        while self._recent[0].end_s[-1] < block.end_s[-1] - self._kept_s:
            self._recent.popleft()
        return [case.finding.part for case in self._cases[before:]]

    def book(self, confirmed_at: float) -> list[tuple[Case, Verdict]]:
        """The cases that are closed by the bench having been right at `confirmed_at`."""
        for detector in self._detectors:
            detector.baseline.confirm(confirmed_at)
        closed = [c for c in self._cases if c.decided_at <= confirmed_at and (c.fallen or not c.isolated)]
        booked = []
        for case in closed:
            self._cases.remove(case)
            found = case.finding
            verdict = Verdict(
                self._verdicts[found.part].dut, found.status, found.time_s, found.time_end_s, found.criterion
            )
            self._verdicts[found.part], self.idle[found.part] = self._stamp(verdict), case.isolated
            booked.append((case, self._verdicts[found.part]))
        return booked

    def save(self) -> dict[str, Any]:
        return {detector.quantity.name: detector.save() for detector in self._detectors}

    def _follow(self, case: Case, block: Block) -> None:
        """A real failure stops reading when it is isolated. A broken wire does not."""
        if case.fallen or not case.isolated:
            return
        part, quantity = case.finding.part, case.detector.quantity
        after = block.values[quantity.name][block.end_s - self._reading_s >= case.decided_at, part]
        normal = np.fmax(10 * quantity.resolution[part], np.abs(case.detector.baseline.level[part]))
        case.fallen = bool((np.abs(after) < normal).any())
        case.readings_high += int((~np.isnan(after)).sum())
        if case.fallen or case.readings_high < READINGS_TO_FALL:
            return
        if part in self._would_not_fall:
            case.isolated = False  # its chain has since read zero with the stress off, so the switch is at fault
            return
        self._would_not_fall.add(part)
        raise OutOfBand(f"the channel of {self._verdicts[part].dut} still reads after the part was isolated")

    def _capture(self, finding: Finding) -> Capture | None:
        if not (kept := [block.samples_v[finding.part] for block in self._recent if block.samples_v is not None]):
            return None
        ends, samples = np.concatenate([block.end_s for block in self._recent]) - finding.onset_s, np.concatenate(kept)
        near = (ends >= -(CAPTURED_READINGS + 0.5) * self._reading_s) & (ends <= self._kept_s)
        within = np.arange(1, samples.shape[1] + 1) / samples.shape[1] * self._reading_s
        return Capture((ends[near, None] + within).ravel(), samples[near].ravel())
