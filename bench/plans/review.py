"""What a job would do, in words, before anything is switched on."""

from dataclasses import dataclass

import numpy as np

from bench.plans.job import Job
from bench.plans.part import RATED_IN
from bench.store.layout import streams_for
from calibration.units import SHARE, SIZE, TEMPERATURE, TIME, show

# At its end a run holds the journal, the live file and the finished file together.
COPIES_AT_PEAK = 3
JOURNAL_BYTES_PER_ROW = 40


@dataclass(frozen=True)
class Review:
    title: str
    switched_on: list[str]
    schedule: list[str]
    ratings: list[str]
    criteria: list[str]
    rows: int
    disk_bytes: int
    warnings: list[str]


def review(job: Job, free_bytes: float) -> Review:
    plan = job.plan
    rows = round(plan.duration / plan.sample_every)
    row_bytes = sum(
        stream.dtype(len(job.duts)).itemsize * COPIES_AT_PEAK + JOURNAL_BYTES_PER_ROW
        for stream in streams_for(job.sequence)
        if stream.name != "captures"
    )
    warnings = [*_criterion_warnings(job), *job.sequence.cautions(job.sequence.cadence(plan.sample_every))]
    if bare := [dut.slot for dut, slot in zip(job.duts, job.slots, strict=True) if slot.enable is None]:
        then = "ends the run" if plan.ending.unisolated == "stop" else "stays under bias while the rest go on"
        warnings.append(f"No enable line in slot {', '.join(bare)}: a part that fails there {then}.")
    if rows * row_bytes + job.station.settings.watch.disk_reserve > free_bytes:
        warnings.append(f"Only {show(free_bytes, SIZE, 3)} of disk is free: the run would pause when it is used up.")
    return Review(
        f"{job.kind}: {len(job.duts)} x {job.part.name}"
        + (" on a simulated bench" if job.station.settings.simulated else ""),
        job.sequence.describe(),
        _schedule(job),
        _ratings(job),
        [f"{criterion.name}, for {criterion.confirm} readings in a row" for criterion in job.criteria],
        rows,
        rows * row_bytes,
        warnings,
    )


def _schedule(job: Job) -> list[str]:
    plan, ending = job.plan, job.plan.ending
    share = "every part has" if ending.failed_share == 1 else f"{show(ending.failed_share, SHARE)} of the parts have"
    lines = [
        f"settle for {show(plan.settle, TIME)} at temperature, then take a zero",
        f"stress for {show(plan.duration, TIME)}, or until {share} failed",
    ]
    lines += [
        f"{name.replace('_', ' ')}: {show(plan.duration * rate, TIME)}" for name, rate in job.sequence.clocks.items()
    ]
    if ending.cool_to is not None:
        lines.append(f"cool to {show(ending.cool_to, TEMPERATURE)} under bias")
    return [*lines, f"make safe, in the order {', '.join(job.station.safe_order)}"]


def _ratings(job: Job) -> list[str]:
    lines = []
    for name, value in job.sequence.rated.items():
        dimension, rating = RATED_IN[name], getattr(job.part.ratings, name)
        stress = f"{name.replace('_', ' ')} {show(value, dimension)}"
        if rating is None:
            lines.append(f"{stress}: the part's record has no rating")
        elif value <= rating:
            lines.append(f"{stress} is within the rating of {show(rating, dimension)}")
        else:
            excess = f"{show(value - rating, dimension)} ({show(value / rating - 1, SHARE, 3)})"
            excess = f"{value - rating:g} K" if dimension is TEMPERATURE else excess
            lines.append(f"{stress} exceeds the rating of {show(rating, dimension)} by {excess}")
    return lines


def _criterion_warnings(job: Job) -> list[str]:
    warnings = [] if job.criteria else ["The plan has no [[failure]] criterion: no part can be found to fail."]
    for criterion in job.criteria:
        quantity = next(q for q in job.sequence.quantities if q.name == criterion.quantity)
        step, most = float(np.max(quantity.resolution)), float(np.min(quantity.full_scale))
        resolves = f"the chain can resolve, {show(step, quantity.dimension, 2)}"
        absolute = criterion.kind in ("above", "below")
        if absolute and abs(criterion.threshold) < step:
            warnings.append(f'"{criterion.name}" lies below what {resolves}. Use a larger shunt or gain.')
        if absolute and abs(criterion.threshold) > most:
            clips = show(most, quantity.dimension, 3)
            warnings.append(f'"{criterion.name}" lies beyond {clips}, where readings clip. A clipped one meets it.')
        if criterion.kind == "shift" and step / criterion.threshold > most / 100:
            least = show(step / criterion.threshold, quantity.dimension, 2)
            warnings.append(f'"{criterion.name}" lies below what {resolves}, for any part under {least}.')
        if criterion.confirm == 1:
            warnings.append(f'"{criterion.name}" has confirm = 1: one spike would fail a part.')
    return warnings
