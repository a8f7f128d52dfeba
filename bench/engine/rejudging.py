"""Judging a run's stored readings again, by other criteria."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bench.engine.baseline import RECENT_S
from bench.engine.detection import Detector, Times
from bench.engine.stored import job_as_run, source_of
from bench.errors import BadInput
from bench.files.document import Document
from bench.plans.job import Criterion, Job, criteria_of
from bench.plans.plan import Judging
from bench.store.finishing import write_finished
from bench.store.folder import RunFolder
from bench.store.layout import CLIPPED, GOOD
from bench.store.recorder import require_whole
from bench.store.records import Event, Verdict, encode_record
from bench.store.snapshot import Snapshot
from calibration.units import TIME, dimension_of, show
from sequences.contract import Quantity, Sweep


@dataclass(frozen=True)
class Rejudged:
    changed: list[tuple[Verdict, Verdict]]
    warnings: list[str]


class _Series:
    """One quantity of one part. It is judged alone, since stored rows cannot clear or blame the bench."""

    def __init__(
        self, quantity: Quantity, part: int, criteria: list[Criterion], reading_s: float, warm_up_s: float
    ) -> None:
        self.part, self._reading_s, self._warm_up_s = part, reading_s, warm_up_s
        one = slice(part, part + 1)
        alone = replace(
            quantity, resolution=quantity.resolution[one], full_scale=quantity.full_scale[one], boards=("",)
        )
        self.detector = Detector(alone, criteria, RECENT_S, None, sampled=True)  # so the level is that of 31 rows
        self.found: Verdict | None = None

    def feed(self, rows: Any, dut: str) -> None:
        name = self.detector.quantity.name
        flags = rows[f"{name}_flag"][:, self.part]
        if self.found or not (kept := flags <= CLIPPED).any():
            return
        values, time_s = np.where(flags == GOOD, rows[name][:, self.part], np.inf)[kept], rows["stress_time"][kept]
        times, live = Times(time_s, time_s, time_s, time_s >= self._warm_up_s), np.ones(1, dtype=bool)
        for finding in self.detector.feed(values.astype(float)[:, None], times, live, ~live):
            self.found = Verdict(dut, finding.status, finding.time_s, None, finding.criterion)
            if finding.status == "failed":
                # A reading can look good though the part broke in its last moments.
                start_s, end_s = (
                    max(float(self.detector.good_until_s[0]) - self._reading_s, 0.0),
                    finding.time_end_s or 0.0,
                )
                self.found = replace(self.found, time_s=start_s, time_end_s=end_s if end_s > start_s else None)
        self.detector.baseline.confirm(math.inf)


def rejudge(source: RunFolder, plan: Document | None, target: RunFolder, tell: Callable[[str], None]) -> Rejudged:
    target.require_unused()
    with Snapshot(source) as snapshot:
        header, progress = snapshot.header, snapshot.progress
        if snapshot.state not in ("finished", "stopped"):
            raise BadInput(f"{source.path} is {snapshot.state}. Wait for its end, or stop it.")
        job, origin = job_as_run(header) if "station" in header.files else None, header.origin or {}
        if plan is None and not (stored := header.files.get("criteria") or header.files.get("plan")):
            raise BadInput(f"{source.path} was imported, so it has no criteria. Give --plan a file with [[failure]].")
        plan = plan or Document(source.path / "run.h5", stored.text if stored else "")
        as_run = [Verdict(**each) for each in origin["verdicts"]] if "verdicts" in origin else list(progress.verdicts)
        verdicts, warnings = _verdicts(snapshot, job, plan, as_run, tell)
        changed = [(old, new) for old, new in zip(progress.verdicts, verdicts, strict=True) if old != new]
        now, name = time.time(), source.path.resolve().name
        events = [Event(now, progress.stress_time_s, "warning", warning) for warning in warnings]
        origin = origin | {"source": name, "verdicts": [vars(verdict) for verdict in as_run]}

        def pieces() -> Iterator[tuple[str, int, bytes]]:
            records = [record for record in snapshot.records() if not isinstance(record, Verdict)]
            for record in (*records, *(verdict for verdict in verdicts if verdict.status != "survived"), *events):
                yield "records", 1, encode_record(record)
            for stream in header.streams:
                yield from ((stream.name, rows, body) for _, _, rows, body in snapshot.pieces(stream.name))
            require_whole(snapshot)

        tell("writing")
        header = replace(header, files=header.files | {"criteria": source_of(plan)}, origin=origin)
        reason = f"the stored readings of {name}, judged again"
        write_finished(target, header, replace(progress, verdicts=tuple(verdicts), reason=reason, utc=now), pieces())
    return Rejudged(changed, warnings)


def _verdicts(
    snapshot: Snapshot, job: Job | None, plan: Document, as_run: list[Verdict], tell: Callable[[str], None]
) -> tuple[list[Verdict], list[str]]:
    header, parts = snapshot.header, len(as_run)
    # Of an imported log, nothing is known but its numbers. With no resolution, a ratio to zero is never met.
    quantities = (
        job.sequence.quantities
        if job
        else tuple(
            Quantity(q.name, q.label, dimension_of(q.unit), "", np.zeros(parts), np.full(parts, np.inf), ())
            for q in header.measured
        )
    )
    settings = plan.check(Judging, plan.data)
    criteria, applied = criteria_of(plan, settings.failure, quantities), job.criteria if job else ()
    if (criteria and job and isinstance(job.sequence, Sweep)) or not (criteria or job):
        raise plan.error("failure", "single pulses take none. Remove it" if job else "is missing. Add a [[failure]]")
    # What was applied at the time saw every reading, so its verdicts stand.
    new, dropped = [c for c in criteria if c not in applied], {c.name for c in applied} - {c.name for c in criteria}
    reading_s = header.cadence.get("reading_s", 0.0)
    warm_up_s = settings.warm_up if settings.warm_up is not None else job.warm_up_s if job else 0.0
    series = [
        _Series(quantity, part, new, reading_s, warm_up_s)
        for quantity in quantities
        if any(criterion.quantity == quantity.name for criterion in new)
        for part in range(parts)
    ]
    if not job:
        _require_levels(snapshot, plan, new)
    for rows in snapshot.arrays("readings") if series else ():
        tell(f"judging {show(float(rows['stress_time'][-1]), TIME)}")
        for each in series:
            each.feed(rows, as_run[each.part].dut)
    warnings = []
    if new and job:
        warnings.append(
            f"The run stored a reading every {show(job.plan.sample_every, TIME)}. That is too coarse for anything "
            "shorter, and `confirm` now counts stored rows."
        )
    ranges = {quantity.name: quantity.full_scale.min() for quantity in quantities}
    warnings += [
        f"{each.name} is beyond the measuring range: a clipped reading is taken to meet it."
        for each in new
        if each.kind == "above" and each.threshold > ranges[each.quantity]
    ]
    verdicts = []
    for part, was in enumerate(as_run):
        mine = [each for each in series if each.part == part]
        found = min((each.found for each in mine if each.found), key=lambda v: v.time_s, default=None)
        if found and (was.status == "survived" or was.criterion in dropped or found.time_s < was.time_s):
            verdicts.append(_stamped(found, snapshot, job))
            continue
        if was.status == "failed" and was.criterion in dropped:
            reason = f"isolated on {was.criterion}, before the new criteria could be confirmed"
            warnings.append(f"{was.dut} was {reason}: the stored data are too coarse, so it counts as removed.")
            verdicts.append(replace(was, status="removed", time_end_s=None, cycles_end=None, criterion=reason))
            continue
        if was.status == "survived" and any(each.detector.undecided for each in mine):
            warnings.append(f"{was.dut} meets a criterion in its last rows: too coarse to confirm. See `confirm`.")
        verdicts.append(was)
    return verdicts, warnings


def _require_levels(snapshot: Snapshot, plan: Document, criteria: list[Criterion]) -> None:
    rows = next(snapshot.arrays("readings"))
    for criterion in (each for each in criteria if each.kind in ("shift", "jump")):
        if (rows[criterion.quantity][0] == 0).any():
            raise plan.error(
                "failure", f"{criterion.quantity} starts at zero, so it has no {criterion.kind}. Use above"
            )


def _stamped(verdict: Verdict, snapshot: Snapshot, job: Job | None) -> Verdict:
    """With its cycles and step, where the test has them."""
    span_s = np.array([verdict.time_s, verdict.time_end_s or verdict.time_s])
    if job and (steps := job.sequence.steps):
        verdict = replace(verdict, step=min(max(math.ceil(span_s[1] / steps.hold_s) - 1, 0), len(steps.levels) - 1))
    if snapshot.header.counts_cycles:
        ended = [np.searchsorted(rows["stress_time"], span_s) for rows in snapshot.arrays("cycles")]
        first, last = np.sum([np.zeros(2), *ended], axis=0).tolist()
        verdict = replace(verdict, cycles=first, cycles_end=last + 1 if verdict.status == "failed" else None)
    return verdict
