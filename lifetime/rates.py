"""Bounds on a failure rate from a test with few failures or none. All are one-sided."""

import math
from dataclasses import dataclass


def most_failures(failures: int, confidence: float) -> float:
    """χ²(c, 2r + 2)/2: the largest expected number of failures that seeing r does not rule out."""
    if not 0 < confidence < 1:
        raise ValueError(f"confidence is {confidence:g}, but it must lie between 0 and 1, such as 0.9")
    if not failures:
        return -math.log1p(-confidence)
    from scipy.special import gammaincinv

    return float(gammaincinv(failures + 1, confidence))


def fit_bound(device_hours: float, failures: int = 0, confidence: float = 0.6, acceleration: float = 1.0) -> float:
    """Failures in 1e9 device hours, if the rate is constant: 1e9·χ²(c, 2r + 2)/(2·AF·device hours)."""
    return 1e9 * most_failures(failures, confidence) / (acceleration * device_hours)


def ppm_bound(parts: float, failures: int = 0, confidence: float = 0.6) -> float:
    """Parts in a million that would fail in the time tested: 1e6·χ²(c, 2r + 2)/2N."""
    return 1e6 * min(most_failures(failures, confidence) / parts, 1.0)


def early_life_ppm(
    parts: float, tested: float, service: float, confidence: float = 0.6, shape: float = 1.0, failures: int = 0
) -> float:
    """After JEDEC JESD74A: the bound on the share failed by the time `tested`, moved along a Weibull to `service`.

    Both times are at the use condition, in one unit.
    """
    share = ppm_bound(parts, failures, confidence) / 1e6
    return 1e6 if share >= 1 else -1e6 * math.expm1(math.log1p(-share) * (service / tested) ** shape)


def device_hours_to_show(fit: float, failures: int = 0, confidence: float = 0.6, acceleration: float = 1.0) -> float:
    """The reverse of `fit_bound`."""
    return fit_bound(fit, failures, confidence, acceleration)


def parts_to_show(
    ppm: float, tested: float, service: float, confidence: float = 0.6, shape: float = 1.0, failures: int = 0
) -> float:
    """The reverse of `early_life_ppm`, for the number of parts."""
    return most_failures(failures, confidence) / -math.expm1(math.log1p(-ppm / 1e6) * (tested / service) ** shape)


def time_to_show(
    ppm: float, parts: float, service: float, confidence: float = 0.6, shape: float = 1.0, failures: int = 0
) -> float:
    """The reverse of `early_life_ppm`, for the time. Infinite if the parts are too few."""
    share = ppm_bound(parts, failures, confidence) / 1e6
    return math.inf if share >= 1 else float(service * (math.log1p(-share) / math.log1p(-ppm / 1e6)) ** (1 / shape))


@dataclass(frozen=True)
class Target:
    """A rate in FIT, or else the ppm that may fail within `service_s`."""

    fit: float | None
    ppm: float | None
    service_s: float
    shape: float
    failures: int  # that the test may have
    confidence: float

    def test_to_show(self, parts: int | None, time_s: float, acceleration: float) -> tuple[int, float]:
        """The parts and the time: the time for `parts`, or without them the parts for `time_s`."""
        how = (self.service_s, self.confidence, self.shape, self.failures)
        if self.fit is not None:
            device_s = 3600 * device_hours_to_show(self.fit, self.failures, self.confidence, acceleration)
            count, time_s = (parts, device_s / parts) if parts else (device_s / time_s, time_s)
        elif parts:
            count, time_s = parts, time_to_show(self.ppm or 0, parts, *how) / acceleration
        else:
            count = parts_to_show(self.ppm or 0, time_s * acceleration, *how)
        return max(math.ceil(count), self.failures + 1), time_s
