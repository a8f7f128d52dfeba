"""A fit, with its bounds and how far it reaches beyond the data."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

import lifetime
from bench.analysis.life_table import LifeSource
from calibration.units import TIME, show
from lifetime import LifeData, LifeFit

Bounds = tuple[float, float]
UNIT_NAMES = {1e-6: "microseconds", 1e-3: "milliseconds", 1.0: "seconds", 60.0: "minutes", 3600.0: "hours"}
UNIT_NAMES |= {86400.0: "days", 604800.0: "weeks", 8760 * 3600.0: "years"}
FEW_FAILURES = 5


@dataclass(frozen=True)
class Leg:
    condition: dict[str, float]
    scale: float | None


@dataclass(frozen=True)
class FitResult:
    """Its fields are the keys of `ganbench fit --json`."""

    simulated: bool
    time_unit: str | None
    units: int
    failures: int
    distribution: str
    confidence: float
    relation: str = "none"
    shape: float | None = None
    coefficients: dict[str, float] = field(default_factory=dict)
    standard_errors: dict[str, float] = field(default_factory=dict)
    legs: list[Leg] = field(default_factory=list)
    log_likelihood: float | None = None
    condition: dict[str, float] = field(default_factory=dict)
    scale: float | None = None
    b10: float | None = None
    shape_wald: Bounds | None = None
    b10_wald: Bounds | None = None
    shape_lr: Bounds | None = None
    b10_lr: Bounds | None = None
    mttf_lower: float | None = None  # with no failures: one-sided, at a constant failure rate
    warnings: list[str] = field(default_factory=list)

    def show_time(self, time: float | None) -> str:
        unit_s = next((size for size, name in UNIT_NAMES.items() if name == self.time_unit), None)
        if time is None:
            return "-"
        return f"{time:.4g} {self.time_unit or ''}".strip() if unit_s is None else show(time * unit_s, TIME, 3)


def study(
    source: LifeSource,
    distribution: str = "weibull",
    *,
    relations: Mapping[str, str] | None = None,
    common_shape: bool = False,
    at: Mapping[str, float] | None = None,
    confidence: float = 0.9,
) -> tuple[FitResult, LifeFit | None]:
    """Raises ValueError for a question that the data cannot answer."""
    data, relations, at = source.data, dict(relations or {}), dict(at or {})
    warnings = list(source.notes)
    facts = (
        source.simulated,
        "cycles" if source.in_cycles else UNIT_NAMES.get(source.unit_s or 0),
        data.units,
        data.failures,
        distribution,
        confidence,
    )
    varied = [name for name, values in data.conditions.items() if len(np.unique(values)) > 1]
    if not common_shape and (pooled := [name for name in varied if name not in relations]):
        warnings.append(f"legs that differ in {', '.join(pooled)} are pooled as one. See --model and --common-shape")
    if data.failures == 0:
        exposure = float(data.time @ data.count)
        if not exposure:
            raise ValueError("no part has been under stress yet. Wait for the test to start")
        warnings += ["with no failure, nothing can be projected to another condition"] if relations or at else []
        # χ²(c, 2)/2 = −ln(1 − c)
        return FitResult(*facts, mttf_lower=exposure / -math.log1p(-confidence), warnings=warnings), None

    fit = lifetime.fit(data, distribution, relations=relations, common_shape=common_shape)
    if unused := [name for name in at if name not in (data.conditions if common_shape else relations)]:
        raise ValueError(f"the fit does not say how life depends on {unused[0]}. Add --model {unused[0]}=RELATION")
    tested = (
        [(condition, bool(data.failed[rows].any())) for condition, rows in data.legs()]
        if relations or common_shape
        else []
    )
    first = next((condition for condition, failed in tested if failed), {})
    condition = (at or first) if common_shape else {name: first[name] for name in relations} | at
    b10 = fit.life(0.1, condition)
    warnings += _reach(data, condition, b10)
    if data.failures < FEW_FAILURES:
        warnings.append(f"with only {data.failures} failed, the bounds are rough")
    result = FitResult(
        *facts,
        relation=fit.relation,
        shape=fit.shape,
        coefficients=fit.coefficients,
        standard_errors=fit.standard_errors,
        legs=[Leg(leg, fit.scale(leg) if failed else None) for leg, failed in tested] if common_shape else [],
        log_likelihood=fit.log_likelihood,
        condition=condition,
        scale=fit.scale(condition),
        b10=b10,
        shape_wald=fit.shape_bounds(confidence=confidence, method="wald"),
        b10_wald=fit.life_bounds(0.1, condition, confidence=confidence, method="wald"),
        shape_lr=fit.shape_bounds(confidence=confidence),
        b10_lr=fit.life_bounds(0.1, condition, confidence=confidence),
        warnings=warnings,
    )
    return result, fit


def _reach(data: LifeData, condition: Mapping[str, float], b10: float) -> list[str]:
    lines = []
    for name, value in condition.items():
        low, high = np.nanmin(data.conditions[name]), np.nanmax(data.conditions[name])
        if not low <= value <= high:
            lines.append(f"{name} = {value:g} is outside the tested range, {low:g} to {high:g}")
    if (beyond := b10 / np.fmax(data.time, data.time_end).max()) > 1:
        lines.append(f"B10 is {float(f'{beyond:.2g}'):g} times the longest time in the data")
    return lines
